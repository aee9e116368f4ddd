//! A connection's bytes, as hyper or h2 gets them: reported to the watchdog, and never allowed to
//! hog a turn.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use rackline_runtime as runtime;
use rackline_runtime::poll_budget;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};

use crate::hyper_adapter::Adapter;
use crate::socket::Stream;
use crate::watchdog::{LINGER_PAUSE, Shutdown, Watchdog};

/// The most that is buffered for one connection in each direction, or for one HTTP/2 stream.
pub(crate) const BUFFER_BYTES: usize = 256 * 1024;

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

/// The end of the input has been seen, and put off.
#[derive(Clone, Copy)]
struct DelayedEof {
    /// How often in a row, with no progress in between.
    count: u8,
    /// The watchdog's progress at the last time.
    progress: u32,
}

pub(crate) struct TimedStream {
    stream: Box<dyn Stream>,
    watchdog: Rc<Watchdog>,
    /// Bytes that were read ahead, to be read again.
    pub(crate) unread: BytesMut,
    /// While it speaks HTTP/1.
    pub(crate) adapter: Option<Rc<Adapter>>,
    pub(crate) close_mode: CloseMode,
    /// Reads in a row that gave bytes.
    reads: u8,
    delayed_eof: Option<DelayedEof>,
}

impl TimedStream {
    pub(crate) fn new(stream: Box<dyn Stream>, watchdog: Rc<Watchdog>) -> Self {
        Self {
            stream,
            watchdog,
            unread: BytesMut::new(),
            adapter: None,
            close_mode: CloseMode::HalfClose,
            reads: 0,
            delayed_eof: None,
        }
    }

    /// Closes a connection between requests. It lingers in the background, so that no server's
    /// close waits for that.
    pub(crate) async fn close_idle(self) -> io::Result<()> {
        let mut stream = self.stream;
        stream.shutdown().await?;
        runtime::spawn(async move {
            runtime::within(
                LINGER_PAUSE,
                std::future::poll_fn(|cx| poll_discard(&mut stream, cx, || ())),
            )
            .await;
        });
        Ok(())
    }

    fn wrote<T>(&self, result: Poll<T>, cx: &Context<'_>) -> Poll<T> {
        self.did_output(result.is_pending(), cx);
        self.watchdog.did_write(result.is_pending());
        result
    }

    /// An end of input that was put off for blocked output must be read again.
    fn did_output(&self, is_blocked: bool, cx: &Context<'_>) {
        if self.delayed_eof.is_some() && self.watchdog.is_write_blocked() && !is_blocked {
            cx.waker().wake_by_ref();
        }
    }

    /// Gives how much of this input may be read now.
    fn pass(adapter: Option<&Adapter>, input: &mut [u8]) -> usize {
        match adapter {
            Some(adapter) => adapter.lines.borrow_mut().pass(input),
            None => input.len(),
        }
    }

    fn poll_unread(&mut self, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<()> {
        // Each of a pipeline's requests may call JS.
        if self
            .adapter
            .as_ref()
            .is_some_and(|adapter| adapter.lines.borrow().is_between_requests())
        {
            ready!(runtime::poll_step(cx));
        }
        let room = self.unread.len().min(buf.remaining());
        let count = Self::pass(self.adapter.as_deref(), &mut self.unread[..room]);
        buf.put_slice(&self.unread[..count]);
        self.unread.advance(count);
        if self.unread.is_empty() {
            self.unread = BytesMut::new();
        }
        Poll::Ready(())
    }

    /// Reads from the socket. It gives false at the end of the input.
    #[inline]
    fn poll_fresh(
        &mut self,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<bool>> {
        let reads = std::mem::take(&mut self.reads);
        if reads == READS_PER_CHECK {
            // h2 queues every frame that it reads, until the stream's own task has had its turn.
            if self.watchdog.multiplexed.get() {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            ready!(poll_budget(cx));
        }
        let start = buf.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buf))?;
        if buf.filled().len() == start {
            return Poll::Ready(Ok(false));
        }
        self.reads = reads % READS_PER_CHECK + 1;
        let end = start + Self::pass(self.adapter.as_deref(), &mut buf.filled_mut()[start..]);
        if end < buf.filled().len() {
            self.unread = buf.filled()[end..].into();
            buf.set_filled(end);
        }
        Poll::Ready(Ok(true))
    }

    /// hyper takes a half-close for a client that left, even before it has started the request. So
    /// that `printf … | nc` gets a prompt handler's whole reply, as on node:http, the end is put
    /// off while output moves, and for a few polls.
    fn poll_eof(&mut self, cx: &Context<'_>) -> Poll<io::Result<()>> {
        let progress = self.watchdog.progress();
        let count = match self.delayed_eof {
            Some(delayed) if delayed.progress == progress => delayed.count,
            _ => 0,
        };
        if self.watchdog.is_write_blocked() && !self.watchdog.multiplexed.get() {
            self.delayed_eof = Some(DelayedEof { count, progress });
            return Poll::Pending;
        }
        if !self.watchdog.is_busy() || count == EOF_DELAYS {
            return Poll::Ready(Ok(()));
        }
        self.delayed_eof = Some(DelayedEof {
            count: count + 1,
            progress,
        });
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

/// Reads and drops input until it ends or fails.
fn poll_discard(
    stream: &mut Box<dyn Stream>,
    cx: &mut Context<'_>,
    did_read: impl Fn(),
) -> Poll<()> {
    let mut room = [const { std::mem::MaybeUninit::uninit() }; 16 * 1024];
    loop {
        let mut buf = ReadBuf::uninit(&mut room);
        if ready!(Pin::new(&mut *stream).poll_read(cx, &mut buf)).is_err()
            || buf.filled().is_empty()
        {
            return Poll::Ready(());
        }
        did_read();
        ready!(poll_budget(cx));
    }
}

impl AsyncRead for TimedStream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        let before = buf.filled().len();
        if let Some(adapter) = &this.adapter {
            adapter.did_offer(buf.remaining());
        }
        if !this.unread.is_empty() {
            ready!(this.poll_unread(cx, buf));
        } else if !ready!(this.poll_fresh(cx, buf))? {
            return this.poll_eof(cx);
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
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let this = self.get_mut();
        // The app may have broken the connection off while its task was running.
        if this.watchdog.shutdown() == Shutdown::Abort {
            return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
        }
        let result = match &this.adapter {
            Some(adapter) => adapter.poll_write(&mut this.stream, cx, bufs),
            None => Pin::new(&mut this.stream).poll_write_vectored(cx, bufs),
        };
        this.wrote(result, cx)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        let result = match &this.adapter {
            Some(adapter) => adapter.poll_flush(&mut this.stream, cx),
            None => Pin::new(&mut this.stream).poll_flush(cx),
        };
        this.did_output(result.is_pending(), cx);
        this.watchdog.did_flush(result.is_pending());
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
            ready!(poll_discard(&mut this.stream, cx, || this
                .watchdog
                .did_read()));
        }
        Poll::Ready(Ok(()))
    }
}
