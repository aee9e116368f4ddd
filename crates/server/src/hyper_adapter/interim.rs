//! Sends interim replies on HTTP/1.1, between hyper's own writes. The final reply waits until they
//! are out.

use std::cell::{Cell, RefCell};
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http::{HeaderMap, StatusCode};
use tokio::io::AsyncWrite;

use super::write_fields;

/// While so much waits for a client that doesn't read, further ones are dropped. They are only
/// hints.
const MAX_WAITING_BYTES: usize = 64 * 1024;

#[derive(Default)]
pub(crate) struct InterimReplies {
    text: RefCell<Vec<u8>>,
    written: Cell<usize>,
}

impl InterimReplies {
    pub(crate) fn push(&self, status: StatusCode, headers: &HeaderMap) {
        let mut text = self.text.borrow_mut();
        if text.len() >= MAX_WAITING_BYTES {
            return;
        }
        let reason = status.canonical_reason().unwrap_or_default();
        text.extend_from_slice(format!("HTTP/1.1 {} {reason}\r\n", status.as_str()).as_bytes());
        write_fields(headers, &mut text);
        text.extend_from_slice(b"\r\n");
    }

    #[inline]
    pub(crate) fn is_waiting(&self) -> bool {
        !self.text.borrow().is_empty()
    }

    /// Whether hyper's next write, which may be its own `100 Continue`, would land in the middle of
    /// one.
    #[inline]
    pub(super) fn has_begun(&self) -> bool {
        self.written.get() > 0
    }

    #[cold]
    pub(super) fn poll_write(
        &self,
        stream: &mut (impl AsyncWrite + Unpin),
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let mut text = self.text.borrow_mut();
        while self.written.get() < text.len() {
            match ready!(Pin::new(&mut *stream).poll_write(cx, &text[self.written.get()..]))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => self.written.update(|written| written + count),
            }
        }
        *text = Vec::new();
        self.written.set(0);
        // The final reply may be waiting.
        cx.waker().wake_by_ref();
        Poll::Ready(Ok(()))
    }
}
