//! A connection's bytes, as hyper or h2 gets them: reported to the watchdog, and never allowed to hog a turn.

use std::cell::RefCell;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use rackline_runtime as runtime;
use rackline_runtime::poll_budget;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};

use crate::request_lines::RequestLines;
use crate::socket::Stream;
use crate::trailers::Trailers;
use crate::watchdog::{LINGER_PAUSE, Shutdown, Watchdog};

/// The most that is buffered for one connection in each direction, or for one HTTP/2 stream.
pub(crate) const BUFFER_BYTES: usize = 256 * 1024;

/// hyper's buffer has no more room than this until large reads have made it grow.
const USUAL_ROOM: usize = 16 * 1024;

/// Reads in a row after which the turn's budget is looked at.
const READS_PER_CHECK: u8 = 4;

/// How often the end of input is put off while a request runs.
const EOF_DELAYS: u8 = 3;

/// What `poll_shutdown` does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CloseMode {
    /// Nothing, since the owner has yet to choose.
    Deferred,
    HalfClose,
    /// Half-closes, and then discards the input until it ends.
    Lingering,
    /// The second step of `Lingering`.
    Discarding,
}

pub(crate) struct TimedStream {
    stream: Box<dyn Stream>,
    watchdog: Rc<Watchdog>,
    /// Bytes that were read ahead, to be read again.
    pub(crate) unread: BytesMut,
    /// While the input is HTTP/1.
    pub(crate) lines: Option<Rc<RefCell<RequestLines>>>,
    /// While the output is HTTP/1, if its replies may have any.
    pub(crate) trailers: Option<Rc<Trailers>>,
    pub(crate) close_mode: CloseMode,
    reads: u8,
    /// Since the input was first seen to end: how often that was put off with no progress, and the progress by then.
    eof_delays: Option<(u8, u32)>,
}

impl TimedStream {
    pub(crate) fn new(stream: Box<dyn Stream>, watchdog: Rc<Watchdog>) -> Self {
        let (unread, lines, trailers, reads, eof_delays) = Default::default();
        Self { stream, watchdog, unread, lines, trailers, close_mode: CloseMode::HalfClose, reads, eof_delays }
    }

    /// Closes a connection between requests. It lingers in the background, so that no server's close waits for that.
    pub(crate) async fn close_idle(self) -> io::Result<()> {
        let mut stream = self.stream;
        stream.shutdown().await?;
        runtime::spawn(async move {
            runtime::within(LINGER_PAUSE, std::future::poll_fn(|cx| poll_discard(&mut stream, cx, || ()))).await;
        });
        Ok(())
    }

