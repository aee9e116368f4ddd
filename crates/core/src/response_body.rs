//! A reply as it leaves: its framing made true, its bytes counted, and its end announced.

use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use http::header::{CONTENT_LENGTH, TRANSFER_ENCODING};
use http::{HeaderMap, Method, StatusCode};
use rackline_runtime as runtime;
use rackline_runtime::{poll_budget, report};

use crate::body::{Body, BodyError, BodyFrame};
use crate::connection::Busy;
use crate::exchange::{Exchange, Outcome};
use crate::fields;
use crate::response::Response;

/// The status that logs give a request whose client left before the head was sent.
pub const CLIENT_LEFT: u16 = 499;

/// A large buffer goes out in pieces, so that the count of bytes sent follows the socket.
const PIECE_BYTES: usize = 128 * 1024;

/// How long a stream that has given all of its declared length may take to end, before it is
/// closed.
const END_LIMIT: Duration = Duration::from_secs(30);

/// Announces the end of a request when it is dropped.
pub(crate) struct Finish {
    pub(crate) exchange: Rc<Exchange>,
    outcome: Outcome,
    _busy: Option<Busy>,
}

impl Finish {
    pub(crate) fn new(exchange: Rc<Exchange>, busy: Option<Busy>) -> Self {
        Self {
            exchange,
            outcome: Outcome {
                status: CLIENT_LEFT,
                headers: None,
                bytes_sent: 0,
                elapsed: Duration::ZERO,
                is_complete: false,
            },
            _busy: busy,
        }
    }
}

impl Drop for Finish {
    fn drop(&mut self) {
        self.exchange.end(&mut self.outcome);
    }
}

pub struct ResponseBody {
    /// Dropped first, so that JS hears of an abort before its body is closed.
    finish: Finish,
    body: Body,
    /// The bytes still due, if the length is known.
    remaining: Option<u64>,
    trailers: Option<Box<HeaderMap>>,
}

/// A reply is over with its last declared byte, and no one asks for its end. Its producer's code
/// after that byte must run.
#[inline]
fn run_to_end(body: &mut Body) {
    if body.buffered().is_some() {
        return;
    }
    let mut rest = std::mem::take(body)
        .into_chunks()
        .try_filter(|chunk| std::future::ready(!chunk.is_empty()));
    runtime::spawn(async move {
        if let Some(Ok(Some(_))) = runtime::within(END_LIMIT, rest.try_next()).await {
            report(
                "a streamed body went on past its content-length, and the rest of it was not sent",
            );
        }
    });
}

impl ResponseBody {
    pub(crate) fn send(mut response: Response, mut finish: Finish) -> http::Response<Self> {
        finish.exchange.set_interim(None);
        let mut is_tunnel = response.status == StatusCode::SWITCHING_PROTOCOLS;
        if is_tunnel && !finish.exchange.may_switch_protocols.get() {
            response = Response::failed(
                "a reply had the status 101, which only ws() or the upgrade of fromNode() can give",
            );
            is_tunnel = false;
        }
        let may_have_body = response.may_have_body();
        let Response {
            status,
            mut headers,
            mut body,
            reason,
            ..
        } = response;
        let is_head = finish.exchange.method == Method::HEAD;
        let mut length = body.length();
        if headers
            .keys()
            .any(|name| name == CONTENT_LENGTH || name == TRANSFER_ENCODING)
        {
            // A declared length counts only where there is no body to measure.
            if length.is_none() || is_head && length == Some(0) {
                length = fields::content_length(&headers);
            }
            headers.remove(CONTENT_LENGTH);
            headers.remove(TRANSFER_ENCODING);
        } else if is_head && length == Some(0) {
            length = None;
        }
        let keeps_headers = finish.exchange.keeps_headers.get();
        // hyper adds the length itself, but only for a body that it sends, and only after the log
        // could see it.
        if let Some(length) = length.filter(|_| may_have_body && (is_head || keeps_headers)) {
            headers.insert(CONTENT_LENGTH, length.into());
        }
        if is_tunnel {
            length = None;
        } else if is_head || !may_have_body {
            body = Body::default();
            length = Some(0);
        } else if length == Some(0) {
            run_to_end(&mut body);
        }
        finish.outcome.status = status.as_u16();
        finish.outcome.headers = keeps_headers.then(|| Box::new(headers.clone()));
        finish.outcome.is_complete = length == Some(0);
        let mut response = http::Response::new(Self {
            body,
            remaining: length,
            trailers: None,
            finish,
        });
        *response.status_mut() = status;
        *response.headers_mut() = headers;
        if let Some(reason) = reason {
            response.extensions_mut().insert(*reason);
        }
        response
    }

    pub fn exchange(&self) -> &Exchange {
        &self.finish.exchange
    }

    /// Ends the request as one whose whole reply was sent.
    pub fn complete(mut self) {
        self.finish.outcome.is_complete = true;
    }

    pub fn remaining(&self) -> Option<u64> {
        self.remaining
    }

    pub fn is_complete(&self) -> bool {
        self.finish.outcome.is_complete
    }

    pub fn is_buffered(&self) -> bool {
        self.body.buffered().is_some()
    }

    /// Once the chunks have ended. A body of a known length ends with its last byte, and so has
    /// none.
    pub fn take_trailers(&mut self) -> Option<Box<HeaderMap>> {
        self.trailers.take()
    }

    pub fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, BodyError>>> {
        let chunk = ready!(self.poll_body(cx)).transpose()?;
        let count = chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
        if let Some(remaining) = &mut self.remaining {
            if count > *remaining || chunk.is_none() && *remaining > 0 {
                report(
                    "a streamed body did not match its content-length, so its connection was broken off",
                );
                return Poll::Ready(Some(Err(BodyError::Broken)));
            }
            *remaining -= count;
            if *remaining == 0 && chunk.is_some() {
                run_to_end(&mut self.body);
            }
        }
        self.finish.outcome.bytes_sent += count;
        self.finish.outcome.is_complete = chunk.is_none() || self.remaining == Some(0);
        Poll::Ready(chunk.map(Ok))
    }

    fn poll_body(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, BodyError>>> {
        match &mut self.body {
            Body::Bytes(bytes) | Body::Text(bytes) => Poll::Ready(match bytes.len() {
                0 => None,
                1..=PIECE_BYTES => Some(Ok(std::mem::take(bytes))),
                _ => Some(Ok(bytes.split_to(PIECE_BYTES))),
            }),
            Body::Stream(frames, _) => loop {
                ready!(poll_budget(cx));
                match ready!(frames.as_mut().poll_next(cx)).transpose()? {
                    Some(BodyFrame::Data(chunk)) => return Poll::Ready(Some(Ok(chunk))),
                    Some(BodyFrame::Trailers(fields)) => self.trailers = Some(fields),
                    None => return Poll::Ready(None),
                }
            },
        }
    }
}
