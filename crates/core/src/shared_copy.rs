//! Copies of large bodies, which all replies with the same bytes share.
//!
//! A handler may change its buffer as soon as it has replied, so a reply needs a copy. But a
//! thousand slow readers of one buffer must not need a thousand. So the bytes are compared with a
//! copy that is still being sent, which takes less time than copying them does.

use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::{Arc, Weak};

use bytes::Bytes;

/// A shorter body usually fits in the kernel's buffer, and so is not held for long.
pub const SHARED_COPY_BYTES: usize = 64 * 1024;

/// How many places of a body choose the copy that it is compared with.
const SAMPLES: usize = 16;

/// The copies that are left of the parts of one buffer.
#[derive(Default)]
struct Parts {
    whole: Weak<Vec<u8>>,
    ranges: Vec<Weak<Vec<u8>>>,
}

thread_local! {
    /// By fingerprint.
    static COPIES: RefCell<HashMap<u64, Weak<Vec<u8>>>> = RefCell::default();
    /// By the buffer's address and length.
    static PARTS: RefCell<HashMap<(usize, usize), Parts>> = RefCell::default();
}

struct Shared(Arc<Vec<u8>>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

fn fingerprint(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write_usize(bytes.len());
    for sample in 0..=SAMPLES {
        let start = (bytes.len() - 16) / SAMPLES * sample;
        hasher.write(&bytes[start..start + 16]);
    }
    hasher.finish()
}

/// Forgets the entries that are of no more use, whenever the map would have to grow.
fn prune<K: Eq + Hash, V>(map: &mut HashMap<K, V>, is_alive: impl Fn(&V) -> bool) {
    if map.len() == map.capacity() {
        map.retain(|_, value| is_alive(value));
        map.reserve(map.len());
    }
}

fn is_alive(copy: &Weak<Vec<u8>>) -> bool {
    copy.strong_count() > 0
}

fn find_or_copy(bytes: &[u8]) -> Arc<Vec<u8>> {
    let key = fingerprint(bytes);
    COPIES.with_borrow_mut(|copies| {
        let known = copies
            .get(&key)
            .and_then(Weak::upgrade)
            .filter(|copy| **copy == bytes);
        known.unwrap_or_else(|| {
            prune(copies, is_alive);
            let copy = Arc::new(bytes.to_vec());
            copies.insert(key, Arc::downgrade(&copy));
            copy
        })
    })
}

#[inline]
pub fn shared_copy(bytes: &[u8]) -> Bytes {
    if bytes.len() < SHARED_COPY_BYTES {
        return Bytes::copy_from_slice(bytes);
    }
    Bytes::from_owner(Shared(find_or_copy(bytes)))
}

/// The same for a part of a buffer, as for a client that has asked for a range. Once the copies of
/// its parts would be larger than the buffer, they are slices of one copy of it.
pub fn shared_copy_of_part(buffer: &[u8], range: Range<usize>) -> Bytes {
    let part = &buffer[range.clone()];
    if part.len() < SHARED_COPY_BYTES || part.len() == buffer.len() {
        return shared_copy(part);
    }
    PARTS.with_borrow_mut(|all| {
        prune(all, |parts| {
            is_alive(&parts.whole) || parts.ranges.iter().any(is_alive)
        });
        let parts = all
            .entry((buffer.as_ptr().addr(), buffer.len()))
            .or_default();
        let known = parts.whole.upgrade();
        if let Some(whole) = known.clone().filter(|whole| whole[range.clone()] == *part) {
            return Bytes::from_owner(Shared(whole)).slice(range);
        }
        parts.ranges.retain(is_alive);
        let held: usize = parts
            .ranges
            .iter()
            .filter_map(Weak::upgrade)
            .map(|copy| copy.len())
            .sum();
        // A buffer that keeps changing gains nothing by being copied whole.
        if held < buffer.len() || known.is_some() {
            let copy = find_or_copy(part);
            if Arc::strong_count(&copy) == 1 {
                parts.ranges.push(Arc::downgrade(&copy));
            }
            return Bytes::from_owner(Shared(copy));
        }
        let whole = Arc::new(buffer.to_vec());
        parts.whole = Arc::downgrade(&whole);
        Bytes::from_owner(Shared(whole)).slice(range)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_equal_bytes_share_a_copy() {
        let mut buffer = vec![7; SHARED_COPY_BYTES];
        let first = shared_copy(&buffer);
        let second = shared_copy(&buffer);
        assert_eq!(first.as_ptr(), second.as_ptr());
        // The fingerprint doesn't see this byte.
        buffer[100] = 8;
        assert_eq!(shared_copy(&buffer), buffer);
        assert_eq!(first, vec![7; SHARED_COPY_BYTES]);
    }

    #[test]
    fn the_parts_of_one_buffer_come_to_share_one_copy() {
        let mut buffer: Vec<_> = (0..3 * SHARED_COPY_BYTES)
            .map(|at| (at % 251) as u8)
            .collect();
        let parts: Vec<_> = (1..6)
            .map(|start| shared_copy_of_part(&buffer, start..2 * SHARED_COPY_BYTES))
            .collect();
        for (start, part) in (1..).zip(&parts) {
            assert_eq!(part, &buffer[start..2 * SHARED_COPY_BYTES]);
        }
        assert_eq!(parts[4].as_ptr(), parts[2][2..].as_ptr());
        buffer[100] = 0;
        assert_eq!(
            shared_copy_of_part(&buffer, 1..2 * SHARED_COPY_BYTES),
            &buffer[1..2 * SHARED_COPY_BYTES]
        );
    }
}
