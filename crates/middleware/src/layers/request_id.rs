//! Keeps the id that a request came with, if it is sane, and sends the request's id back.

use http::{HeaderName, HeaderValue};
use rackline_core::options::header_name;
use rackline_core::{Middleware, Request, Response, SetupError, fields};
use serde::Deserialize;
use ts_rs::TS;

use rackline_core::facts::{AdoptedId, with_id};

const MAX_ID_BYTES: usize = 128;

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields)]
#[ts(rename = "RequestIdOptions", optional_fields)]
pub(super) struct Options {
    /// @default 'X-Request-Id'
    header: Option<String>,
}

pub(super) struct RequestId(HeaderName);

/// UUIDs, hex, Base64 and the trace ids of the large clouds all pass.
fn is_sane(id: &&str) -> bool {
    (1..=MAX_ID_BYTES).contains(&id.len())
        && id
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/+=;@".contains(&byte))
}

impl Middleware for RequestId {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        options
            .header
            .map_or(Ok(HeaderName::from_static("x-request-id")), |name| {
                header_name(&name)
            })
            .map(Self)
    }

    async fn call(&self, request: Request) -> Response {
        let exchange = request.exchange();
        if let Some(id) = fields::text(request.headers(), &self.0).filter(is_sane) {
            exchange
                .extensions
                .get_or_insert_with(|| AdoptedId(id.into()));
        }
        let mut response = request.next().await;
        response.headers.insert(
            &self.0,
            with_id(exchange, HeaderValue::from_bytes).expect("a sane id"),
        );
        response
    }
}
