//! A limit on the request's body, in place of the listener's. A declared length is refused here; the reader counts the rest.

use std::any::Any;

use http::StatusCode;

use super::Middleware;
use crate::message::fields;
use crate::{Request, Response, SetupError};

pub(super) struct MaxBody(u64);

impl Middleware for MaxBody {
    type Options = u64;

    fn new(bytes: u64) -> Result<Self, SetupError> {
        Ok(Self(bytes))
    }

    async fn call(&self, mut request: Request) -> Response {
        let is_too_long = fields::content_length(request.headers()).is_some_and(|length| length > self.0);
        // One further in may raise the limit again.
        if is_too_long && !request.layers_ahead().any(|layer| (layer as &dyn Any).is::<Self>()) {
            return Response::plain(StatusCode::PAYLOAD_TOO_LARGE);
        }
        request.max_body = Some(self.0);
        request.next().await
    }
}