    #[inline]
    fn write_with(
        &mut self,
        cx: &mut Context<'_>,
        write: impl FnOnce(&mut Box<dyn Stream>, &mut Context<'_>) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        // The app may have broken the connection off while its task was running.
        if self.watchdog.shutdown() == Shutdown::Abort {
            return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
        }
        let result = match &self.trailers {
            Some(trailers) if trailers.is_due() => trailers.poll_write(&mut self.stream, cx),
            _ => write(&mut self.stream, cx),
        };
        self.wrote(result, cx)
    }

    fn wrote<T>(&self, result: Poll<T>, cx: &Context<'_>) -> Poll<T> {
        self.did_output(result.is_pending(), cx);
        self.watchdog.did_write(result.is_pending());
        result
    }

    /// An end of input that was put off for blocked output must be read again.
    fn did_output(&self, is_blocked: bool, cx: &Context<'_>) {
        if self.eof_delays.is_some() && self.watchdog.is_write_blocked() && !is_blocked {
            cx.waker().wake_by_ref();
        }
    }

    /// Gives how much of this input may be read now.
    fn pass(lines: Option<&RefCell<RequestLines>>, input: &mut [u8]) -> usize {
        lines.map_or(input.len(), |lines| lines.borrow_mut().pass(input))
    }

    /// hyper takes a half-close for a client that left, even before it has started the request. So that `printf … | nc`
    /// gets a prompt handler's whole reply, as on node:http, the end is put off while output moves, and for a few polls.
    fn poll_eof(&mut self, cx: &Context<'_>) -> Poll<io::Result<()>> {
        let progress = self.watchdog.progress();
        let delays = self.eof_delays.filter(|&(_, before)| before == progress).map_or(0, |(delays, _)| delays);
        let is_blocked = self.watchdog.is_write_blocked() && !self.watchdog.multiplexed.get();
        if !is_blocked && (!self.watchdog.is_busy() || delays == EOF_DELAYS) {
            return Poll::Ready(Ok(()));
        }
        self.eof_delays = Some((delays + u8::from(!is_blocked), progress));
        if !is_blocked {
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }
}

/// Reads and drops input until it ends or fails.
fn poll_discard(stream: &mut Box<dyn Stream>, cx: &mut Context<'_>, did_read: impl Fn()) -> Poll<()> {
    let mut room = [const { std::mem::MaybeUninit::uninit() }; 16 * 1024];
    loop {
        let mut buf = ReadBuf::uninit(&mut room);
        if ready!(Pin::new(&mut *stream).poll_read(cx, &mut buf)).is_err() || buf.filled().is_empty() {
            return Poll::Ready(());
        }
        did_read();
        ready!(poll_budget(cx));
    }
}

impl AsyncRead for TimedStream {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        let before = buf.filled().len();
        if let Some(lines) = this.lines.as_ref().filter(|_| buf.remaining() > USUAL_ROOM) {
            lines.borrow_mut().has_large_buffer = true;
        }
        if !this.unread.is_empty() {
            // Each of a pipeline's requests may call JS.
            if this.lines.as_ref().is_some_and(|lines| lines.borrow().is_between_requests()) {
                ready!(runtime::poll_step(cx));
            }
            let room = this.unread.len().min(buf.remaining());
            let count = Self::pass(this.lines.as_deref(), &mut this.unread[..room]);
            buf.put_slice(&this.unread[..count]);
            this.unread.advance(count);
            if this.unread.is_empty() {
                this.unread = BytesMut::new();
            }
        } else {
            let reads = std::mem::take(&mut this.reads);
            if reads == READS_PER_CHECK {
                // h2 queues every frame that it reads, until the stream's own task has had its turn.
                if this.watchdog.multiplexed.get() {
                    cx.waker().wake_by_ref();
                    return Poll::Pending;
                }
                ready!(poll_budget(cx));
            }
            ready!(Pin::new(&mut this.stream).poll_read(cx, buf))?;
            if buf.filled().len() == before {
                return this.poll_eof(cx);
            }
            this.reads = reads % READS_PER_CHECK + 1;
            let end = before + Self::pass(this.lines.as_deref(), &mut buf.filled_mut()[before..]);
            if end < buf.filled().len() {
                this.unread = buf.filled()[end..].into();
                buf.set_filled(end);
            }
        }
        if buf.filled().len() == before {
            // It is held for the reply to an upgrade, which will wake this task.
            return Poll::Pending;
        }
        this.watchdog.did_read();
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for TimedStream {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.write_with(cx, |stream, cx| Pin::new(stream).poll_write(cx, buf))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.write_with(cx, |stream, cx| Pin::new(stream).poll_write_vectored(cx, bufs))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let result = Pin::new(&mut self.stream).poll_flush(cx);
        self.did_output(result.is_pending(), cx);
        self.watchdog.did_flush(result.is_pending());
        self.trailers.iter().for_each(|trailers| trailers.did_flush(cx));
        result
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        if matches!(this.close_mode, CloseMode::HalfClose | CloseMode::Lingering) {
            let result = Pin::new(&mut this.stream).poll_shutdown(cx);
            ready!(this.wrote(result, cx))?;
        }
        if this.close_mode == CloseMode::Lingering {
            this.close_mode = CloseMode::Discarding;
            this.watchdog.start_lingering();
        }
        if this.close_mode == CloseMode::Discarding {
            ready!(poll_discard(&mut this.stream, cx, || this.watchdog.did_read()));
        }
        Poll::Ready(Ok(()))
    }
}
