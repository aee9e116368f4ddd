//! The one budget for what a server holds for its peers: request bodies, and WebSocket messages.
//!
//! Each holder has a [`Lease`] for the bytes that it really keeps. The count is atomic, since a
//! `fromFile` app buffers bodies on a thread of its own.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, Weak};

use rackline_runtime::lock;

const DEFAULT_LIMIT: u64 = 256 * 1024 * 1024;

/// So much of a body or a message is never refused, as a head of that size would not be.
const FREE_BYTES: usize = 4096;

/// JS knows a budget by its id.
static BUDGETS: Mutex<BTreeMap<u32, Weak<Budget>>> = Mutex::new(BTreeMap::new());

struct Budget {
    id: u32,
    limit: AtomicU64,
    /// The limit is the user's, and never rises.
    is_fixed: bool,
    used: AtomicU64,
}

impl Drop for Budget {
    fn drop(&mut self) {
        lock(&BUDGETS).remove(&self.id);
    }
}

/// A handle to a budget. The default is the one that all requests without a server share.
#[derive(Clone)]
pub struct Memory(Arc<Budget>);

impl Default for Memory {
    fn default() -> Self {
        static SHARED: LazyLock<Memory> = LazyLock::new(|| Memory::new(None));
        SHARED.clone()
    }
}

impl Memory {
    pub fn new(limit: Option<u64>) -> Self {
        static LAST_ID: AtomicU32 = AtomicU32::new(0);
        let budget = Arc::new(Budget {
            id: LAST_ID.fetch_add(1, Relaxed).wrapping_add(1),
            limit: limit.unwrap_or(DEFAULT_LIMIT).into(),
            is_fixed: limit.is_some(),
            used: 0.into(),
        });
        lock(&BUDGETS).insert(budget.id, Arc::downgrade(&budget));
        Self(budget)
    }

    /// The budget with this id, or the default if that is gone.
    pub fn find(id: u32) -> Self {
        let found = lock(&BUDGETS).get(&id).and_then(Weak::upgrade);
        found.map(Self).unwrap_or_default()
    }

    pub fn id(&self) -> u32 {
        self.0.id
    }

    pub fn limit(&self) -> u64 {
        self.0.limit.load(Relaxed)
    }

    pub fn used(&self) -> u64 {
        self.0.used.load(Relaxed)
    }

    pub fn is_exceeded(&self) -> bool {
        self.used() > self.limit()
    }

    pub fn has_room_for(&self, bytes: usize) -> bool {
        bytes <= FREE_BYTES || self.used() + bytes as u64 <= self.limit()
    }

    /// Raises a default limit so that a body of this size fits twice: as it was sent, and inflated.
    pub fn allow_for(&self, bytes: u64) {
        if !self.0.is_fixed {
            self.0.limit.fetch_max(bytes.saturating_mul(2), Relaxed);
        }
    }

    /// A lease of nothing, so far.
    pub fn lease(&self) -> Lease {
        Lease {
            memory: self.clone(),
            bytes: 0,
        }
    }
}

/// The budget has no room for that much.
#[derive(Debug)]
pub struct NoMemory;

/// Bytes of a budget, which are given back on drop.
pub struct Lease {
    memory: Memory,
    bytes: u64,
}

impl Lease {
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    pub fn bytes(&self) -> usize {
        self.bytes as usize
    }

    /// For bytes that are held already, whether they fit or not.
    pub fn resize(&mut self, bytes: usize) {
        let before = std::mem::replace(&mut self.bytes, bytes as u64);
        if before != self.bytes {
            self.memory
                .0
                .used
                .fetch_add(self.bytes.wrapping_sub(before), Relaxed);
        }
    }

    /// Like `resize`, but it leaves the lease as it was rather than let it grow past the limit.
    pub fn try_resize(&mut self, bytes: usize) -> Result<(), NoMemory> {
        let before = self.bytes();
        self.resize(bytes);
        if bytes > before.max(FREE_BYTES) && self.memory.is_exceeded() {
            self.resize(before);
            return Err(NoMemory);
        }
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.resize(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leases_share_one_limit_and_give_their_bytes_back() {
        let memory = Memory::new(Some(100_000));
        let mut first = memory.lease();
        let mut second = Memory::find(memory.id()).lease();
        assert!(first.try_resize(70_000).is_ok());
        assert!(second.try_resize(30_001).is_err());
        assert!(second.try_resize(30_000).is_ok());
        first.resize(110_000);
        assert!(memory.is_exceeded());
        assert!(second.try_resize(20_000).is_ok());
        assert!(memory.lease().try_resize(FREE_BYTES).is_ok());
        drop(first);
        assert_eq!(memory.used(), 20_000);
    }

    #[test]
    fn only_a_default_limit_rises() {
        let default = Memory::new(None);
        let fixed = Memory::new(Some(100));
        for bytes in [DEFAULT_LIMIT, 1] {
            default.allow_for(bytes);
            fixed.allow_for(bytes);
        }
        assert_eq!((default.limit(), fixed.limit()), (2 * DEFAULT_LIMIT, 100));
    }
}
