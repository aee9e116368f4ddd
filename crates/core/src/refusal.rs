//! Why a request gets no handler.

use http::header::CONNECTION;
use http::{HeaderValue, StatusCode};

use crate::body::Body;
use crate::response::Response;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The request is malformed or past a limit. It still meets the middleware on its way.
    Status(StatusCode),
    /// The request can be read in two ways, for this reason. A guard might take one and the layer
    /// after it the other, so it meets only the logs.
    Ambiguous(&'static str),
}

impl Refusal {
    pub fn reason(self) -> Option<&'static str> {
        match self {
            Self::Status(_) => None,
            Self::Ambiguous(reason) => Some(reason),
        }
    }

    pub fn response(self) -> Response {
        match self {
            Self::Status(status) => Response::plain(status),
            Self::Ambiguous(reason) => {
                let mut response = Response::plain(StatusCode::BAD_REQUEST);
                response.body = Body::Text(format!("Bad Request: {reason}").into());
                // Whoever sent it on may also disagree about where it ends.
                response
                    .headers
                    .insert(CONNECTION, HeaderValue::from_static("close"));
                response
            }
        }
    }
}
