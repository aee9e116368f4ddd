//! Keeps the id that a request came with, if it is sane, and sends the request's id back.

use http::{HeaderName, HeaderValue};
use serde::Deserialize;

use super::Middleware;
use crate::message::fields;
use crate::options::header_name;
use crate::{Request, Response, SetupError};

const LONGEST_ID: usize = 128;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    header: Option<String>,
}

pub(super) struct RequestId(HeaderName);

/// UUIDs, hex, Base64 and the trace ids of the large clouds all pass.
fn is_sane(id: &&str) -> bool {
    (1..=LONGEST_ID).contains(&id.len())
        && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/+=;@".contains(&byte))
}

impl Middleware for RequestId {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        options.header.map_or(Ok(HeaderName::from_static("x-request-id")), |name| header_name(&name)).map(Self)
    }

    async fn call(&self, request: Request) -> Response {
        let exchange = request.exchange();
        if let Some(id) = fields::text(request.headers(), &self.0).filter(is_sane) {
            exchange.adopted_id.get_or_init(|| id.into());
        }
        let mut response = request.next().await;
        response.headers.insert(&self.0, exchange.with_id(HeaderValue::from_bytes).expect("a sane id"));
        response
    }
}
