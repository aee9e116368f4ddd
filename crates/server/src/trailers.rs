//! Sends a reply's trailers on HTTP/1.1.
//!
//! hyper drops them unless the request has `TE: trailers`, which few clients send and node:http doesn't ask for. So the
//! body waits until hyper has written all that it holds. Its next write is then the last chunk, and they are put into that.

use std::cell::RefCell;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use http::HeaderMap;
use tokio::io::AsyncWrite;

/// The last chunk, without the empty line that ends it.
const LAST_CHUNK: &[u8] = b"0\r\n";

#[derive(Default)]
enum State {
    #[default]
    None,
    Unflushed(Bytes),
    Due(Bytes),
}

/// What one connection's body and stream share.
#[derive(Default)]
pub(crate) struct Trailers(RefCell<State>);

impl Trailers {
    pub(crate) fn set(&self, fields: &HeaderMap) {
        let mut text = LAST_CHUNK.to_vec();
        for (name, value) in fields {
            text.extend([name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat());
        }
        self.0.replace(State::Unflushed(text.into()));
    }

    /// Whether the body must not end yet. The flush will wake it.
    pub(crate) fn is_waiting(&self) -> bool {
        matches!(*self.0.borrow(), State::Unflushed(_))
    }

    pub(crate) fn is_due(&self) -> bool {
        matches!(*self.0.borrow(), State::Due(_))
    }

    /// hyper flushes the stream only once its own buffer is empty.
    pub(crate) fn did_flush(&self, cx: &Context<'_>) {
        let mut state = self.0.borrow_mut();
        if let State::Unflushed(text) = &mut *state {
            *state = State::Due(std::mem::take(text));
            cx.waker().wake_by_ref();
        }
    }

    /// In place of hyper's write of the last chunk. Gives how much of that it stands for.
    #[cold]
    pub(crate) fn poll_write(
        &self,
        stream: &mut (impl AsyncWrite + Unpin),
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        let mut state = self.0.borrow_mut();
        while let State::Due(text) = &mut *state {
            match ready!(Pin::new(&mut *stream).poll_write(cx, text))? {
                0 => return Poll::Ready(Ok(0)),
                count if count < text.len() => text.advance(count),
                _ => *state = State::None,
            }
        }
        Poll::Ready(Ok(LAST_CHUNK.len()))
    }
}
