//! Weak ETags for buffered replies, and 304 for a client that has one. The handler still runs.

use http::StatusCode;
use http::header::{ETAG, LAST_MODIFIED};
use rackline_core::{Middleware, Request, Response, SetupError};
use xxhash_rust::xxh3::xxh3_128;

use rackline_core::conditional::{fails_precondition, is_fresh};

pub(super) struct Etag;

impl Middleware for Etag {
    type Options = ();

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self)
    }

    async fn call(&self, request: Request) -> Response {
        let mut response = request.next().await;
        if response.status != StatusCode::OK || !request.is_get_or_head() {
            return response;
        }
        if let Some(body) = response.body.buffered().filter(|body| !body.is_empty()) {
            response.headers.entry(ETAG).or_insert_with(|| {
                format!("W/\"{:032x}\"", xxh3_128(body))
                    .try_into()
                    .expect("ASCII")
            });
        }
        if fails_precondition(request.headers(), &response.headers) {
            return Response::plain(StatusCode::PRECONDITION_FAILED);
        }
        if is_fresh(request.headers(), &response.headers, LAST_MODIFIED) {
            response.not_modified()
        } else {
            response
        }
    }
}
