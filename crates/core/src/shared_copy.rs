//! Copies of large bodies, which all replies with the same bytes share.
//!
//! A handler may change its buffer as soon as it has replied, so a reply needs a copy. But a thousand slow readers of one
//! buffer must not need a thousand. So the bytes are compared with a copy that is still being sent, which takes less time
//! than copying them does.

use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::sync::{Arc, Weak};

use bytes::Bytes;

/// A shorter body usually fits in the kernel's buffer, and so is not held for long.
const MIN_BYTES: usize = 64 * 1024;

/// How many places of a body choose the copy that it is compared with.
const SAMPLES: usize = 16;

thread_local! {
    static COPIES: RefCell<HashMap<u64, Weak<Vec<u8>>>> = RefCell::default();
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

#[inline]
pub fn shared_copy(bytes: &[u8]) -> Bytes {
    if bytes.len() < MIN_BYTES { Bytes::copy_from_slice(bytes) } else { find_or_copy(bytes) }
}

fn find_or_copy(bytes: &[u8]) -> Bytes {
    let key = fingerprint(bytes);
    COPIES.with_borrow_mut(|copies| {
        let known = copies.get(&key).and_then(Weak::upgrade).filter(|copy| **copy == bytes);
        let copy = known.unwrap_or_else(|| {
            if copies.len() == copies.capacity() {
                copies.retain(|_, copy| copy.strong_count() > 0);
                copies.reserve(copies.len());
            }
            let copy = Arc::new(bytes.to_vec());
            copies.insert(key, Arc::downgrade(&copy));
            copy
        });
        Bytes::from_owner(Shared(copy))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_equal_bytes_share_a_copy() {
        let mut buffer = vec![7; MIN_BYTES];
        let (first, second) = (shared_copy(&buffer), shared_copy(&buffer));
        assert_eq!(first.as_ptr(), second.as_ptr());
        // The fingerprint doesn't see this byte.
        buffer[100] = 8;
        assert_eq!(shared_copy(&buffer), buffer);
        assert_eq!(first, vec![7; MIN_BYTES]);
    }
}
