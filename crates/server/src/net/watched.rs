//! A connection's bytes, as hyper gets them: reported to the watch, and never allowed to hog a turn.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::socket::Stream;
use super::watch::Watch;
use crate::runtime::poll_budget;

/// Reads in a row after which the turn's budget is looked at.
const READS_PER_CHECK: u8 = 4;

/// How often the end of input is put off while a request runs.
const EOF_DELAYS: u8 = 3;

pub(super) struct Watched {
    stream: Box<dyn Stream>,
    watch: Rc<Watch>,
    /// Bytes that were read ahead, to be read again.
    pub(super) unread: Bytes,
    reads: u8,
    eof_delays: u8,
}

impl Watched {
    pub(super) fn new(stream: Box<dyn Stream>, watch: Rc<Watch>) -> Self {
        Self { stream, watch, unread: Bytes::new(), reads: 0, eof_delays: 0 }
    }

    fn wrote<T>(&self, result: Poll<T>) -> Poll<T> {
        self.watch.did_write(result.is_pending());
        result
    }
}

impl AsyncRead for Watched {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        if !self.unread.is_empty() {
            let count = self.unread.len().min(buf.remaining());
            buf.put_slice(&self.unread[..count]);
            self.unread.advance(count);
            if self.unread.is_empty() {
                self.unread = Bytes::new();
            }
            return Poll::Ready(Ok(()));
        }
        let reads = std::mem::take(&mut self.reads);
        if reads == READS_PER_CHECK {
            ready!(poll_budget(cx));
        }
        let before = buf.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buf))?;
        if buf.filled().len() > before {
            self.reads = reads % READS_PER_CHECK + 1;
            self.watch.did_read();
        } else if self.watch.is_busy() && self.eof_delays < EOF_DELAYS {
            // hyper takes a half-close for a client that left, before it has even started the request. A few more
            // polls let a prompt handler answer `printf … | nc`, as node:http does.
            self.eof_delays += 1;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Watched {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write(cx, buf);
        self.wrote(result)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let result = Pin::new(&mut self.stream).poll_write_vectored(cx, bufs);
        self.wrote(result)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let result = Pin::new(&mut self.stream).poll_flush(cx);
        self.watch.did_flush(result.is_pending());
        result
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let result = Pin::new(&mut self.stream).poll_shutdown(cx);
        self.wrote(result)
    }
}
