//! Entries in memory, up to a total size. The ones that were used longest ago make room.

use std::borrow::Borrow;
use std::hash::Hash;

use lru::LruCache;

/// About what the table and the allocator add to each entry.
const OVERHEAD_BYTES: usize = 128;

pub(crate) struct Bounded<K: Hash + Eq, V> {
    entries: LruCache<K, (V, usize)>,
    bytes: usize,
    most_bytes: usize,
}

impl<K: Hash + Eq, V> Bounded<K, V> {
    pub(crate) fn new(most_bytes: usize) -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0, most_bytes }
    }

    pub(crate) fn get<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        self.entries.get_mut(key).map(|(value, _)| value)
    }

    pub(crate) fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        self.bytes -= self.entries.pop(key).map_or(0, |(_, bytes)| bytes);
    }

    /// `bytes` is what the key and the value hold on the heap.
    pub(crate) fn put(&mut self, key: K, value: V, bytes: usize) {
        let bytes = bytes + OVERHEAD_BYTES;
        self.remove(&key);
        if bytes > self.most_bytes {
            return;
        }
        self.bytes += bytes;
        while self.bytes > self.most_bytes {
            self.bytes -= self.entries.pop_lru().map_or(0, |(_, (_, bytes))| bytes);
        }
        self.entries.put(key, (value, bytes));
    }
}
