//! Counts in fixed windows, for any number of keys in bounded memory.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

/// What fills a table of 2^19 slots, which takes 13 MB. A key is forgotten once twice as many
/// others have come since.
const GENERATION_KEYS: usize = 458_752;

#[derive(Clone, Copy)]
pub struct Count {
    pub requests: u64,
    /// Until the window ends.
    pub left: Duration,
}

pub struct Counters {
    window_ms: u64,
    epoch: Instant,
    /// Keyed at random, so that no client can aim for another's count.
    hasher: RandomState,
    /// By the hash of a key: its count, and when its window ends.
    current: FxHashMap<u64, (u64, u64)>,
    previous: FxHashMap<u64, (u64, u64)>,
    /// When all windows in `previous` have ended.
    turns_at: u64,
}

impl Counters {
    pub fn new(window: Duration) -> Self {
        Self {
            window_ms: window.as_millis() as u64,
            epoch: Instant::now(),
            hasher: RandomState::new(),
            current: Default::default(),
            previous: Default::default(),
            turns_at: 0,
        }
    }

    /// A key's count in its running window, without adding to it.
    pub fn peek(&self, key: &[u8], now: Instant) -> Option<Count> {
        let now = now.saturating_duration_since(self.epoch).as_millis() as u64;
        let key = self.hasher.hash_one(key);
        let &(requests, ends_at) = self.current.get(&key).or_else(|| self.previous.get(&key))?;
        (now < ends_at).then(|| Count {
            requests,
            left: Duration::from_millis(ends_at - now),
        })
    }

    pub fn count(&mut self, key: &[u8], now: Instant) -> Count {
        let now = now.saturating_duration_since(self.epoch).as_millis() as u64;
        if now >= self.turns_at || self.current.len() >= GENERATION_KEYS {
            // The tables are reused under a flood, and given back after one.
            std::mem::swap(&mut self.current, &mut self.previous);
            self.current.clear();
            self.current.shrink_to(self.previous.len());
            self.turns_at = now + self.window_ms;
        }
        let key = self.hasher.hash_one(key);
        let (requests, ends_at) = self
            .current
            .entry(key)
            .or_insert_with(|| self.previous.get(&key).copied().unwrap_or_default());
        if now >= *ends_at {
            *requests = 0;
            *ends_at = now + self.window_ms;
        }
        *requests += 1;
        Count {
            requests: *requests,
            left: Duration::from_millis((*ends_at - now).min(self.window_ms)),
        }
    }
}
