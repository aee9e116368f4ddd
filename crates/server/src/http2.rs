//! An HTTP/2 connection on h2. What one stream does must never harm the others.
//!
//! hyper's own HTTP/2 server can't send `100 Continue`, or give up one stalled stream and keep the rest.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use h2::server::{Builder, Connection, SendResponse};
use h2::{Reason, RecvStream};
use http::header::EXPECT;
use rackline_core::{Body, Busy, Limits, ResponseFuture, fields};
use rackline_runtime as runtime;

use crate::http2_download::{Piece, send_body, send_head};
use crate::http2_streams::Streams;
use crate::http2_upload::Upload;
use crate::registry::Entry;
use crate::request_body::RequestBody;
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

const MAX_SHORT_FRAMES: usize = 32 * 1024;

fn settings(limits: &Limits) -> Builder {
    let mut builder = Builder::new();
    builder
        .max_concurrent_streams(MAX_STREAMS)
        .initial_window_size(BUFFER_BYTES as u32)
        // Room for every stream's window, so that uploads which no one reads yet can't starve another.
        .initial_connection_window_size(BUFFER_BYTES as u32 * (MAX_STREAMS + 1))
        // The smallest frames that the protocol allows keep one stream from holding up the others.
        .max_frame_size(16 * 1024)
        // The protocol's own default, which is enough for a browser's headers.
        .header_table_size(4096)
        // h2 counts up to 256 bytes for each short frame that it holds. They are taken from it after every few reads.
        .data_frame_budget(256 * MAX_SHORT_FRAMES)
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
    let streams = Streams::new(entry.connection.config.memory.lease());
    if let Some(result) = watchdog
        .unless(Shutdown::Graceful, poll_fn(|cx| poll_requests(&mut connection, entry, &budget, &streams, cx)))
        .await
    {
        return result;
    }
    connection.graceful_shutdown();
    poll_fn(|cx| poll_requests(&mut connection, entry, &budget, &streams, cx)).await
}

/// Drives the connection to its end, and starts a task for each request.
fn poll_requests(
    connection: &mut Connection<TimedStream, Piece>,
    entry: &Rc<Entry>,
    budget: &Rc<CancelBudget>,
    streams: &Rc<Streams>,
    cx: &mut Context<'_>,
) -> Poll<Result<(), h2::Error>> {
    while let Some((request, mut respond)) = ready!(connection.poll_accept(cx)).transpose()? {
        if budget.left.get() < 0.0 {
            connection.abrupt_shutdown(Reason::ENHANCE_YOUR_CALM);
        } else if respond.poll_reset(cx).is_ready() {
            budget.spend();
        } else {
            start(request, respond, Rc::clone(entry), Rc::clone(budget), streams);
        }
    }
    Poll::Ready(Ok(()))
}

fn start(
    request: http::Request<RecvStream>,
    respond: SendResponse<Piece>,
    entry: Rc<Entry>,
    budget: Rc<CancelBudget>,
    streams: &Rc<Streams>,
) {
    let (Entry { app, watchdog, connection, .. }, respond) = (&*entry, Rc::new(RefCell::new(respond)));
    let ((mut head, stream), stall) = (request.into_parts(), connection.config.timeouts.stall.0);
    let share = streams.admit(&mut head);
    let wire = Wire::is_kept(&connection.config).then(Rc::<Wire>::default);
    let body = (!stream.is_end_stream()).then(|| {
        let waits = fields::list(&head.headers, EXPECT).any(|expected| expected.eq_ignore_ascii_case("100-continue"));
        let upload = Upload::start(
            stream,
            connection.config.memory.lease(),
            wire.clone(),
            waits.then(|| Rc::downgrade(&respond)),
        );
        let length = fields::content_length(&head.headers).filter(|_| !waits);
        Body::stream(RequestBody::new(upload, Busy::new(watchdog), stall, waits), length)
    });
    let mut response = ResponseFuture::start(app, connection, head, body, Some(Busy::new(watchdog)));
    Wire::attach(wire, response.exchange());
    runtime::spawn(async move {
        // A close waits for the entry, and so for this request's log line.
        let entry = entry;
        let _share = share;
        let response = poll_fn(|cx| match Pin::new(&mut response).poll(cx) {
            Poll::Ready(response) => Poll::Ready(Some(response)),
            Poll::Pending => respond.borrow_mut().poll_reset(cx).map(|_| None),
        });
        let Some(response) = response.await else { return budget.spend() };
        let Ok((mut stream, mut body)) = send_head(response, &mut respond.borrow_mut()) else { return budget.spend() };
        drop(respond);
        budget.add(1.0);
        if entry.watchdog.take_wish_to_close() {
            entry.watchdog.shut_down(Shutdown::Graceful);
        }
        if let Err(reason) = send_body(&mut stream, &mut body, stall).await {
            stream.send_reset(reason);
        }
    });
}
