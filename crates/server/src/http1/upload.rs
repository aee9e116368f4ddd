//! A request's body on HTTP/1.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::BytesMut;
use http_body::Body as _;
use hyper::body::Incoming;
use rackline_core::{BodyError, BodyFrame};

use crate::request_body::Source;

/// Passing a chunk on costs as much as thousands of its bytes do. So once a body has had so many
/// that are shorter than `SHORT_BYTES`, those that have arrived together are passed on together.
const MAX_SHORT_CHUNKS: u8 = 64;
const SHORT_BYTES: usize = 1024;
const JOINED_BYTES: usize = 16 * 1024;

type Next = Option<Result<BodyFrame, BodyError>>;

pub(super) struct Upload {
    body: Incoming,
    short_chunks: u8,
    joined: BytesMut,
    /// hyper has had its turn since the last chunk, which it needs to read each.
    has_yielded: bool,
    /// What comes after the joined chunks.
    held: Option<Next>,
}

impl Upload {
    pub(super) fn new(body: Incoming) -> Self {
        Self {
            body,
            short_chunks: 0,
            joined: BytesMut::new(),
            has_yielded: false,
            held: None,
        }
    }

    fn poll_hyper(&mut self, cx: &mut Context<'_>) -> Poll<Next> {
        // hyper sends `100 Continue` at the first read.
        let frame = Pin::new(&mut self.body)
            .poll_frame(cx)
            .map_err(|_| BodyError::Broken);
        frame.map_ok(|frame| match frame.into_data() {
            Ok(chunk) => BodyFrame::Data(chunk),
            Err(other) => BodyFrame::Trailers(Box::new(other.into_trailers().unwrap_or_default())),
        })
    }

    #[cold]
    fn poll_joined(&mut self, cx: &mut Context<'_>) -> Poll<Next> {
        if let Some(next) = self.held.take() {
            return Poll::Ready(next);
        }
        while self.joined.len() < JOINED_BYTES {
            match self.poll_hyper(cx) {
                Poll::Ready(Some(Ok(BodyFrame::Data(chunk)))) if chunk.len() < SHORT_BYTES => {
                    self.joined.extend_from_slice(&chunk);
                    self.has_yielded = false;
                }
                next if self.joined.is_empty() => return next,
                Poll::Ready(next) => {
                    self.held = Some(next);
                    break;
                }
                Poll::Pending if self.has_yielded => break,
                Poll::Pending => {
                    self.has_yielded = true;
                    cx.waker().wake_by_ref();
                    return Poll::Pending;
                }
            }
        }
        let joined = std::mem::take(&mut self.joined).freeze();
        Poll::Ready(Some(Ok(BodyFrame::Data(joined))))
    }
}

impl Source for Upload {
    fn poll_frame(&mut self, cx: &mut Context<'_>) -> Poll<Next> {
        if self.short_chunks == MAX_SHORT_CHUNKS {
            return self.poll_joined(cx);
        }
        let next = self.poll_hyper(cx);
        if matches!(&next, Poll::Ready(Some(Ok(BodyFrame::Data(chunk)))) if chunk.len() < SHORT_BYTES)
        {
            self.short_chunks += 1;
        }
        next
    }

    fn has_ended(&self) -> bool {
        self.body.is_end_stream() && self.held.is_none()
    }
}
