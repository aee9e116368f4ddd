//! A request path: dot segments resolved, then split, then each segment decoded once.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use smallvec::SmallVec;
use wide::u8x16;

/// URL parsers read a backslash as a slash, so a mounted app must never be handed a bare one.
const AMBIGUOUS: &AsciiSet = &CONTROLS.add(b'\\').add(b' ');

/// The bytes that are looked at together.
const BLOCK: usize = 16;

pub(crate) type Span = (u32, u32);

/// For each byte a bit: whether it is a slash, and whether it ends the path or needs care.
#[inline(always)]
fn specials(block: &[u8; BLOCK]) -> (u32, u32) {
    let bytes = u8x16::from(*block);
    let is = |byte| bytes.cmp_eq(u8x16::splat(byte));
    let is_unprintable =
        bytes.min(u8x16::splat(b' ')).cmp_eq(bytes) | bytes.max(u8x16::splat(0x7f)).cmp_eq(bytes);
    (
        is(b'/').move_mask() as u32,
        (is_unprintable | is(b'%') | is(b'\\') | is(b'?') | is(b'#')).move_mask() as u32,
    )
}

/// The same for the block at `offset`, which may be cut short.
#[inline(always)]
fn specials_at(bytes: &[u8], offset: usize) -> (u32, u32) {
    let rest = &bytes[offset..];
    match (rest.first_chunk(), bytes.last_chunk()) {
        (Some(block), _) => specials(block),
        (None, Some(last)) => {
            let (slashes, others) = specials(last);
            (
                slashes >> (BLOCK - rest.len()),
                others >> (BLOCK - rest.len()),
            )
        }
        (None, None) => {
            let mut block = [b'a'; BLOCK];
            block[..rest.len()].copy_from_slice(rest);
            specials(&block)
        }
    }
}

/// A path that is ready for matching. Empty segments are left out, so repeated slashes mean
/// nothing.
#[derive(Debug)]
pub struct Path<'a> {
    text: Cow<'a, str>,
    /// Where each segment starts and ends in `text`.
    spans: SmallVec<[Span; 10]>,
    /// The decoded segments, and where each is in that text; `None` where the path needed no
    /// resolving.
    decoded: Option<Box<(String, Vec<Span>)>>,
    valid: bool,
}

impl<'a> Path<'a> {
    /// Reads a path, up to its query or fragment.
    #[inline(always)]
    pub fn parse(target: &'a str) -> Self {
        let mut path = Self {
            text: Cow::Borrowed(target),
            spans: SmallVec::new(),
            decoded: None,
            valid: true,
        };
        if !path.split_plain(target) {
            path.resolve(target);
        }
        path
    }

    /// Splits a path that needs no rewriting or decoding, as nearly all do, in one pass.
    #[inline(always)]
    fn split_plain(&mut self, target: &'a str) -> bool {
        let bytes = target.as_bytes();
        let mut start = 0;
        let mut end = bytes.len();
        let mut offset = 0;
        while offset < end {
            let (mut slashes, others) = specials_at(bytes, offset);
            if others != 0 {
                end = offset + others.trailing_zeros() as usize;
                slashes &= (1 << others.trailing_zeros()) - 1;
            }
            while slashes != 0 {
                let at = offset + slashes.trailing_zeros() as usize;
                if !self.add_plain(bytes, start, at) {
                    return false;
                }
                start = at + 1;
                slashes = slashes & (slashes - 1);
            }
            offset += BLOCK;
        }
        let is_plain = bytes.first() == Some(&b'/')
            && matches!(bytes.get(end), None | Some(b'?' | b'#'))
            && self.add_plain(bytes, start, end);
        if is_plain {
            self.text = Cow::Borrowed(&target[..end]);
        }
        is_plain
    }

    /// False for a dot segment.
    #[inline(always)]
    fn add_plain(&mut self, bytes: &[u8], start: usize, end: usize) -> bool {
        if start < end {
            self.spans.push((start as u32, end as u32));
        }
        end - start > 2 || !matches!(&bytes[start..end], b"." | b"..")
    }

