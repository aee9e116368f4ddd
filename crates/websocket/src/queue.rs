//! The bytes that wait for a slow peer. An empty queue holds no memory.

use std::collections::VecDeque;
use std::io::IoSlice;
use std::rc::Rc;

use rackline_core::Memory;

use crate::frame::{Frame, SharedPayload};

/// A shorter payload is copied, since an entry of its own would take more room than it does.
const SHARED_BYTES: usize = 1024;

/// Copied bytes are set aside at this size, so that they are freed as they are sent.
const CHUNK_BYTES: usize = 32 * 1024;

enum Chunk {
    /// Whole frames.
    Copied(Box<[u8]>),
    /// The same, and then the header of the next chunk.
    BeforeShared(Box<[u8]>),
    Shared(Rc<SharedPayload>),
}

impl Chunk {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Copied(bytes) | Self::BeforeShared(bytes) => bytes,
            Self::Shared(payload) => &payload.bytes,
        }
    }

    fn copied_bytes(&self) -> usize {
        if matches!(self, Self::Shared(_)) {
            0
        } else {
            self.bytes().len()
        }
    }
}

#[derive(Default)]
pub(crate) struct Queue {
    chunks: VecDeque<Chunk>,
    /// So much of the first chunk has been sent.
    sent: usize,
    /// It follows the chunks.
    tail: Vec<u8>,
    length: usize,
    /// In the chunks.
    copied_bytes: usize,
}

impl Queue {
    pub(crate) fn len(&self) -> usize {
        self.length
    }

    /// The memory that it takes, besides the payloads that it may share with others.
    pub(crate) fn own_bytes(&self) -> usize {
        self.copied_bytes + self.tail.capacity() + self.chunks.capacity() * size_of::<Chunk>()
    }

    /// Adds a frame but for its first `skipped` bytes. Only an empty queue may skip any.
    pub(crate) fn push(&mut self, frame: &Frame<'_>, skipped: usize, memory: &Memory) {
        let header = frame.header.as_bytes();
        let (header, from) = (
            &header[skipped.min(header.len())..],
            skipped.saturating_sub(header.len()),
        );
        let payload = &frame.payload()[from..];
        self.length += header.len() + payload.len();
        self.tail.extend_from_slice(header);
        if payload.len() >= SHARED_BYTES {
            self.seal(Chunk::BeforeShared);
            self.sent += from;
            return self
                .chunks
                .push_back(Chunk::Shared(frame.shared_payload(memory)));
        }
        self.tail.extend_from_slice(payload);
        if self.tail.len() >= CHUNK_BYTES {
            self.seal(Chunk::Copied);
        }
    }

    fn seal(&mut self, chunk: fn(Box<[u8]>) -> Chunk) {
        if !self.tail.is_empty() {
            self.copied_bytes += self.tail.len();
            // A copy, since shrinking may leave the block as large as it was.
            self.chunks
                .push_back(chunk(std::mem::take(&mut self.tail)[..].into()));
        }
    }

    /// The first chunks, followed by empty ones.
    pub(crate) fn front(&mut self) -> [IoSlice<'_>; 32] {
        if self.chunks.is_empty() {
            self.seal(Chunk::Copied);
        }
        let unsent =
            |at: usize| Some(&self.chunks.get(at)?.bytes()[if at == 0 { self.sent } else { 0 }..]);
        std::array::from_fn(|at| IoSlice::new(unsent(at).unwrap_or_default()))
    }

    pub(crate) fn advance(&mut self, count: usize) {
        self.length -= count;
        self.sent += count;
        while let Some(first) = self.chunks.front() {
            let Some(rest) = self.sent.checked_sub(first.bytes().len()) else {
                return;
            };
            self.sent = rest;
            self.copied_bytes -= first.copied_bytes();
            self.chunks.pop_front();
        }
        self.chunks = VecDeque::new();
    }

    /// Drops the later frames. The one that is being sent stays whole, so that a close can follow
    /// it.
    pub(crate) fn drop_later_frames(&mut self) {
        self.seal(Chunk::Copied);
        let kept = if matches!(self.chunks.front(), Some(Chunk::BeforeShared(_))) {
            2
        } else {
            1
        };
        for chunk in self.chunks.drain(kept.min(self.chunks.len())..) {
            self.length -= chunk.bytes().len();
            self.copied_bytes -= chunk.copied_bytes();
        }
        self.chunks.shrink_to_fit();
    }
}
