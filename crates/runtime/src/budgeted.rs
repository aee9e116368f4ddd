//! A stream that heeds the turn's budget, for a library that reads in a loop of its own.
//!
//! tokio-rustls reads until it has plaintext, and counts on tokio's budget to stop it. A peer can
//! send records without any.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::task::poll_budget;

pub struct Budgeted<T> {
    stream: T,
    /// The last read gave bytes. The first read of a turn is free, so that a task which comes late
    /// still gets on.
    is_reading: bool,
}

impl<T> Budgeted<T> {
    pub fn new(stream: T) -> Self {
        Self {
            stream,
            is_reading: false,
        }
    }

    pub fn get_ref(&self) -> &T {
        &self.stream
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Budgeted<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if std::mem::take(&mut self.is_reading) {
            ready!(poll_budget(cx));
        }
        let result = ready!(Pin::new(&mut self.stream).poll_read(cx, buf));
        self.is_reading = true;
        Poll::Ready(result)
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Budgeted<T> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, buf)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use super::*;
    use crate::block_on;

    #[test]
    fn a_stream_that_never_runs_dry_yields_and_then_reads_on() {
        let mut stream = Budgeted::new(tokio::io::repeat(0));
        let mut read = move |cx: &mut Context<'_>| {
            Pin::new(&mut stream).poll_read(cx, &mut ReadBuf::new(&mut [0]))
        };
        let (has_yielded, reads_on) = block_on(poll_fn(move |cx| {
            let has_yielded = (0..100_000_000).any(|_| read(cx).is_pending());
            Poll::Ready((has_yielded, read(cx).is_ready()))
        }));
        assert!(has_yielded && reads_on);
    }
}
