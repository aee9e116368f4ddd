//! 503 for a reply whose head takes too long. Dropping the layers further in aborts their signal;
//! it can't stop their code.

use std::time::Duration;

use http::StatusCode;
use rackline_core::options::Millis;
use rackline_core::{Middleware, Request, Response, SetupError};
use rackline_runtime as runtime;

pub(super) struct Timeout(Duration);

impl Middleware for Timeout {
    type Options = Millis;

    fn new(limit: Millis) -> Result<Self, SetupError> {
        Ok(Self(limit.0))
    }

    async fn call(&self, request: Request) -> Response {
        runtime::within(self.0, request.next())
            .await
            .unwrap_or_else(|| Response::plain(StatusCode::SERVICE_UNAVAILABLE))
    }
}
