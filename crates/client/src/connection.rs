//! One connection to a server, and the bytes that have been read from it.

use std::io;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use bytes::BytesMut;
use rackline_runtime::{Budgeted, Outgoing};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};
use tokio_rustls::client::TlsStream;

pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin {
    fn socket(&self) -> &dyn Outgoing;
}

impl Stream for Box<dyn Outgoing> {
    fn socket(&self) -> &dyn Outgoing {
        &**self
    }
}

impl Stream for TlsStream<Budgeted<Box<dyn Outgoing>>> {
    fn socket(&self) -> &dyn Outgoing {
        &**self.get_ref().0.get_ref()
    }
}

pub struct Connection {
    pub(crate) stream: Box<dyn Stream>,
    pub(crate) input: BytesMut,
    pub(crate) opened: Instant,
}

impl Connection {
    pub(crate) fn new(stream: impl Stream + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            input: BytesMut::new(),
            opened: Instant::now(),
        }
    }

    /// Reads up to about `room` more bytes. It gives 0 at the end.
    pub(crate) fn poll_fill(
        &mut self,
        cx: &mut Context<'_>,
        room: usize,
    ) -> Poll<io::Result<usize>> {
        if self.input.capacity() - self.input.len() < room / 2 {
            self.input.reserve(room);
        }
        let result = pin!(self.stream.read_buf(&mut self.input)).poll(cx);
        if result.is_pending() {
            self.release_buffer();
        }
        result
    }

    /// For a connection that may now be idle for long.
    pub(crate) fn release_buffer(&mut self) {
        if self.input.is_empty() {
            self.input = BytesMut::new();
        }
    }

    /// Whether the server has neither closed it nor sent what no one asked for. `is_sure` costs a
    /// system call, and also sees what has come since the last look at the sockets.
    pub(crate) fn is_usable(&mut self, is_sure: bool) -> bool {
        self.poll_fill(&mut Context::from_waker(Waker::noop()), 2)
            .is_pending()
            && (!is_sure || self.stream.socket().is_quiet())
    }
}
