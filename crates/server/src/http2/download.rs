//! A reply on HTTP/2.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::{Buf, Bytes};
use h2::server::SendResponse;
use h2::{Reason, SendStream};
use http::header::{CONTENT_LENGTH, DATE};
use http::{HeaderMap, HeaderValue, StatusCode};
use rackline_core::{BodyError, Interim, ResponseBody, fields};
use rackline_runtime as runtime;

use crate::timed_stream::BUFFER_BYTES;

/// h2 limits the bytes that a stream has queued, but each piece also takes a few hundred of its
/// own.
const MAX_QUEUED_PIECES: usize = 64;

/// The waker of a stream's task. It has one more reference for each of the stream's pieces that h2
/// holds.
type Queue = Rc<Cell<Option<Waker>>>;

/// A part of a body, which h2 holds until it has written it.
pub(super) struct Piece {
    bytes: Bytes,
    /// The last piece has none, since nothing waits for it.
    queue: Option<Queue>,
}

impl Buf for Piece {
    fn remaining(&self) -> usize {
        self.bytes.len()
    }

    fn chunk(&self) -> &[u8] {
        &self.bytes
    }

    fn advance(&mut self, count: usize) {
        self.bytes.advance(count);
    }
}

impl Drop for Piece {
    fn drop(&mut self) {
        if let Some(waker) = self.queue.as_ref().and_then(|queue| queue.take()) {
            waker.wake();
        }
    }
}

fn is_full(queue: &Queue) -> bool {
    Rc::strong_count(queue) > MAX_QUEUED_PIECES
}

/// Ends when the stream may be given a piece, or with nothing if it is gone.
fn poll_room(
    stream: &mut SendStream<Piece>,
    queue: Option<&Queue>,
    cx: &mut Context<'_>,
) -> Poll<Option<()>> {
    if let Some(queue) = queue.filter(|queue| is_full(queue)) {
        queue.set(Some(cx.waker().clone()));
        return stream.poll_reset(cx).map(|_| None);
    }
    if stream.capacity() > 0 {
        return Poll::Ready(Some(()));
    }
    stream.poll_capacity(cx).map(|room| room?.ok().map(drop))
}

fn date() -> HeaderValue {
    thread_local! {
        static LATEST: RefCell<(u64, HeaderValue)> = const { RefCell::new((0, HeaderValue::from_static(""))) };
    }
    let now = SystemTime::now();
    let second = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    LATEST.with_borrow_mut(|latest| {
        if latest.0 != second {
            *latest = (second, fields::date_value(now));
        }
        latest.1.clone()
    })
}

/// HTTP/2 forbids the fields of a connection, and the space around a value that HTTP/1 ignores (RFC
/// 9113, section 8.2).
fn make_well_formed(headers: &mut HeaderMap) {
    fields::remove_hop_by_hop(headers);
    for value in headers.values_mut() {
        let trimmed = value.as_bytes().trim_ascii();
        if trimmed.len() < value.len()
            && let Ok(trimmed) = HeaderValue::from_bytes(trimmed)
        {
            *value = trimmed;
        }
    }
}

/// A stream until its final reply has begun.
pub(super) struct Responder(RefCell<SendResponse<Piece>>);

impl Responder {
    pub(super) fn new(respond: SendResponse<Piece>) -> Self {
        Self(RefCell::new(respond))
    }

    /// Ends if the client cancels the request.
    pub(super) fn poll_reset(&self, cx: &mut Context<'_>) -> Poll<()> {
        self.0.borrow_mut().poll_reset(cx).map(drop)
    }

    pub(super) fn send_head(
        &self,
        response: http::Response<ResponseBody>,
    ) -> Result<(SendStream<Piece>, ResponseBody), h2::Error> {
        let (mut head, body) = response.into_parts();
        make_well_formed(&mut head.headers);
        head.headers.entry(DATE).or_insert_with(date);
        if let Some(length) = body.remaining().filter(|_| !body.is_complete()) {
            head.headers.insert(CONTENT_LENGTH, length.into());
        }
        let head = http::Response::from_parts(head, ());
        let stream = self
            .0
            .borrow_mut()
            .send_response(head, body.is_complete())?;
        Ok((stream, body))
    }
}

impl Interim for Responder {
    fn send(&self, status: StatusCode, mut headers: HeaderMap) {
        make_well_formed(&mut headers);
        let mut head = http::Response::new(());
        *head.status_mut() = status;
        *head.headers_mut() = headers;
        // This fails only on a stream that is gone, which its task will see.
        let _ = self.0.borrow_mut().send_informational(head);
    }
}

/// An error is what to reset the stream with.
pub(super) async fn send_body(
    stream: &mut SendStream<Piece>,
    body: &mut ResponseBody,
    stall: Duration,
) -> Result<(), Reason> {
    let mut queue = None;
    while !body.is_complete() {
        let next = poll_fn(|cx| match stream.poll_reset(cx) {
            Poll::Ready(_) => Poll::Ready(Some(Err(BodyError::Broken))),
            Poll::Pending => body.poll_chunk(cx),
        });
        let mut chunk = next
            .await
            .transpose()
            .map_err(|_| Reason::INTERNAL_ERROR)?
            .unwrap_or_default();
        if chunk.is_empty()
            && body.is_complete()
            && let Some(mut trailers) = body.take_trailers()
        {
            make_well_formed(&mut trailers);
            return stream.send_trailers(*trailers).map_err(|_| Reason::CANCEL);
        }
        loop {
            stream.reserve_capacity(chunk.len().min(BUFFER_BYTES));
            if !chunk.is_empty() && (stream.capacity() == 0 || queue.as_ref().is_some_and(is_full))
            {
                let room = poll_fn(|cx| poll_room(stream, queue.as_ref(), cx));
                Box::pin(runtime::within_peer_limit(stall, room))
                    .await
                    .flatten()
                    .ok_or(Reason::CANCEL)?;
            }
            let bytes = chunk.split_to(chunk.len().min(stream.capacity()));
            let is_last = chunk.is_empty() && body.is_complete();
            if is_last || !bytes.is_empty() {
                let piece = Piece {
                    bytes,
                    queue: (!is_last).then(|| Rc::clone(queue.get_or_insert_default())),
                };
                stream
                    .send_data(piece, is_last)
                    .map_err(|_| Reason::CANCEL)?;
            }
            if chunk.is_empty() {
                break;
            }
        }
    }
    Ok(())
}
