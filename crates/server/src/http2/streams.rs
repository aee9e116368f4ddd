//! What the running requests of one HTTP/2 connection take of the server's memory.
//!
//! A client opens a stream with a few bytes, and header compression lets it name a long header
//! again with one. So the heads are no measure of what it has sent.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use http::StatusCode;
use http::request::Parts;
use rackline_core::{Lease, Refusal};

use crate::timed_stream::BUFFER_BYTES;

/// What a request takes besides its head, in Rust and in JS.
const STREAM_BYTES: usize = 8 * 1024;
const FIELD_BYTES: usize = 32;

/// A head is kept in Rust, and copied for JS.
const HEAD_COPIES: usize = 2;

pub(super) struct Streams {
    bytes: Cell<usize>,
    /// For what is more than any connection may buffer.
    lease: RefCell<Lease>,
}

/// One request's part, which is given back on drop.
pub(super) struct Share {
    streams: Rc<Streams>,
    bytes: usize,
}

impl Streams {
    pub(super) fn new(lease: Lease) -> Rc<Self> {
        Rc::new(Self {
            bytes: Cell::new(0),
            lease: RefCell::new(lease),
        })
    }

    /// Marks a head as refused if there is no room for it. A connection always has room for one.
    pub(super) fn admit(self: &Rc<Self>, head: &mut Parts) -> Option<Share> {
        let target = head
            .uri
            .path_and_query()
            .map_or(0, |target| target.as_str().len());
        let fields = head
            .headers
            .iter()
            .map(|(name, value)| name.as_str().len() + value.len() + FIELD_BYTES);
        let size = STREAM_BYTES + HEAD_COPIES * (target + fields.sum::<usize>());
        let bytes = if self.bytes.get() == 0 {
            size.min(BUFFER_BYTES)
        } else {
            size
        };
        let total = self.bytes.get() + bytes;
        if self
            .lease
            .borrow_mut()
            .try_resize(total.saturating_sub(BUFFER_BYTES))
            .is_err()
        {
            head.extensions
                .insert(Refusal::Status(StatusCode::SERVICE_UNAVAILABLE));
            return None;
        }
        self.bytes.set(total);
        Some(Share {
            streams: Rc::clone(self),
            bytes,
        })
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let Streams { bytes, lease } = &*self.streams;
        bytes.update(|total| total - self.bytes);
        lease
            .borrow_mut()
            .resize(bytes.get().saturating_sub(BUFFER_BYTES));
    }
}
