//! An HTTP/1 connection on hyper: starts each request, hands back the reply, and ends in order.

use std::cell::RefCell;
use std::convert::Infallible;
use std::io;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::{Either, select};
use http::header::{CONNECTION, EXPECT};
use http::{HeaderValue, StatusCode, Version};
use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use rackline_core::{Body, BodyError, Busy, ResponseBody, ResponseFuture, upgrade};
use tokio::io::AsyncWriteExt;

use crate::header_case::HeaderCase;
use crate::registry::Entry;
use crate::request_body::{RequestBody, Source};
use crate::request_lines::RequestLines;
use crate::timed_stream::{BUFFER_BYTES, CloseMode, TimedStream};
use crate::trailers::Trailers;
use crate::watchdog::{Shutdown, Watchdog};
use crate::wire::Wire;

const TIMED_OUT: &[u8] = b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// How long a request may stand still once its client has closed its side. One that only half-closed gets prompt replies.
const HANGUP_GRACE: Duration = Duration::from_millis(250);

pub(crate) async fn serve(mut io: TimedStream, entry: &Rc<Entry>) -> io::Result<()> {
    let (watchdog, limits) = (&entry.watchdog, &entry.connection.config.limits);
    let head = limits.head.get() as usize;
    let keeps_wire = Wire::is_kept(&entry.connection.config);
    let (lines, trailers) = (Rc::new(RefCell::new(RequestLines::new(keeps_wire))), keeps_wire.then(Rc::default));
    (io.lines, io.trailers, io.close_mode) = (Some(Rc::clone(&lines)), trailers.clone(), CloseMode::Deferred);
    let mut connection = http1::Builder::new()
        .max_headers(limits.headers.into())
        .max_header_size(head)
        .max_buf_size(BUFFER_BYTES.max(head))
        // The watchdog has its own, since hyper's also runs between requests.
        .header_read_timeout(None)
        .serve_connection(TokioIo::new(io), Service { entry: Rc::clone(entry), lines, trailers });
    let mut was_idle = false;
    let result = {
        let served = pin!(async {
            let result = watchdog.unless(Shutdown::Graceful, &mut connection).await;
            if result.is_some() || watchdog.shutdown() != Shutdown::Graceful {
                return result;
            }
            was_idle = watchdog.is_idle();
            Pin::new(&mut connection).graceful_shutdown();
            watchdog.unless(Shutdown::TimedOut, &mut connection).await
        });
        // hyper doesn't read, and so can't see the client leave, while it holds input that it has no use for yet.
        let Either::Left((result, _)) = select(served, pin!(watchdog.peer_left(HANGUP_GRACE))).await else {
            return Ok(());
        };
        result
    };
    let parts = connection.into_parts();
    let mut io = parts.io.into_inner();
    (io.lines, io.trailers) = (None, None);
    if let (Some(Ok(())), Some(outgoing)) = (&result, entry.tunnel.take()) {
        io.unread = [&parts.read_buf[..], &io.unread].concat()[..].into();
        if let Some(takeover) = upgrade::take_takeover(outgoing.exchange()) {
            crate::upgraded::hand_over(io, Rc::clone(entry), takeover);
            outgoing.complete();
            return Ok(());
        }
        return Box::pin(crate::tunnel::pump(io, *outgoing, watchdog)).await;
    }
    match result {
        // No clean goodbye after a broken body: over TLS it would pass for the body's end.
        Some(Err(error)) if !error.is_parse() => Ok(()),
        _ => end(io, watchdog, was_idle).await,
    }
}

/// Closes a connection whose replies are all whole.
pub(crate) async fn end(mut io: TimedStream, watchdog: &Watchdog, was_idle: bool) -> io::Result<()> {
    watchdog.reset_on_close(false);
    if watchdog.shutdown() == Shutdown::TimedOut {
        io.write_all(TIMED_OUT).await?;
    } else if was_idle {
        return Box::pin(io.close_idle()).await;
    }
    io.close_mode = CloseMode::Lingering;
    AsyncWriteExt::shutdown(&mut io).await
}

struct Upload(Incoming, Option<Rc<Wire>>);

impl Source for Upload {
    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, BodyError>>> {
        let keep_trailers = |frame: Frame<Bytes>| {
            if let Some((wire, trailers)) = self.1.as_ref().zip(frame.into_trailers().ok()) {
                wire.request_trailers.get_or_init(|| trailers);
            }
            Bytes::new()
        };
        // hyper sends `100 Continue` at the first read.
        let frame = Pin::new(&mut self.0).poll_frame(cx);
        frame.map_ok(|frame| frame.into_data().unwrap_or_else(keep_trailers)).map_err(|_| BodyError::Broken)
    }

