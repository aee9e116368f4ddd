//! Entries in memory, up to a total size. The ones that were used longest ago make room.

use std::borrow::Borrow;
use std::hash::Hash;

use lru::LruCache;

/// About what the table and the allocator add to each entry.
const OVERHEAD_BYTES: usize = 128;

pub struct SizedLru<K: Hash + Eq, V> {
    entries: LruCache<K, (V, usize)>,
    bytes: usize,
    max_bytes: usize,
}

impl<K: Hash + Eq, V> SizedLru<K, V> {
    pub fn new(max_bytes: usize) -> Self {
        Self {
            entries: LruCache::unbounded(),
            bytes: 0,
            max_bytes,
        }
    }

    pub fn get<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        self.entries.get_mut(key).map(|(value, _)| value)
    }

    pub fn remove<Q: Hash + Eq + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        self.bytes -= self.entries.pop(key).map_or(0, |(_, bytes)| bytes);
    }

    /// `bytes` is what the key and the value hold on the heap.
    pub fn put(&mut self, key: K, value: V, bytes: usize) {
        let bytes = bytes + OVERHEAD_BYTES;
        self.remove(&key);
        if bytes > self.max_bytes {
            return;
        }
        self.bytes += bytes;
        while self.bytes > self.max_bytes {
            self.bytes -= self.entries.pop_lru().map_or(0, |(_, (_, bytes))| bytes);
        }
        self.entries.put(key, (value, bytes));
    }
}
