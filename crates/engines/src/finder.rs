//! The path matcher on its own. It gives numbers, from which JS builds its objects.

use rackline_pattern::{Captures, Case, Extent, Matcher, Path};
use rackline_setup::{PatternSpec, SetupError, parse_options};

use crate::utf16::narrow;

pub struct Finder {
    matcher: Matcher,
    text: Vec<u8>,
}

impl Finder {
    /// `patterns` is JSON, and `room` the length of what `find` will be given as `found`.
    pub fn new(patterns: &str, case_sensitive: bool, room: usize) -> Result<Self, SetupError> {
        let case = if case_sensitive {
            Case::Sensitive
        } else {
            Case::Insensitive
        };
        let mut matcher = Matcher::default();
        let most = room / 3 - 1;
        for pattern in parse_options::<Vec<PatternSpec>>("PathMatcher", patterns)? {
            let pattern = pattern.compile(Extent::Whole, case)?;
            if pattern.names().len() > most {
                return Err(SetupError::new(
                    "RACKLINE_BAD_PATTERN",
                    format!("a pattern has more than {most} captures."),
                ));
            }
            matcher.push(pattern);
        }
        Ok(Self {
            matcher,
            text: Vec::new(),
        })
    }

    /// For each pattern, the names of its captures.
    pub fn names(&self) -> Vec<Vec<String>> {
        self.matcher
            .patterns()
            .iter()
            .map(|pattern| pattern.names().iter().map(ToString::to_string).collect())
            .collect()
    }

    /// Gives the first pattern from index `found[0]` on that matches, or -1. A match fills `found`,
    /// from index 1 on, with its count of captures, whether they are encoded and lie in the
    /// resolved path, and each one's name, start and end.
    #[inline]
    pub fn find(&mut self, path: &[u16], found: &mut [u32]) -> i32 {
        let text = narrow(path, false, &mut self.text);
        #[allow(unsafe_code, reason = "the text need not be checked a second time")]
        // SAFETY: `narrow` writes UTF-8 unless it is asked for bytes.
        let path = Path::parse(unsafe { str::from_utf8_unchecked(text) });
        let mut captures = Captures::new();
        let Some(index) = self.matcher.find(&path, 0, found[0], &mut captures) else {
            return -1;
        };
        found[1] = captures.len() as u32;
        found[2] = u32::from(!path.is_plain());
        for (slot, capture) in found[3..].chunks_exact_mut(3).zip(&captures) {
            slot.copy_from_slice(&[capture.name, capture.start, capture.end]);
        }
        index.cast_signed()
    }
}
