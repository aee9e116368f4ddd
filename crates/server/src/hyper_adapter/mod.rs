//! All that works around hyper's HTTP/1 server, at the level of bytes.
//!
//! | what hyper lacks | what is done about it |
//! |---|---|
//! | a setting to take the URLs that node:http takes | `request_lines` masks the bytes, and restores the URL |
//! | a setting to refuse bare line feeds and second lengths | `request_lines` marks the head as refused |
//! | the head as it was sent | `request_lines` keeps it |
//! | strict chunk extensions, with a limit for each line | `chunk_lines` checks them, and blanks them out |
//! | a way to choose the letter case of a reply's headers | `header_case` has hyper's parser make the extension |
//! | trailers for a client that sent no `TE: trailers` | `trailers` puts them into hyper's last chunk |
//! | interim replies other than `100 Continue` | `interim` writes them while hyper has nothing to write |
//! | a way to shrink a read buffer | [`Adapter::is_oversized_at_rest`] says when to start a new connection object |
//!
//! Each of these rests on behaviour that hyper doesn't document. So hyper is pinned, `assumptions`
//! has a test for each such behaviour, and `agreement` compares the scanner with hyper on any
//! input. Pipelined requests run in turn, and hyper chooses the order of its own headers; both are
//! left as they are.

#[cfg(any(test, feature = "fuzzing"))]
pub(crate) mod agreement;
#[cfg(test)]
mod assumptions;
mod chunk_lines;
mod header_case;
mod interim;
mod request_lines;
mod settings;
mod trailers;

use std::cell::{Cell, RefCell};
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http::HeaderMap;
use tokio::io::AsyncWrite;

pub use header_case::HeaderCase;
use interim::InterimReplies;
use request_lines::RequestLines;
pub(crate) use settings::settings;
use trailers::Trailers;

/// hyper's buffer has no more room than this until large reads have made it grow.
const USUAL_ROOM: usize = 16 * 1024;

/// What one connection's stream and service share.
pub(crate) struct Adapter {
    pub(crate) lines: RefCell<RequestLines>,
    pub(crate) trailers: Trailers,
    pub(crate) interim: InterimReplies,
    has_large_buffer: Cell<bool>,
}

impl Adapter {
    pub(crate) fn new(keeps_heads: bool) -> Self {
        Self {
            lines: RefCell::new(RequestLines::new(keeps_heads)),
            trailers: Trailers::default(),
            interim: InterimReplies::default(),
            has_large_buffer: Cell::new(false),
        }
    }

    /// Notes how much room hyper has offered for a read.
    #[inline]
    pub(crate) fn did_offer(&self, room: usize) {
        if room > USUAL_ROOM {
            self.has_large_buffer.set(true);
        }
    }

    /// Whether hyper is between requests, with a buffer that has grown.
    #[inline]
    pub(crate) fn is_oversized_at_rest(&self) -> bool {
        self.has_large_buffer.get() && self.lines.borrow().is_between_requests()
    }

    pub(crate) fn did_replace_buffer(&self) {
        self.has_large_buffer.set(false);
    }

    /// Passes on one of hyper's writes.
    #[inline]
    pub(crate) fn poll_write(
        &self,
        stream: &mut (impl AsyncWrite + Unpin),
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if self.interim.has_begun() {
            ready!(self.interim.poll_write(stream, cx))?;
        }
        if self.trailers.is_due() {
            return self.trailers.poll_write(stream, cx, slices);
        }
        Pin::new(stream).poll_write_vectored(cx, slices)
    }

    /// Passes on one of hyper's flushes. hyper makes those only once it has written all that it
    /// holds.
    #[inline]
    pub(crate) fn poll_flush(
        &self,
        stream: &mut (impl AsyncWrite + Unpin),
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        if self.interim.is_waiting() {
            ready!(self.interim.poll_write(stream, cx))?;
        }
        self.trailers.did_flush(cx);
        Pin::new(stream).poll_flush(cx)
    }
}

fn write_fields(fields: &HeaderMap, out: &mut Vec<u8>) {
    for (name, value) in fields {
        for part in [name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"] {
            out.extend_from_slice(part);
        }
    }
}
