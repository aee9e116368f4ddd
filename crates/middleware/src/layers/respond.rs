//! A handler that always gives the same reply.

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use rackline_core::{Body, Middleware, Request, Response, SetupError, field_lines};
use serde::Deserialize;
use ts_rs::TS;

use crate::layers::sendfile::Sendfile;

/// A reply that the builder has checked and encoded.
#[derive(Deserialize, TS)]
#[ts(rename = "EncodedReply", optional_fields)]
pub(super) struct Options {
    status: u16,
    fields: String,
    text: Option<String>,
    bytes: Vec<u8>,
}

pub(super) struct Respond {
    status: StatusCode,
    headers: HeaderMap,
    body: Bytes,
    is_text: bool,
}

impl Middleware for Respond {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        let head = field_lines::read_head("respond", options.status, &options.fields)?;
        let is_text = options.text.is_some();
        let body = options
            .text
            .map_or(options.bytes, String::into_bytes)
            .into();
        Ok(Self {
            status: head.status,
            headers: head.headers,
            body,
            is_text,
        })
    }

    async fn call(&self, request: Request) -> Response {
        let mut response = Response::with_headers(self.status, &self.headers);
        response.body = if self.is_text {
            Body::Text
        } else {
            Body::Bytes
        }(self.body.clone());
        if Sendfile::is_asked(&response) {
            Box::pin(Sendfile::apply(&request, response)).await
        } else {
            response
        }
    }
}
