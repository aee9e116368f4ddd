//! 403 for an unsafe request that a browser sends on behalf of another origin. One with neither
//! `Sec-Fetch-Site` nor `Origin` comes from no current browser, so it carries no one's cookies by
//! accident, and passes.

use http::StatusCode;
use http::header::{ORIGIN, UPGRADE};
use rackline_core::fields::Authority;
use rackline_core::options::PatternSpec;
use rackline_core::{Middleware, Request, Response, Role, SetupError, fields};
use serde::Deserialize;
use ts_rs::TS;

use crate::origins::Origins;
use rackline_core::Prefixes;

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "CsrfOptions", optional_fields)]
pub(super) struct Options {
    /// Other origins that may send unsafe requests, such as `https://admin.example.com`.
    #[ts(as = "Option<_>", optional)]
    trusted_origins: Vec<String>,
    /// Prefixes that are not checked.
    #[ts(as = "Option<_>", optional)]
    skip_paths: Vec<PatternSpec>,
}

pub(super) struct Csrf {
    trusted: Origins,
    skip: Prefixes,
}

fn is_own(origin: &str, request: &Request) -> Option<bool> {
    let exchange = request.exchange();
    let (scheme, authority) = origin.split_once("://")?;
    let (sent, own) = (
        Authority::parse(authority.as_bytes())?,
        Authority::parse(exchange.authority(request.headers()))?,
    );
    let default = if exchange.is_https() { 443 } else { 80 };
    // A proxy may name the port apart from the host.
    let own_port = own.port.or(exchange
        .forwarded
        .as_ref()
        .and_then(|forwarded| forwarded.port));
    Some(
        scheme.eq_ignore_ascii_case(exchange.protocol())
            && sent.host.eq_ignore_ascii_case(own.host)
            && sent.port.unwrap_or(default) == own_port.unwrap_or(default),
    )
}

impl Csrf {
    fn allows(&self, request: &Request) -> bool {
        let headers = request.headers();
        // A WebSocket opens with GET, and then can do anything.
        let is_safe = request.method().is_safe()
            && !fields::list(headers, UPGRADE).any(|name| name.eq_ignore_ascii_case("websocket"));
        let origin = headers.get(ORIGIN);
        if is_safe
            || self.skip.has(request)
            || origin.is_some_and(|origin| self.trusted.has(origin.as_bytes()))
        {
            return true;
        }
        match headers.get("sec-fetch-site") {
            // Not `same-site`: a sibling subdomain may be anyone's.
            Some(site) => ["same-origin", "none"]
                .iter()
                .any(|own| site.as_bytes().eq_ignore_ascii_case(own.as_bytes())),
            None => origin.is_none_or(|origin| {
                origin
                    .to_str()
                    .ok()
                    .and_then(|origin| is_own(origin, request))
                    == Some(true)
            }),
        }
    }
}

impl Middleware for Csrf {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(options: Options) -> Result<Self, SetupError> {
        Ok(Self {
            trusted: Origins::parse("csrf", &options.trusted_origins)?,
            skip: Prefixes::new(&options.skip_paths)?,
        })
    }

    async fn call(&self, request: Request) -> Response {
        if self.allows(&request) {
            request.next().await
        } else {
            Response::plain(StatusCode::FORBIDDEN)
        }
    }
}
