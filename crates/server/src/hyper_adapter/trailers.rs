//! Sends a reply's trailers on HTTP/1.1.
//!
//! hyper drops them unless the request has `TE: trailers`, which few clients send and node:http
//! doesn't ask for. So the body waits until hyper has written all that it holds. Its next write is
//! then the last chunk, and they are put into that.

use std::cell::RefCell;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use http::HeaderMap;
use tokio::io::AsyncWrite;

use super::write_fields;

/// The last chunk, without the empty line that ends it.
const LAST_CHUNK: &[u8] = b"0\r\n";

#[derive(Default)]
enum State {
    #[default]
    None,
    Unflushed(Bytes),
    Due(Bytes),
}

#[derive(Default)]
pub(crate) struct Trailers(RefCell<State>);

impl Trailers {
    pub(crate) fn set(&self, fields: &HeaderMap) {
        let mut text = LAST_CHUNK.to_vec();
        write_fields(fields, &mut text);
        self.0.replace(State::Unflushed(text.into()));
    }

    /// Whether the body must not end yet. The flush will wake it.
    pub(crate) fn is_waiting(&self) -> bool {
        matches!(*self.0.borrow(), State::Unflushed(_))
    }

    #[inline]
    pub(super) fn is_due(&self) -> bool {
        matches!(*self.0.borrow(), State::Due(_))
    }

    #[inline]
    pub(super) fn did_flush(&self, cx: &Context<'_>) {
        let mut state = self.0.borrow_mut();
        if let State::Unflushed(text) = &mut *state {
            *state = State::Due(std::mem::take(text));
            cx.waker().wake_by_ref();
        }
    }

    /// In place of hyper's write of the last chunk. Gives how much of that it stands for.
    #[cold]
    pub(super) fn poll_write(
        &self,
        stream: &mut (impl AsyncWrite + Unpin),
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let offered = slices.iter().flat_map(|slice| slice.iter());
        if !offered.eq(LAST_CHUNK.iter().chain(b"\r\n")) {
            return Poll::Ready(Err(io::Error::other(
                "hyper wrote something else where its last chunk was due",
            )));
        }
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

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use super::*;

    fn written_for(offered: &[u8]) -> io::Result<(usize, Vec<u8>)> {
        let trailers = Trailers::default();
        let cx = &mut Context::from_waker(Waker::noop());
        trailers.set(&rackline_core::field_lines::parse("sum:1").unwrap());
        assert!(trailers.is_waiting());
        trailers.did_flush(cx);
        let mut stream = Vec::new();
        let Poll::Ready(count) = trailers.poll_write(&mut stream, cx, &[IoSlice::new(offered)])
        else {
            panic!("it waits")
        };
        Ok((count?, stream))
    }

    #[test]
    fn only_the_last_chunk_is_replaced() {
        assert_eq!(
            written_for(b"0\r\n\r\n").unwrap(),
            (3, b"0\r\nsum: 1\r\n".to_vec())
        );
        for other in ["1\r\na\r\n0\r\n\r\n", "0\r\n", "HTTP/1.1 200 OK\r\n"] {
            assert!(written_for(other.as_bytes()).is_err(), "{other:?}");
        }
    }
}
