//! A request path: dot segments resolved, then split, then each segment decoded once.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use smallvec::SmallVec;

/// URL parsers read a backslash as a slash, so a mounted app must never be handed a bare one.
const AMBIGUOUS: &AsciiSet = &CONTROLS.add(b'\\').add(b' ');

/// The bytes that end a run of ordinary segment text.
const SPECIAL: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 256 {
        table[byte] = matches!(byte as u8, 0..=b' ' | b'/' | b'%' | b'\\' | b'?' | b'#' | 0x7f..);
        byte += 1;
    }
    table
};

/// A path that is ready for matching. Empty segments are left out, so repeated slashes mean nothing.
#[derive(Debug)]
pub struct Path<'a> {
    text: Cow<'a, str>,
    /// Where each segment starts and ends in `text`.
    spans: SmallVec<[(u32, u32); 12]>,
    /// Each segment's decoded form; empty where the path has no escapes.
    decoded: Vec<String>,
    valid: bool,
}

impl<'a> Path<'a> {
    /// Reads a path, up to its query or fragment.
    #[inline(always)]
    pub fn parse(target: &'a str) -> Self {
        let mut path = Self { text: Cow::Borrowed(target), spans: SmallVec::new(), decoded: Vec::new(), valid: true };
        if !path.split_plain(target) {
            path.resolve(target);
        }
        path
    }

    /// Splits a path that needs no rewriting or decoding, as nearly all do, in one pass.
    #[inline]
    fn split_plain(&mut self, target: &'a str) -> bool {
        let bytes = target.as_bytes();
        let mut at = 0;
        while bytes.get(at) == Some(&b'/') {
            let start = at + 1;
            at = start;
            at += bytes[start..].iter().take_while(|&&byte| !SPECIAL[usize::from(byte)]).count();
            match &bytes[start..at] {
                [] => {}
                b"." | b".." => return false,
                _ => self.spans.push((start as u32, at as u32)),
            }
        }
        let plain = at > 0 && matches!(bytes.get(at), None | Some(b'?' | b'#'));
        if plain {
            self.text = Cow::Borrowed(&target[..at]);
        }
        plain
    }

    #[cold]
    fn resolve(&mut self, target: &'a str) {
        let raw = &target[..target.find(['?', '#']).unwrap_or(target.len())];
        self.valid = raw.is_empty() || raw.starts_with('/');
        self.spans.clear();
        let text = without_dots(raw);
        let mut start = 0;
        for segment in text.split('/') {
            if !segment.is_empty() {
                let decoded = decode(segment);
                self.valid &= decoded.is_some();
                self.decoded.push(decoded.unwrap_or(Cow::Borrowed(segment)).into_owned());
                self.spans.push((start as u32, (start + segment.len()) as u32));
            }
            start += segment.len() + 1;
        }
        self.text = if text == raw { Cow::Borrowed(raw) } else { Cow::Owned(text) };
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
        self.decoded.is_empty() && self.rewritten().is_none()
    }

    /// False for a bad escape, or a path with no first slash.
    pub fn is_valid(&self) -> bool {
        self.valid
    }

    /// The number of segments.
    pub fn depth(&self) -> usize {
        self.spans.len()
    }

    /// One segment, decoded.
    #[inline]
    pub fn segment(&self, index: usize) -> &str {
        match self.decoded.get(index) {
            Some(decoded) => decoded,
            None => self.raw(index),
        }
    }

    /// The offset at which the first `depth` segments end.
    pub fn boundary(&self, depth: usize) -> usize {
        depth.checked_sub(1).map_or(0, |last| self.spans[last].1 as usize)
    }

    #[inline(always)]
    pub(crate) fn bytes(&self, index: usize) -> &[u8] {
        match self.decoded.get(index) {
            Some(decoded) => decoded.as_bytes(),
            None => &self.text.as_bytes()[self.spans[index].0 as usize..self.spans[index].1 as usize],
        }
    }

    pub(crate) fn span(&self, index: usize) -> (u32, u32) {
        self.spans[index]
    }

    pub(crate) fn raw(&self, index: usize) -> &str {
        let (start, end) = self.spans[index];
        &self.text[start as usize..end as usize]
    }

    /// Turns an offset in a decoded segment into one in the encoded path.
    pub(crate) fn encoded_offset(&self, index: usize, offset: usize) -> u32 {
        let (start, end) = self.spans[index];
        if self.bytes(index).len() == (end - start) as usize {
            return start + offset as u32;
        }
        (0..offset).fold(start, |at, _| at + if self.text.as_bytes()[at as usize] == b'%' { 3 } else { 1 })
    }
}

fn without_dots(raw: &str) -> String {
    let mut text = String::with_capacity(raw.len() + 1);
    let mut ends_in_dots = false;
    for segment in raw.strip_prefix('/').unwrap_or(raw).split('/') {
        let dots = if segment.len() <= 6 { decode(segment) } else { None };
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
    let is_escape = |at: usize| bytes.get(at + 1..at + 3).is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit));
    memchr::memchr_iter(b'%', bytes).all(is_escape).then(|| percent_decode_str(text).decode_utf8().ok())?
}
