//! Short text as machine words, since a call of `memcmp` or a hasher costs more than a segment's
//! worth of work.

/// The bit in which ASCII letters differ by case.
const CASE_BITS: u64 = u64::from_le_bytes([0x20; 8]);

/// Two words that, with the length, hold all of up to 16 bytes.
#[inline(always)]
fn ends(text: &[u8]) -> (u64, u64) {
    if let (Some(first), Some(last)) = (text.first_chunk(), text.last_chunk()) {
        (u64::from_le_bytes(*first), u64::from_le_bytes(*last))
    } else if let (Some(first), Some(last)) = (text.first_chunk(), text.last_chunk()) {
        (
            u32::from_le_bytes(*first).into(),
            u32::from_le_bytes(*last).into(),
        )
    } else if let (Some(&first), Some(&last)) = (text.first(), text.last()) {
        (
            u64::from(first) << 8 | u64::from(last),
            text[text.len() / 2].into(),
        )
    } else {
        (0, 0)
    }
}

/// All of a text of up to 16 bytes, in a form that is compared without a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Short(usize, (u64, u64));

impl Short {
    #[inline(always)]
    pub(crate) fn of(text: &[u8]) -> Option<Self> {
        (text.len() <= 16).then(|| Self(text.len(), ends(text)))
    }
}

#[inline(always)]
pub(crate) fn equal(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len()
        && if a.len() <= 16 {
            ends(a) == ends(b)
        } else {
            a == b
        }
}

/// The same for text that differs only in ASCII case, and seldom for any other.
#[inline(always)]
pub(crate) fn fingerprint(text: &[u8]) -> u64 {
    let mix = |hash: u64, word: u64| {
        (hash ^ (word | CASE_BITS))
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(29)
    };
    let (first, last) = ends(text);
    let middle = if text.len() > 16 {
        text[8..].as_chunks().0
    } else {
        &[]
    };
    middle
        .iter()
        .fold(mix(mix(text.len() as u64, first), last), |hash, word| {
            mix(hash, u64::from_le_bytes(*word))
        })
}
