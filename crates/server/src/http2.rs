//! An HTTP/2 connection on h2. What one stream does must never harm the others.
//!
//! hyper's own HTTP/2 server can't send `100 Continue`, or give up one stalled stream and keep the rest.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use h2::server::{Builder, Connection, SendResponse};
use h2::{Reason, RecvStream, SendStream};
use http::header::{CONTENT_LENGTH, DATE, EXPECT};
use http::{HeaderMap, HeaderValue, StatusCode};
use rackline_core::{Body, BodyError, Busy, Limits, ResponseBody, ResponseFuture, fields};
use rackline_runtime as runtime;

use crate::registry::Entry;
use crate::request_body::{RequestBody, Source};
use crate::timed_stream::{BUFFER_BYTES, CloseMode, TimedStream};
use crate::watchdog::Shutdown;
use crate::wire::Wire;

const MAX_STREAMS: u32 = 200;

/// h2 refuses a head past its limit without the app, and so without the log, so it gets room for Rackline to do that.
const HEAD_SLACK: u32 = 2;

/// A client may cancel so many requests at once before their replies start, and so many more each second. Each
/// request that it lets finish earns it one more. Past that it is flooding (CVE-2023-44487).
const CANCEL_BURST: u32 = 1000;
const CANCELS_PER_SECOND: f64 = 100.0;

/// How many streams a connection may have refused or reset as malformed. A client can flood with those too (CVE-2025-8671).
const MAX_STREAM_ERRORS: usize = 1024;

/// Frames that were on their way to a stream which the server has reset are ignored for so long, and not taken for errors.
const RESET_MEMORY: Duration = Duration::from_secs(30);

fn settings(limits: &Limits) -> Builder {
    let mut builder = Builder::new();
    builder
        .max_concurrent_streams(MAX_STREAMS)
        .initial_window_size(BUFFER_BYTES as u32)
        // Room for every stream's window, so that uploads which no one reads yet can't starve another.
        .initial_connection_window_size(BUFFER_BYTES as u32 * (MAX_STREAMS + 1))
        // The smallest frames that the protocol allows keep one stream from holding up the others.
        .max_frame_size(16 * 1024)
        .max_send_buffer_size(BUFFER_BYTES)
        .max_header_list_size(limits.head.get().saturating_mul(HEAD_SLACK))
        // While JS is busy, cancelled requests pile up unread.
        .max_pending_accept_reset_streams(CANCEL_BURST as usize)
        .max_local_error_reset_streams(Some(MAX_STREAM_ERRORS))
        .max_concurrent_reset_streams(CANCEL_BURST as usize)
        .reset_stream_duration(RESET_MEMORY);
    builder
}

/// How many more requests the client may cancel.
struct CancelBudget {
    left: Cell<f64>,
    refilled: Cell<Instant>,
}

impl CancelBudget {
    fn add(&self, count: f64) {
        self.left.update(|left| (left + count).min(CANCEL_BURST.into()));
    }

    fn spend(&self) {
        let now = Instant::now();
        self.add((now - self.refilled.replace(now)).as_secs_f64() * CANCELS_PER_SECOND);
        self.add(-1.0);
    }
}

pub(crate) async fn serve(mut io: TimedStream, entry: &Rc<Entry>) -> Result<(), h2::Error> {
    let watchdog = &entry.watchdog;
    watchdog.multiplexed.set(true);
    io.close_mode = CloseMode::Lingering;
    let handshake = settings(&entry.connection.config.limits).handshake(io);
    let Some(mut connection) = watchdog.unless(Shutdown::Graceful, handshake).await.transpose()? else { return Ok(()) };
    watchdog.await_next_request();
    let budget = Rc::new(CancelBudget { left: Cell::new(CANCEL_BURST.into()), refilled: Cell::new(Instant::now()) });
    if let Some(result) =
        watchdog.unless(Shutdown::Graceful, poll_fn(|cx| poll_requests(&mut connection, entry, &budget, cx))).await
    {
        return result;
    }
    connection.graceful_shutdown();
    poll_fn(|cx| poll_requests(&mut connection, entry, &budget, cx)).await
}

/// Drives the connection to its end, and starts a task for each request.
fn poll_requests(
    connection: &mut Connection<TimedStream, Bytes>,
    entry: &Rc<Entry>,
    budget: &Rc<CancelBudget>,
    cx: &mut Context<'_>,
) -> Poll<Result<(), h2::Error>> {
    while let Some((request, mut respond)) = ready!(connection.poll_accept(cx)).transpose()? {
        if budget.left.get() < 0.0 {
            connection.abrupt_shutdown(Reason::ENHANCE_YOUR_CALM);
        } else if respond.poll_reset(cx).is_ready() {
            budget.spend();
        } else {
            start(request, respond, Rc::clone(entry), Rc::clone(budget));
        }
    }
    Poll::Ready(Ok(()))
}

