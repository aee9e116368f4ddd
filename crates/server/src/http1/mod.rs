//! An HTTP/1 connection on hyper, from its first request to its orderly end.

mod service;
mod upload;

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::{Either, select};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::io::AsyncWriteExt;

use self::service::Service;
use crate::hyper_adapter::settings;
use crate::registry::Entry;
use crate::timed_stream::{BUFFER_BYTES, CloseMode, TimedStream};
use crate::upgraded::hand_over;
use crate::watchdog::{Shutdown, Watchdog};

const TIMED_OUT: &[u8] =
    b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// How long a request may stand still once its client has closed its side. One that only
/// half-closed gets prompt replies.
const HANGUP_GRACE: Duration = Duration::from_millis(250);

type Connection = http1::Connection<TokioIo<TimedStream>, Service>;

/// How one of hyper's connections has ended.
enum Ending {
    /// hyper is done, after the last reply or a `101`.
    Done,
    /// hyper has refused a head, or the watchdog has ended it.
    Stopped,
    /// The server is closing, and no request was running.
    ClosedIdle,
    /// The peer has left, or a body has broken off. No clean goodbye follows: over TLS it would
    /// pass for the body's end.
    Broken,
    /// It is between requests, with a buffer that has grown. hyper never shrinks that, so a new one
    /// takes over.
    Oversized,
}

impl From<hyper::Result<()>> for Ending {
    fn from(result: hyper::Result<()>) -> Self {
        match result {
            Ok(()) => Self::Done,
            Err(error) if error.is_parse() => Self::Stopped,
            Err(_) => Self::Broken,
        }
    }
}

fn poll_hyper(
    connection: &mut Connection,
    service: &Service,
    cx: &mut Context<'_>,
) -> Poll<Ending> {
    let watchdog = service.watchdog();
    let mut was_quiet_at = None;
    loop {
        if let Poll::Ready(result) = Pin::new(&mut *connection).poll(cx) {
            return Poll::Ready(result.into());
        }
        if !(service.adapter().is_oversized_at_rest() && watchdog.is_idle()) {
            return Poll::Pending;
        }
        // hyper may have yielded just before it would have closed, so it must be seen to wait
        // twice.
        match was_quiet_at.replace(watchdog.progress()) {
            None => {}
            Some(progress) if progress == watchdog.progress() => {
                return Poll::Ready(Ending::Oversized);
            }
            Some(_) => return Poll::Pending,
        }
    }
}

/// Lets the running request finish, and takes no further one.
async fn drain(connection: &mut Connection, watchdog: &Watchdog) -> Ending {
    let was_idle = watchdog.is_idle();
    Pin::new(&mut *connection).graceful_shutdown();
    let result = watchdog.unless(Shutdown::TimedOut, connection).await;
    match result.map_or(Ending::Stopped, Ending::from) {
        Ending::Done | Ending::Stopped if was_idle => Ending::ClosedIdle,
        ending => ending,
    }
}

async fn drive(connection: &mut Connection, service: &Service) -> Ending {
    let watchdog = service.watchdog();
    let served = pin!(async {
        let serving = poll_fn(|cx| poll_hyper(connection, service, cx));
        match watchdog.unless(Shutdown::Graceful, serving).await {
            Some(ending) => ending,
            None if watchdog.shutdown() == Shutdown::Graceful => drain(connection, watchdog).await,
            None => Ending::Stopped,
        }
    });
    // hyper doesn't read, and so can't see the client leave, while it holds input that it has no
    // use for yet.
    match select(served, pin!(watchdog.peer_left(HANGUP_GRACE))).await {
        Either::Left((ending, _)) => ending,
        Either::Right(_) => Ending::Broken,
    }
}

pub(crate) async fn serve(mut io: TimedStream, entry: &Rc<Entry>) -> io::Result<()> {
    let limits = &entry.connection.config.limits;
    let service = Service::new(entry);
    io.adapter = Some(Rc::clone(service.adapter()));
    io.close_mode = CloseMode::Deferred;
    let (ending, read_ahead) = loop {
        let mut connection =
            settings(limits, BUFFER_BYTES).serve_connection(TokioIo::new(io), service.clone());
        let ending = drive(&mut connection, &service).await;
        let parts = connection.into_parts();
        io = parts.io.into_inner();
        match ending {
            Ending::Oversized => service.adapter().did_replace_buffer(),
            _ => break (ending, parts.read_buf),
        }
    };
    io.adapter = None;
    if let Some(reply) = service.take_switching_reply()
        && matches!(ending, Ending::Done)
    {
        io.unread = [&read_ahead[..], &io.unread].concat()[..].into();
        hand_over(io, Rc::clone(entry), *reply);
        return Ok(());
    }
    match ending {
        Ending::Broken => Ok(()),
        _ => end(io, &entry.watchdog, matches!(ending, Ending::ClosedIdle)).await,
    }
}

/// Closes a connection whose replies are all whole.
pub(crate) async fn end(
    mut io: TimedStream,
    watchdog: &Watchdog,
    was_idle: bool,
) -> io::Result<()> {
    watchdog.reset_on_close(false);
    if watchdog.shutdown() == Shutdown::TimedOut {
        io.write_all(TIMED_OUT).await?;
    } else if was_idle {
        return Box::pin(io.close_idle()).await;
    }
    io.close_mode = CloseMode::Lingering;
    AsyncWriteExt::shutdown(&mut io).await
}
