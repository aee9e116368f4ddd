//! A limit on the request's body, in place of the listener's. A declared length is refused here;
//! the reader counts the rest.

use http::StatusCode;
use rackline_core::{Middleware, Request, Response, SetupError, fields};

pub(super) struct MaxBody(u64);

impl Middleware for MaxBody {
    type Options = u64;

    fn new(bytes: u64) -> Result<Self, SetupError> {
        Ok(Self(bytes))
    }

    fn body_limit(&self) -> Option<u64> {
        Some(self.0)
    }

    async fn call(&self, request: Request) -> Response {
        // A layer further out may have read the body already.
        let length = fields::content_length(request.headers())
            .unwrap_or(request.exchange().bytes_received.get());
        // One further in may raise the limit again.
        if length > self.0
            && request
                .slots_ahead()
                .all(|slot| slot.layer.body_limit().is_none())
        {
            return Response::plain(StatusCode::PAYLOAD_TOO_LARGE);
        }
        request.limit_body(self.0);
        request.next().await
    }
}