fn start(request: http::Request<RecvStream>, respond: SendResponse<Bytes>, entry: Rc<Entry>, budget: Rc<CancelBudget>) {
    let (Entry { app, watchdog, connection, .. }, respond) = (&*entry, Rc::new(RefCell::new(respond)));
    let ((head, stream), stall) = (request.into_parts(), connection.config.timeouts.stall.0);
    let wire = Wire::is_kept(&connection.config).then(Rc::<Wire>::default);
    let body = (!stream.is_end_stream()).then(|| {
        let waits = fields::list(&head.headers, EXPECT).any(|expected| expected.eq_ignore_ascii_case("100-continue"));
        let upload = Upload { stream, wire: wire.clone(), awaits_continue: waits.then(|| Rc::downgrade(&respond)) };
        let length = fields::content_length(&head.headers).filter(|_| !waits);
        Body::stream(RequestBody::new(upload, Busy::new(watchdog), stall, waits), length)
    });
    let mut response = ResponseFuture::start(app, connection, head, body, Some(Busy::new(watchdog)));
    Wire::attach(wire, response.exchange());
    runtime::spawn(async move {
        // A close waits for the entry, and so for this request's log line.
        let _entry = entry;
        let response = poll_fn(|cx| match Pin::new(&mut response).poll(cx) {
            Poll::Ready(response) => Poll::Ready(Some(response)),
            Poll::Pending => respond.borrow_mut().poll_reset(cx).map(|_| None),
        });
        let Some(response) = response.await else { return budget.spend() };
        let Ok((mut stream, mut body)) = send_head(response, &mut respond.borrow_mut()) else { return budget.spend() };
        drop(respond);
        budget.add(1.0);
        if let Err(reason) = send_body(&mut stream, &mut body, stall).await {
            stream.send_reset(reason);
        }
    });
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

/// HTTP/2 forbids the fields of a connection, and the space around a value that HTTP/1 ignores (RFC 9113, section 8.2).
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

fn send_head(
    response: http::Response<ResponseBody>,
    respond: &mut SendResponse<Bytes>,
) -> Result<(SendStream<Bytes>, ResponseBody), h2::Error> {
    let (mut head, body) = response.into_parts();
    make_well_formed(&mut head.headers);
    head.headers.entry(DATE).or_insert_with(date);
    if let Some(length) = body.remaining().filter(|_| !body.is_complete()) {
        head.headers.insert(CONTENT_LENGTH, length.into());
    }
    Ok((respond.send_response(http::Response::from_parts(head, ()), body.is_complete())?, body))
}

/// An error is what to reset the stream with.
async fn send_body(stream: &mut SendStream<Bytes>, body: &mut ResponseBody, stall: Duration) -> Result<(), Reason> {
    while !body.is_complete() {
        let next = poll_fn(|cx| match stream.poll_reset(cx) {
            Poll::Ready(_) => Poll::Ready(Some(Err(BodyError::Broken))),
            Poll::Pending => body.poll_chunk(cx),
        });
        let mut chunk = next.await.transpose().map_err(|_| Reason::INTERNAL_ERROR)?.unwrap_or_default();
        let wire = Wire::of(body.exchange()).filter(|_| chunk.is_empty() && body.is_complete());
        if let Some(mut trailers) = wire.and_then(|wire| wire.reply_trailers.take()) {
            make_well_formed(&mut trailers);
            return stream.send_trailers(*trailers).map_err(|_| Reason::CANCEL);
        }
        loop {
            stream.reserve_capacity(chunk.len().min(BUFFER_BYTES));
            if stream.capacity() == 0 && !chunk.is_empty() {
                let room = Box::pin(runtime::within_peer_limit(stall, poll_fn(|cx| stream.poll_capacity(cx)))).await;
                room.flatten().and_then(Result::ok).ok_or(Reason::CANCEL)?;
            }
            let piece = chunk.split_to(chunk.len().min(stream.capacity()));
            let is_last = chunk.is_empty() && body.is_complete();
            if is_last || !piece.is_empty() {
                stream.send_data(piece, is_last).map_err(|_| Reason::CANCEL)?;
            }
            if chunk.is_empty() {
                break;
            }
        }
    }
    Ok(())
}

/// A request's body.
struct Upload {
    stream: RecvStream,
    wire: Option<Rc<Wire>>,
    /// Where to send `100 Continue` at the first read. It leads nowhere once the reply has begun.
    awaits_continue: Option<Weak<RefCell<SendResponse<Bytes>>>>,
}

impl Source for Upload {
    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, BodyError>>> {
        if let Some(respond) = self.awaits_continue.take().and_then(|respond| respond.upgrade()) {
            let mut interim = http::Response::new(());
            *interim.status_mut() = StatusCode::CONTINUE;
            // This fails only on a stream that is gone, which the read will show.
            let _ = respond.borrow_mut().send_informational(interim);
        }
        // A reset is a break whatever its code, since the body's end has not come.
        let chunk = ready!(self.stream.poll_data(cx)).map(|chunk| chunk.map_err(|_| BodyError::Broken));
        if let Some(Ok(chunk)) = &chunk {
            let _ = self.stream.flow_control().release_capacity(chunk.len());
        }
        if let (None, Some(wire)) = (&chunk, &self.wire)
            && let Ok(Some(trailers)) = ready!(self.stream.poll_trailers(cx))
        {
            wire.request_trailers.get_or_init(|| trailers);
        }
        Poll::Ready(chunk)
    }

    fn has_ended(&self) -> bool {
        self.stream.is_end_stream()
    }
}
