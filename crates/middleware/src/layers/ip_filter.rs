//! 403 by the client's address. Behind a proxy that is the proxy's own, unless `trustProxy` names
//! it.

use http::StatusCode;
use rackline_core::{Middleware, Networks, Request, Response, Role, SetupError};
use serde::Deserialize;
use ts_rs::TS;

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields)]
#[ts(rename = "IpFilterOptions", optional_fields)]
pub(super) struct Options {
    allow: Option<Vec<String>>,
    deny: Option<Vec<String>>,
}

pub(super) struct IpFilter {
    allow: Option<Networks>,
    deny: Networks,
}

impl Middleware for IpFilter {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(Options { allow, deny }: Options) -> Result<Self, SetupError> {
        if allow.is_none() && deny.is_none() {
            return Err(SetupError::option(
                "ipFilter would let everyone by. Give it \"allow\", \"deny\" or both.",
            ));
        }
        let allow = allow
            .map(|allow| Networks::parse("ipFilter: allow", &allow))
            .transpose()?;
        Ok(Self {
            allow,
            deny: Networks::parse("ipFilter: deny", deny.iter().flatten())?,
        })
    }

    async fn call(&self, request: Request) -> Response {
        let has = |networks: &Networks| {
            request
                .exchange()
                .client()
                .ip
                .is_some_and(|ip| networks.contains(ip))
        };
        if has(&self.deny) || !self.allow.as_ref().is_none_or(has) {
            return Response::plain(StatusCode::FORBIDDEN);
        }
        request.next().await
    }
}
