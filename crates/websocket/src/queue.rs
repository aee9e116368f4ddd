//! The bytes that wait for a slow peer. An empty queue holds no memory.

use std::collections::VecDeque;
use std::io::IoSlice;

use bytes::{Buf, Bytes};

use crate::frame::Frame;

/// A shorter payload is copied, since an entry of its own would take more room than it does.
const SHARED_BYTES: usize = 1024;

/// Copied bytes are set aside at this size, so that they are freed as they are sent.
const CHUNK_BYTES: usize = 32 * 1024;

#[derive(Default)]
pub(crate) struct Queue {
    chunks: VecDeque<Bytes>,
    /// It follows the chunks.
    tail: Vec<u8>,
    length: usize,
}

impl Queue {
    pub(crate) fn len(&self) -> usize {
        self.length
    }

    /// Adds a frame but for its first `skipped` bytes.
    pub(crate) fn push(&mut self, frame: &Frame<'_>, skipped: usize) {
        let header = frame.header.as_bytes();
        let (header, from) = (&header[skipped.min(header.len())..], skipped.saturating_sub(header.len()));
        let payload = &frame.payload()[from..];
        self.length += header.len() + payload.len();
        self.tail.extend_from_slice(header);
        if payload.len() >= SHARED_BYTES {
            self.seal();
            return self.chunks.push_back(frame.shared_payload().slice(from..));
        }
        self.tail.extend_from_slice(payload);
        if self.tail.len() >= CHUNK_BYTES {
            self.seal();
        }
    }

    fn seal(&mut self) {
        if !self.tail.is_empty() {
            self.chunks.push_back(std::mem::take(&mut self.tail).into_boxed_slice().into());
        }
    }

    /// The first chunks, followed by empty ones.
    pub(crate) fn front(&mut self) -> [IoSlice<'_>; 32] {
        if self.chunks.is_empty() {
            self.seal();
        }
        std::array::from_fn(|at| IoSlice::new(self.chunks.get(at).map_or(&[], |chunk| chunk)))
    }

    pub(crate) fn advance(&mut self, mut count: usize) {
        self.length -= count;
        while let Some(first) = self.chunks.front_mut() {
            if count < first.len() {
                return first.advance(count);
            }
            count -= first.len();
            self.chunks.pop_front();
        }
        self.chunks = VecDeque::new();
    }
}
