//! The body of a request or a reply.

use bytes::Bytes;
use futures_util::stream::LocalBoxStream;
use futures_util::{Stream, StreamExt};
use http::StatusCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BodyError {
    #[error("the body broke off before its end")]
    Broken,
    #[error("the peer stopped sending the body")]
    Stalled,
    #[error("the server has no memory left for the body")]
    NoMemory,
}

impl BodyError {
    /// What a request deserves whose body has failed in this way.
    pub fn status(self) -> StatusCode {
        match self {
            Self::Broken => StatusCode::BAD_REQUEST,
            Self::Stalled => StatusCode::REQUEST_TIMEOUT,
            Self::NoMemory => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

pub enum Body {
    Bytes(Bytes),
    /// UTF-8, which JS middleware gets back as the string that it was.
    Text(Bytes),
    /// Chunks, and their total length if it is known.
    Stream(LocalBoxStream<'static, Result<Bytes, BodyError>>, Option<u64>),
}

impl Default for Body {
    fn default() -> Self {
        Self::Bytes(Bytes::new())
    }
}

impl Body {
    pub fn stream(chunks: impl Stream<Item = Result<Bytes, BodyError>> + 'static, length: Option<u64>) -> Self {
        Self::Stream(Box::pin(chunks), length)
    }

    /// The whole body, unless it is streamed.
    pub fn buffered(&self) -> Option<&Bytes> {
        match self {
            Self::Bytes(bytes) | Self::Text(bytes) => Some(bytes),
            Self::Stream(..) => None,
        }
    }

    pub fn length(&self) -> Option<u64> {
        match self {
            Self::Bytes(bytes) | Self::Text(bytes) => Some(bytes.len() as u64),
            Self::Stream(_, length) => *length,
        }
    }

    pub fn into_stream(self) -> LocalBoxStream<'static, Result<Bytes, BodyError>> {
        match self {
            Self::Bytes(bytes) | Self::Text(bytes) => futures_util::stream::iter([Ok(bytes)]).boxed_local(),
            Self::Stream(chunks, _) => chunks,
        }
    }
}
