//! A reverse proxy. A request is sent again only if none of it has left, or if it is idempotent and
//! its body was kept.

mod body;
mod head;
mod upstreams;

use std::rc::Rc;
use std::time::Duration;

use http::header::{CONNECTION, PROXY_AUTHENTICATE, TRAILER, UPGRADE};
use http::{HeaderValue, Method, StatusCode};
use rackline_core::options::Millis;
use rackline_core::{
    Exchange, Middleware, Request, Response, SetupError, end_at_close, fields, upgrade,
};
use rackline_runtime as runtime;
use serde::Deserialize;
use ts_rs::TS;

use self::body::Outgoing;
use self::head::{Sending, write_head};
use self::upstreams::{Balance, Upstream, Upstreams};
use crate::attempts::{Attempt, Attempts};
use crate::credentials::credentials;
use crate::layers::sendfile::Sendfile;
use rackline_client::{Connection, Failure, Origin, Pool, Transfer};
use rackline_core::facts::ErrorMessage;

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields)]
#[ts(rename = "ProxyTimeouts", optional_fields)]
struct Timeouts {
    /// For looking up the name, connecting, and the TLS handshake.
    /// @default 5000
    connect: Option<Millis>,
    /// For an upstream that neither reads the request nor sends the reply's head.
    /// @default 60000
    head: Option<Millis>,
}

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "ProxySettings", optional_fields)]
pub(super) struct Options {
    upstreams: Vec<String>,
    /// How an upstream is chosen.
    /// @default 'round-robin'
    balance: Option<Balance>,
    /// Sends the client's `Host`, and not the upstream's own.
    /// @default true
    preserve_host: Option<bool>,
    /// In milliseconds. Past either, the reply is 504.
    timeouts: Option<Timeouts>,
    /// How often a request may be tried again. By default it may try each upstream once.
    retries: Option<u8>,
    /// PEM certificates to trust in place of the system's.
    #[ts(type = "string | Uint8Array", optional)]
    ca: Option<String>,
}

pub(super) struct Proxy {
    upstreams: Upstreams,
    preserves_host: bool,
    connect_limit: Duration,
    head_limit: Duration,
    retries: usize,
}

/// Counts a request as using an upstream, and times it for the logs.
struct Using {
    upstream: Rc<Upstream>,
    exchange: Rc<Exchange>,
    /// An index into the request's [`Attempts`].
    attempt: usize,
}

impl Using {
    fn begin(upstream: &Rc<Upstream>, exchange: &Rc<Exchange>) -> Self {
        let mut attempts = exchange
            .extensions
            .get_or_default::<Attempts>()
            .0
            .borrow_mut();
        attempts.push(Attempt {
            address: Rc::clone(&upstream.origin.name),
            status: None,
            started: runtime::current().now(),
            took: None,
        });
        upstream.active.update(|active| active + 1);
        Self {
            upstream: Rc::clone(upstream),
            exchange: Rc::clone(exchange),
            attempt: attempts.len() - 1,
        }
    }

    fn note(&self, change: impl FnOnce(&mut Attempt)) {
        let Attempts(attempts) = self.exchange.extensions.get_or_default();
        change(&mut attempts.borrow_mut()[self.attempt]);
    }
}

impl Drop for Using {
    fn drop(&mut self) {
        self.upstream.active.update(|active| active - 1);
        self.note(|attempt| {
            attempt.took = Some(
                runtime::current()
                    .now()
                    .saturating_duration_since(attempt.started),
            )
        });
    }
}

fn status_of(failure: &Failure) -> StatusCode {
    match failure {
        Failure::Upload(status) => *status,
        Failure::Timeout => StatusCode::GATEWAY_TIMEOUT,
        Failure::Connect(error) if error.kind() == std::io::ErrorKind::TimedOut => {
            StatusCode::GATEWAY_TIMEOUT
        }
        _ => StatusCode::BAD_GATEWAY,
    }
}

impl Proxy {
    async fn connect(&self, upstream: &Upstream) -> Result<Connection, Failure> {
        let connected = Box::pin(upstream.origin.connect(self.connect_limit)).await;
        connected
            .inspect(|_| upstream.did_connect())
            .inspect_err(|failure| upstream.did_not_connect(failure))
    }

