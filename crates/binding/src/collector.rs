//! Joins a body's chunks for JS.
//!
//! A chunk of one byte takes some 200 as a JS object, and V8 frees large buffers long after their
//! last use. Here each chunk is copied as it comes, and the memory is free as soon as the body is
//! whole or has failed.

use napi::bindgen_prelude::Uint8ArraySlice;
use napi_derive::napi;
use rackline_core::{Lease, Memory};

const MIN_BLOCK_BYTES: usize = 256;
const MAX_BLOCK_BYTES: usize = 64 * 1024;

#[napi]
pub struct NativeCollector {
    blocks: Vec<Vec<u8>>,
    length: usize,
    lease: Lease,
}

#[napi]
impl NativeCollector {
    /// `memory` is the id in a request's head. Without one, nothing is refused.
    #[napi(constructor, catch_unwind)]
    pub fn new(memory: Option<u32>) -> Self {
        let memory = memory.map_or_else(|| Memory::new(Some(u64::MAX)), Memory::find);
        Self {
            blocks: Vec::new(),
            length: 0,
            lease: memory.lease(),
        }
    }

    /// For a body that may have up to `limit` bytes. It gives false if the server has no room for
    /// the chunk.
    #[napi(catch_unwind, ts_args_type = "chunk: Uint8Array, limit: number")]
    pub fn add(&mut self, chunk: &[u8], limit: f64) -> bool {
        let room = self.lease.bytes() - self.length;
        let (fitting, rest) = chunk.split_at(room.min(chunk.len()));
        if let Some(last) = self.blocks.last_mut() {
            last.extend_from_slice(fitting);
        }
        self.length += fitting.len();
        if rest.is_empty() {
            return true;
        }
        let usual = self
            .length
            .clamp(MIN_BLOCK_BYTES, MAX_BLOCK_BYTES)
            .min((limit as usize).saturating_sub(self.length));
        let size = rest.len().max(usual);
        self.lease.memory().allow_for(limit as u64);
        if self.lease.try_resize(self.length + size).is_err() {
            return false;
        }
        let mut block = Vec::with_capacity(size);
        block.extend_from_slice(rest);
        self.blocks.push(block);
        self.length += rest.len();
        true
    }

    /// Fills a buffer of the body's length. That goes on counting against the server's memory until
    /// `release`.
    #[napi(catch_unwind, ts_args_type = "target: Uint8Array")]
    pub fn move_to(&mut self, mut target: Uint8ArraySlice<'_>) {
        // SAFETY: the caller has just made the buffer, and no JS runs during this call.
        let mut rest = unsafe { target.as_mut() };
        for block in std::mem::take(&mut self.blocks) {
            rest.split_off_mut(..block.len())
                .expect("the buffer has the body's length")
                .copy_from_slice(&block);
        }
        self.lease.resize(self.length);
    }

    #[napi(catch_unwind)]
    pub fn release(&mut self) {
        self.blocks = Vec::new();
        self.length = 0;
        self.lease.resize(0);
    }
}
