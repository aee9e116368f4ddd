//! An HTTP/2 connection on h2. What one stream does must never harm the others.
//!
//! hyper's own HTTP/2 server can't send `100 Continue`, or give up one stalled stream and keep the
//! rest.

mod download;
mod streams;
mod upload;

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use h2::server::{Builder, Connection, SendResponse};
use h2::{Reason, RecvStream};
use http::HeaderMap;
use http::header::EXPECT;
use rackline_core::{Body, Busy, Interim, Limits, ResponseFuture, fields};
use rackline_runtime as runtime;

use self::download::{Piece, Responder, send_body};
use self::streams::Streams;
use self::upload::Upload;
use crate::registry::Entry;
use crate::request_body::RequestBody;
use crate::timed_stream::{BUFFER_BYTES, CloseMode, TimedStream};
use crate::watchdog::Shutdown;

const MAX_STREAMS: u32 = 200;

/// h2 refuses a head past its limit without the app, and so without the log, so it gets room for
/// Rackline to do that.
const HEAD_SLACK: u32 = 2;

/// A client may cancel so many requests at once before their replies start, and so many more each
/// second. Each request that it lets finish earns it one more. Past that it is flooding
/// (CVE-2023-44487).
const CANCEL_BURST: u32 = 1000;
const CANCELS_PER_SECOND: f64 = 100.0;

/// How many streams a connection may have refused or reset as malformed. A client can flood with
/// those too (CVE-2025-8671).
const MAX_STREAM_ERRORS: usize = 1024;

/// Frames that were on their way to a stream which the server has reset are ignored for so long,
/// and not taken for errors.
const RESET_MEMORY: Duration = Duration::from_secs(30);

const MAX_SHORT_FRAMES: usize = 32 * 1024;

fn settings(limits: &Limits) -> Builder {
    let mut builder = Builder::new();
    builder
        .max_concurrent_streams(MAX_STREAMS)
        .initial_window_size(BUFFER_BYTES as u32)
        // Room for every stream's window, so that uploads which no one reads yet can't starve
        // another.
        .initial_connection_window_size(BUFFER_BYTES as u32 * (MAX_STREAMS + 1))
        // The smallest frames that the protocol allows keep one stream from holding up the others.
        .max_frame_size(16 * 1024)
        // The protocol's own default, which is enough for a browser's headers.
        .header_table_size(4096)
        // h2 counts up to 256 bytes for each short frame that it holds. They are taken from it
        // after every few reads.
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
        self.left
            .update(|left| (left + count).min(CANCEL_BURST.into()));
    }

    fn spend(&self) {
        let now = Instant::now();
        self.add((now - self.refilled.replace(now)).as_secs_f64() * CANCELS_PER_SECOND);
        self.add(-1.0);
    }
}

/// What the requests of one connection share.
struct Shared {
    entry: Rc<Entry>,
    budget: CancelBudget,
    streams: Rc<Streams>,
}

pub(crate) async fn serve(mut io: TimedStream, entry: &Rc<Entry>) -> Result<(), h2::Error> {
    let watchdog = &entry.watchdog;
    let config = &entry.connection.config;
    watchdog.multiplexed.set(true);
    io.close_mode = CloseMode::Lingering;
    let handshake = settings(&config.limits).handshake(io);
    let Some(connection) = watchdog.unless(Shutdown::Graceful, handshake).await else {
        return Ok(());
    };
    let mut connection = connection?;
    watchdog.await_next_request();
    let shared = Rc::new(Shared {
        entry: Rc::clone(entry),
        budget: CancelBudget {
            left: Cell::new(CANCEL_BURST.into()),
            refilled: Cell::new(Instant::now()),
        },
        streams: Streams::new(config.memory.lease()),
    });
    let serving = poll_fn(|cx| poll_requests(&mut connection, &shared, cx));
    if let Some(result) = watchdog.unless(Shutdown::Graceful, serving).await {
        return result;
    }
    connection.graceful_shutdown();
    poll_fn(|cx| poll_requests(&mut connection, &shared, cx)).await
}

/// Drives the connection to its end, and starts a task for each request.
fn poll_requests(
    connection: &mut Connection<TimedStream, Piece>,
    shared: &Rc<Shared>,
    cx: &mut Context<'_>,
) -> Poll<Result<(), h2::Error>> {
    while let Some((request, mut respond)) = ready!(connection.poll_accept(cx)).transpose()? {
        if shared.budget.left.get() < 0.0 {
            connection.abrupt_shutdown(Reason::ENHANCE_YOUR_CALM);
        } else if respond.poll_reset(cx).is_ready() {
            shared.budget.spend();
        } else {
            start(request, respond, Rc::clone(shared));
        }
    }
    Poll::Ready(Ok(()))
}

fn request_body(
    stream: RecvStream,
    headers: &HeaderMap,
    entry: &Entry,
    responder: &Rc<Responder>,
) -> Body {
    let config = &entry.connection.config;
    let awaits_continue =
        fields::list(headers, EXPECT).any(|expected| expected.eq_ignore_ascii_case("100-continue"));
    let interim = awaits_continue.then(|| Rc::downgrade(responder) as Weak<dyn Interim>);
    let upload = Upload::start(stream, config.memory.lease(), interim);
    let frames = RequestBody::new(
        upload,
        Busy::new(&entry.watchdog),
        config.timeouts.stall.0,
        awaits_continue,
    );
    let length = if awaits_continue {
        None
    } else {
        fields::content_length(headers)
    };
    Body::Stream(Box::pin(frames), length)
}

fn start(request: http::Request<RecvStream>, respond: SendResponse<Piece>, shared: Rc<Shared>) {
    let Entry {
        app,
        watchdog,
        connection,
        ..
    } = &*shared.entry;
    let responder = Rc::new(Responder::new(respond));
    let (mut head, stream) = request.into_parts();
    let share = shared.streams.admit(&mut head);
    let body = (!stream.is_end_stream())
        .then(|| request_body(stream, &head.headers, &shared.entry, &responder));
    let response = ResponseFuture::start(app, connection, head, body, Some(Busy::new(watchdog)));
    if let Some(exchange) = response.exchange() {
        exchange.set_interim(Some(Rc::clone(&responder) as _));
    }
    // A close waits for the entry, and so for this request's log line.
    runtime::spawn(async move {
        reply(response, responder, &shared).await;
        drop(share);
    });
}

async fn reply(mut response: ResponseFuture, responder: Rc<Responder>, shared: &Shared) {
    let Shared { entry, budget, .. } = shared;
    let unless_cancelled = poll_fn(|cx| match Pin::new(&mut response).poll(cx) {
        Poll::Ready(response) => Poll::Ready(Some(response)),
        Poll::Pending => responder.poll_reset(cx).map(|()| None),
    });
    let Some(response) = unless_cancelled.await else {
        return budget.spend();
    };
    let Ok((mut stream, mut body)) = responder.send_head(response) else {
        return budget.spend();
    };
    drop(responder);
    budget.add(1.0);
    if entry.watchdog.take_wish_to_close() {
        entry.watchdog.shut_down(Shutdown::Graceful);
    }
    let stall = entry.connection.config.timeouts.stall.0;
    if let Err(reason) = send_body(&mut stream, &mut body, stall).await {
        stream.send_reset(reason);
    }
}