    #[cold]
    fn resolve(&mut self, target: &'a str) {
        let raw = &target[..target.find(['?', '#']).unwrap_or(target.len())];
        self.valid = raw.is_empty() || raw.starts_with('/');
        self.spans.clear();
        let text = without_dots(raw);
        let mut start = 0;
        let mut all = String::new();
        let mut spans = Vec::new();
        for segment in text.split('/') {
            if !segment.is_empty() {
                let decoded = decode(segment);
                self.valid &= decoded.is_some();
                let before = all.len() as u32;
                all.push_str(decoded.as_deref().unwrap_or(segment));
                spans.push((before, all.len() as u32));
                self.spans
                    .push((start as u32, (start + segment.len()) as u32));
            }
            start += segment.len() + 1;
        }
        self.decoded = Some(Box::new((all, spans)));
        self.text = if text == raw {
            Cow::Borrowed(raw)
        } else {
            Cow::Owned(text)
        };
    }

    /// The whole path, still encoded. It is always ASCII.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The text, if it differs from the start of what was parsed.
    pub fn rewritten(&self) -> Option<&str> {
        matches!(self.text, Cow::Owned(_)).then_some(&self.text)
    }

    /// True if it needed neither resolving nor decoding.
    pub fn is_plain(&self) -> bool {
        self.decoded.is_none()
    }

    /// False for a bad escape, or a path with no first slash.
    pub fn is_valid(&self) -> bool {
        self.valid
    }

    /// The number of segments.
    pub fn depth(&self) -> usize {
        self.spans.len()
    }

    /// A text that has the decoded segments, and where each of them is in it.
    #[inline(always)]
    pub(crate) fn segments(&self) -> (&str, &[Span]) {
        self.decoded
            .as_deref()
            .map_or((&self.text, &self.spans), |(text, spans)| (text, spans))
    }

    /// One segment, decoded.
    #[inline]
    pub fn segment(&self, index: usize) -> &str {
        let (text, spans) = self.segments();
        &text[spans[index].0 as usize..spans[index].1 as usize]
    }

    /// The offset at which the first `depth` segments end.
    pub fn boundary(&self, depth: usize) -> usize {
        depth
            .checked_sub(1)
            .map_or(0, |last| self.spans[last].1 as usize)
    }

    #[inline(always)]
    pub(crate) fn bytes(&self, index: usize) -> &[u8] {
        let (text, spans) = self.segments();
        &text.as_bytes()[spans[index].0 as usize..spans[index].1 as usize]
    }

    #[inline(always)]
    pub(crate) fn span(&self, index: usize) -> (u32, u32) {
        self.spans[index]
    }

    /// Turns an offset in a decoded segment into one in the encoded path.
    pub(crate) fn encoded_offset(&self, index: usize, offset: usize) -> u32 {
        let (start, end) = self.spans[index];
        if self.bytes(index).len() == (end - start) as usize {
            return start + offset as u32;
        }
        (0..offset).fold(start, |at, _| {
            at + if self.text.as_bytes()[at as usize] == b'%' {
                3
            } else {
                1
            }
        })
    }
}

fn without_dots(raw: &str) -> String {
    let mut text = String::with_capacity(raw.len() + 1);
    let mut ends_in_dots = false;
    for segment in raw.strip_prefix('/').unwrap_or(raw).split('/') {
        let dots = if segment.len() <= 6 {
            decode(segment)
        } else {
            None
        };
        ends_in_dots = matches!(dots.as_deref(), Some("." | ".."));
        if dots.as_deref() == Some("..") {
            text.truncate(text.rfind('/').unwrap_or(0));
        } else if !ends_in_dots {
            text.push('/');
            text.extend(utf8_percent_encode(segment, AMBIGUOUS));
        }
    }
    if ends_in_dots {
        text.push('/');
    }
    text
}

/// Decodes as `decodeURIComponent` does: a stray `%`, or bytes that aren't UTF-8, give nothing.
pub(crate) fn decode(text: &str) -> Option<Cow<'_, str>> {
    let bytes = text.as_bytes();
    let is_escape = |at: usize| {
        bytes
            .get(at + 1..at + 3)
            .is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit))
    };
    memchr::memchr_iter(b'%', bytes)
        .all(is_escape)
        .then(|| percent_decode_str(text).decode_utf8().ok())?
}