    async fn send(
        &self,
        request: &Request,
        upstream: &Upstream,
        body: &mut Outgoing,
    ) -> Result<(Response, Transfer), Failure> {
        let awaits_continue = body
            .upload
            .as_ref()
            .is_some_and(|upload| upload.awaits_continue);
        let pool: Rc<Pool> = if logs_connection_in(request) {
            Rc::default()
        } else {
            Rc::clone(&upstream.pool)
        };
        let mut pooled = pool
            .take(!body.is_replayable)
            .inspect(|_| upstream.did_reuse());
        loop {
            let is_reused = pooled.is_some();
            let connection = match pooled.take() {
                Some(connection) => connection,
                None => self.connect(upstream).await?,
            };
            let head = write_head(
                request,
                &upstream.origin,
                self.preserves_host,
                body.sending,
                awaits_continue,
            );
            let mut transfer = Transfer::new(
                connection,
                &pool,
                [head, body.whole.clone()],
                body.upload.take(),
            );
            match transfer
                .head(request.method() == Method::HEAD, self.head_limit)
                .await
            {
                // The upstream has closed an idle connection just as it was taken, which says
                // nothing of its health.
                Err(Failure::Closed) if is_reused && body.is_replayable => {}
                Ok(response)
                    if response.status == StatusCode::SWITCHING_PROTOCOLS
                        && !is_websocket(&response, body) =>
                {
                    return Err(Failure::Malformed(
                        "switches to a protocol that was not asked for",
                    ));
                }
                result => return result.map(|response| (response, transfer)),
            }
        }
    }
}

/// With these schemes, an upstream takes all later requests on the connection for that user's (RFC
/// 4559, section 6).
fn logs_connection_in(request: &Request) -> bool {
    ["ntlm", "negotiate"]
        .into_iter()
        .any(|scheme| credentials(request, scheme).is_some())
}

fn is_websocket(response: &Response, body: &Outgoing) -> bool {
    matches!(body.sending, Sending::WebSocket)
        && fields::text(&response.headers, UPGRADE)
            .is_some_and(|name| name.eq_ignore_ascii_case("websocket"))
}

fn relay(
    request: &Request,
    mut response: Response,
    mut transfer: Transfer,
    using: Using,
) -> Response {
    let headers = &mut response.headers;
    fields::remove_hop_by_hop(headers);
    if headers
        .keys()
        .any(|name| name == PROXY_AUTHENTICATE || name == TRAILER)
    {
        headers.remove(PROXY_AUTHENTICATE);
        headers.remove(TRAILER);
    }
    if response.status == StatusCode::SWITCHING_PROTOCOLS {
        headers.extend([
            (CONNECTION, HeaderValue::from_static("Upgrade")),
            (UPGRADE, HeaderValue::from_static("websocket")),
        ]);
        transfer.open_tunnel(upgrade::tunnel(request.exchange()));
    }
    response.body = transfer.into_body(using);
    if response.body.buffered().is_none() {
        end_at_close(request.exchange(), &mut response, |_| ());
    }
    Sendfile::ignore(request, &response);
    response
}

impl Middleware for Proxy {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        let origin = |url: &String| match Origin::parse("proxy", url, options.ca.as_deref())? {
            origin if origin.target.contains('?') => Err(SetupError::option(format!(
                "proxy: the upstream {} has a query. Remove it, or add it with rewrite().",
                origin.name
            ))),
            origin => Ok(origin),
        };
        let origins: Vec<_> = options
            .upstreams
            .iter()
            .map(origin)
            .collect::<Result<_, _>>()?;
        if origins.is_empty() {
            return Err(SetupError::option(
                "proxy has no upstream. Give it a URL, or a list of them.",
            ));
        }
        let Timeouts { connect, head } = options.timeouts.unwrap_or_default();
        Ok(Self {
            retries: options.retries.map_or(origins.len() - 1, usize::from),
            upstreams: Upstreams::new(origins, options.balance.unwrap_or_default()),
            preserves_host: options.preserve_host.unwrap_or(true),
            connect_limit: connect.map_or(Duration::from_secs(5), |limit| limit.0),
            head_limit: head.map_or(Duration::from_secs(60), |limit| limit.0),
        })
    }

    async fn call(&self, request: Request) -> Response {
        if request.method() == Method::CONNECT {
            return Response::plain(StatusCode::NOT_IMPLEMENTED);
        }
        let body = if request.exchange().has_body {
            Box::pin(Outgoing::with_body(&request)).await
        } else {
            Ok(Outgoing::without_body(&request))
        };
        let mut body = match body {
            Ok(body) => body,
            Err(response) => return response,
        };
        let mut tried = Vec::new();
        loop {
            let upstream = self.upstreams.choose(&tried);
            let using = Using::begin(upstream, request.exchange());
            let result = self.send(&request, upstream, &mut body).await;
            let status = result
                .as_ref()
                .map_or_else(status_of, |(response, _)| response.status);
            using.note(|attempt| attempt.status = Some(status.as_u16()));
            match result {
                Ok((response, transfer)) => return relay(&request, response, transfer, using),
                Err(Failure::Connect(_)) if tried.len() < self.retries => {}
                Err(Failure::Closed | Failure::Malformed(_))
                    if tried.len() < self.retries && body.is_replayable => {}
                Err(failure) => {
                    let message =
                        format!("the upstream {} failed: {failure}", upstream.origin.name);
                    request
                        .exchange()
                        .extensions
                        .get_or_insert_with(|| ErrorMessage(message.into()));
                    return Response::plain(status);
                }
            }
            tried.push(Rc::clone(upstream));
        }
    }
}
