//! A limit on the request's body, in place of the listener's. A declared length is refused here; the reader counts the rest.

use std::cell::Cell;

use http::StatusCode;
use rackline_core::{Middleware, Request, Response, SetupError, Slot, fields};

pub(super) struct MaxBody(u64);

/// That of the last `maxBody` which the request has passed.
#[derive(Default)]
struct BodyLimit(Cell<u64>);

/// The limit that replaces the listener's, for a layer that reads the body. A route's own also counts for a parser above it.
pub fn body_limit(request: &Request) -> Option<u64> {
    let ahead = request.slots_ahead().rev().filter(|slot| !slot.is_conditional).find_map(Slot::layer_as);
    ahead.map(|MaxBody(bytes)| *bytes).or_else(|| Some(request.exchange().extensions.get::<BodyLimit>()?.0.get()))
}

impl Middleware for MaxBody {
    type Options = u64;

    fn new(bytes: u64) -> Result<Self, SetupError> {
        Ok(Self(bytes))
    }

    async fn call(&self, request: Request) -> Response {
        // A layer further out may have read the body already.
        let length = fields::content_length(request.headers()).unwrap_or(request.exchange().bytes_received.get());
        // One further in may raise the limit again.
        if length > self.0 && request.slots_ahead().all(|slot| slot.layer_as::<Self>().is_none()) {
            return Response::plain(StatusCode::PAYLOAD_TOO_LARGE);
        }
        request.exchange().extensions.get_or_default::<BodyLimit>().0.set(self.0);
        request.next().await
    }
}
