//! An HTTP/1 connection on hyper: starts each request, hands back the reply, and ends in order.

use std::cell::RefCell;
use std::convert::Infallible;
use std::future::poll_fn;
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
use rackline_core::{Body, BodyError, Busy, Limits, ResponseBody, ResponseFuture, upgrade};
use tokio::io::AsyncWriteExt;

use crate::header_case::HeaderCase;
use crate::http1_upload::Upload;
use crate::registry::Entry;
use crate::request_body::RequestBody;
use crate::request_lines::RequestLines;
use crate::timed_stream::{BUFFER_BYTES, CloseMode, TimedStream};
use crate::trailers::Trailers;
use crate::watchdog::{Shutdown, Watchdog};
use crate::wire::Wire;

const TIMED_OUT: &[u8] = b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// How long a request may stand still once its client has closed its side. One that only half-closed gets prompt replies.
const HANGUP_GRACE: Duration = Duration::from_millis(250);

type Connection = http1::Connection<TokioIo<TimedStream>, Service>;

fn settings(limits: &Limits) -> http1::Builder {
    let head = limits.head.get() as usize;
    let mut builder = http1::Builder::new();
    builder
        // These two also limit a request's trailers.
        .max_headers(limits.headers.into())
        .max_header_size(head)
        .max_buf_size(BUFFER_BYTES.max(head))
        // The watchdog has its own, since hyper's also runs between requests.
        .header_read_timeout(None)
        .keep_alive(true)
        // The end of the input is how a client is seen to leave. `TimedStream` puts it off for a prompt reply.
        .half_close(false)
        // What is malformed is refused, since another parser may make something else of it.
        .ignore_invalid_headers(false)
        .allow_multiple_spaces_in_request_line_delimiters(false)
        // The socket gathers a turn's small writes by itself, and a large body must not be copied.
        .pipeline_flush(false)
        .writev(true)
        .auto_date_header(true);
    builder
}

/// How one of hyper's connections has ended.
enum Ending {
    Done(hyper::Result<()>),
    /// It is between requests, with a buffer that has grown. hyper never shrinks that, so a new one takes over.
    Oversized,
    /// The server is closing, and no request was running.
    ClosedIdle(Option<hyper::Result<()>>),
    /// The watchdog has ended it.
    Stopped,
    PeerLeft,
}

fn poll_hyper(connection: &mut Connection, service: &Service, cx: &mut Context<'_>) -> Poll<Ending> {
    let watchdog = &service.entry.watchdog;
    let mut was_quiet_at = None;
    loop {
        if let Poll::Ready(result) = Pin::new(&mut *connection).poll(cx) {
            return Poll::Ready(Ending::Done(result));
        }
        if !(service.lines.borrow().is_oversized_at_rest() && watchdog.is_idle()) {
            return Poll::Pending;
        }
        // hyper may have yielded just before it would have closed, so it must be seen to wait twice.
        match was_quiet_at.replace(watchdog.progress()) {
            None => {}
            Some(progress) if progress == watchdog.progress() => return Poll::Ready(Ending::Oversized),
            Some(_) => return Poll::Pending,
        }
    }
}

async fn drive(connection: &mut Connection, service: &Service) -> Ending {
    let watchdog = &service.entry.watchdog;
    let served = pin!(async {
        match watchdog.unless(Shutdown::Graceful, poll_fn(|cx| poll_hyper(connection, service, cx))).await {
            Some(ending) => return ending,
            None if watchdog.shutdown() != Shutdown::Graceful => return Ending::Stopped,
            None => {}
        }
        let was_idle = watchdog.is_idle();
        Pin::new(&mut *connection).graceful_shutdown();
        let result = watchdog.unless(Shutdown::TimedOut, connection).await;
        if was_idle { Ending::ClosedIdle(result) } else { result.map_or(Ending::Stopped, Ending::Done) }
    });
    // hyper doesn't read, and so can't see the client leave, while it holds input that it has no use for yet.
    match select(served, pin!(watchdog.peer_left(HANGUP_GRACE))).await {
        Either::Left((ending, _)) => ending,
        Either::Right(_) => Ending::PeerLeft,
    }
}

pub(crate) async fn serve(mut io: TimedStream, entry: &Rc<Entry>) -> io::Result<()> {
    let (watchdog, config) = (&entry.watchdog, &entry.connection.config);
    let keeps_wire = Wire::is_kept(config);
    let service = Service {
        entry: Rc::clone(entry),
        lines: Rc::new(RefCell::new(RequestLines::new(keeps_wire))),
        trailers: keeps_wire.then(Rc::default),
    };
    io.lines = Some(Rc::clone(&service.lines));
    io.trailers = service.trailers.clone();
    io.close_mode = CloseMode::Deferred;
    let (result, was_idle, read_ahead) = loop {
        let mut connection = settings(&config.limits).serve_connection(TokioIo::new(io), service.clone());
        let ending = drive(&mut connection, &service).await;
        let parts = connection.into_parts();
        io = parts.io.into_inner();
        match ending {
            Ending::Oversized => service.lines.borrow_mut().has_large_buffer = false,
            Ending::Done(result) => break (Some(result), false, parts.read_buf),
            Ending::ClosedIdle(result) => break (result, true, parts.read_buf),
            Ending::Stopped => break (None, false, parts.read_buf),
            Ending::PeerLeft => return Ok(()),
        }
    };
    (io.lines, io.trailers) = (None, None);
    if let (Some(Ok(())), Some(outgoing)) = (&result, entry.tunnel.take()) {
        io.unread = [&read_ahead[..], &io.unread].concat()[..].into();
        drop(read_ahead);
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

#[derive(Clone)]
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
                Upload::new(body, wire.clone()),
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
            let is_streamed = response.body().remaining().is_none();
            // A stream may never end, and so would make no room.
            let makes_way = !is_streamed && self.entry.watchdog.take_wish_to_close();
            if self.entry.registry.closing.get() || makes_way || response.status() == StatusCode::REQUEST_TIMEOUT {
                response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
            }
            let version = response.body().exchange().version;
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
