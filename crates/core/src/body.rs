//! The body of a request or a reply.

use std::cell::Cell;
use std::future::ready;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::stream::{self, LocalBoxStream};
use futures_util::{Stream, StreamExt, TryStreamExt};
use http::{HeaderMap, StatusCode};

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

/// What a streamed body yields: any number of chunks, and then at most one set of trailers.
#[derive(Debug)]
pub enum BodyFrame {
    Data(Bytes),
    Trailers(Box<HeaderMap>),
}

pub type Frames = LocalBoxStream<'static, Result<BodyFrame, BodyError>>;
pub type Chunks = LocalBoxStream<'static, Result<Bytes, BodyError>>;

pub enum Body {
    Bytes(Bytes),
    /// UTF-8, which JS middleware gets back as the string that it was.
    Text(Bytes),
    /// With the total length of its data, if that is known.
    Stream(Frames, Option<u64>),
}

impl Default for Body {
    fn default() -> Self {
        Self::Bytes(Bytes::new())
    }
}

impl Body {
    pub fn stream(
        chunks: impl Stream<Item = Result<Bytes, BodyError>> + 'static,
        length: Option<u64>,
    ) -> Self {
        Self::Stream(Box::pin(chunks.map_ok(BodyFrame::Data)), length)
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

    /// Its data alone.
    pub fn into_chunks(self) -> Chunks {
        self.split_trailers(drop)
    }

    /// Its data. Trailers go to `on_trailers`, before the chunks end.
    pub fn split_trailers(self, on_trailers: impl Fn(Box<HeaderMap>) + 'static) -> Chunks {
        let frames = match self {
            Self::Bytes(bytes) | Self::Text(bytes) => {
                return stream::iter([Ok(bytes)]).boxed_local();
            }
            Self::Stream(frames, _) => frames,
        };
        let data_of = move |frame| match frame {
            BodyFrame::Data(chunk) => ready(Ok(Some(chunk))),
            BodyFrame::Trailers(fields) => {
                on_trailers(fields);
                ready(Ok(None))
            }
        };
        frames.try_filter_map(data_of).boxed_local()
    }

    /// A stream that asks for its trailers once its chunks have ended.
    pub fn with_trailers(
        chunks: impl Stream<Item = Result<Bytes, BodyError>> + 'static,
        length: Option<u64>,
        trailers: impl FnOnce() -> Option<Box<HeaderMap>> + 'static,
    ) -> Self {
        let last = stream::iter(std::iter::once_with(trailers).flatten());
        let frames = chunks
            .map_ok(BodyFrame::Data)
            .chain(last.map(BodyFrame::Trailers).map(Ok));
        Self::Stream(Box::pin(frames), length)
    }

    /// For a layer that changes or watches the data. The trailers stay as they are.
    pub fn map_chunks<S>(self, length: Option<u64>, change: impl FnOnce(Chunks) -> S) -> Self
    where
        S: Stream<Item = Result<Bytes, BodyError>> + 'static,
    {
        let trailers = Rc::new(Cell::new(None));
        let kept = Rc::clone(&trailers);
        let chunks = self.split_trailers(move |fields| kept.set(Some(fields)));
        Self::with_trailers(change(chunks), length, move || trailers.take())
    }
}