    fn has_ended(&self) -> bool {
        self.0.is_end_stream()
    }
}

struct Service {
    entry: Rc<Entry>,
    lines: Rc<RefCell<RequestLines>>,
    trailers: Option<Rc<Trailers>>,
}

impl hyper::service::Service<http::Request<Incoming>> for Service {
    type Response = http::Response<Sent>;
    type Error = Infallible;
    type Future = Reply;

    fn call(&self, request: http::Request<Incoming>) -> Reply {
        let Entry { app, watchdog, connection, .. } = &*self.entry;
        let (mut head, body) = request.into_parts();
        let (length, may_upgrade) = (body.size_hint().exact(), head.extensions.get::<OnUpgrade>().is_some());
        self.lines.borrow_mut().parsed(&mut head, length, may_upgrade);
        let wire = self.lines.borrow_mut().take_head().map(|head| Rc::new(Wire { head, ..Wire::default() }));
        let body = (!body.is_end_stream()).then(|| {
            let waits = head.headers.contains_key(EXPECT);
            let inbound = RequestBody::new(
                Upload(body, wire.clone()),
                Busy::new(watchdog),
                connection.config.timeouts.stall.0,
                waits,
            );
            // A length lets the bridge read ahead, which must not happen before the client is told to send.
            Body::stream(inbound, length.filter(|_| !waits))
        });
        let response = ResponseFuture::start(app, connection, head, body, Some(Busy::new(watchdog)));
        Wire::attach(wire, response.exchange());
        Reply {
            response,
            trailers: self.trailers.clone(),
            entry: Rc::clone(&self.entry),
            held_input: may_upgrade.then(|| Rc::clone(&self.lines)),
        }
    }
}

struct Reply {
    response: ResponseFuture,
    trailers: Option<Rc<Trailers>>,
    entry: Rc<Entry>,
    /// For a request whose reply decides whether the input after it is HTTP.
    held_input: Option<Rc<RefCell<RequestLines>>>,
}

impl Future for Reply {
    type Output = Result<http::Response<Sent>, Infallible>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.response).poll(cx).map(|mut response| {
            let wire = self.trailers.as_ref().and_then(|_| Wire::of(response.body().exchange()));
            if let Some(HeaderCase(case)) = wire.and_then(|wire| wire.reply_case.take()) {
                let own = std::mem::replace(response.extensions_mut(), (*case).clone());
                response.extensions_mut().extend(own);
            }
            if response.status() == StatusCode::SWITCHING_PROTOCOLS {
                return Ok(response.map(|body| Sent(self.entry.tunnel.replace(Some(Box::new(body))).and(None), None)));
            }
            if let Some(lines) = &self.held_input {
                lines.borrow_mut().release();
                cx.waker().wake_by_ref();
            }
            if self.entry.registry.closing.get() || response.status() == StatusCode::REQUEST_TIMEOUT {
                response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
            }
            let (is_streamed, version) = (response.body().remaining().is_none(), response.body().exchange().version);
            // With no length and no chunks, a plain close would say that the body is whole.
            if is_streamed && version == Version::HTTP_10 {
                self.entry.watchdog.reset_on_close(true);
            }
            let trailers = self.trailers.take().filter(|_| is_streamed && version == Version::HTTP_11);
            Ok(response.map(|body| Sent(Some(body), trailers)))
        })
    }
}

/// A reply's body as hyper sends it. After a `101` there is none, since the connection sends that by itself.
struct Sent(Option<ResponseBody>, Option<Rc<Trailers>>);

impl http_body::Body for Sent {
    type Data = Bytes;
    type Error = BodyError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BodyError>>> {
        let Self(Some(body), trailers) = self.get_mut() else { return Poll::Ready(None) };
        let Some(trailers) = trailers else { return body.poll_chunk(cx).map_ok(Frame::data) };
        if !body.is_complete() {
            if let Some(chunk) = ready!(body.poll_chunk(cx)) {
                return Poll::Ready(Some(chunk.map(Frame::data)));
            }
            Wire::of(body.exchange())
                .and_then(|wire| wire.reply_trailers.take())
                .inspect(|fields| trailers.set(fields));
        }
        if trailers.is_waiting() { Poll::Pending } else { Poll::Ready(None) }
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(ResponseBody::is_complete)
    }

    fn size_hint(&self) -> SizeHint {
        self.0.as_ref().map_or(Some(0), ResponseBody::remaining).map_or_else(SizeHint::new, SizeHint::with_exact)
    }
}
