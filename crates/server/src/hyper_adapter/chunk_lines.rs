//! The line before each chunk of a request's body, which hyper reads in its own way.
//!
//! hyper takes any bytes for an extension, where other parsers may see a quoted line break and so
//! another chunk. And it allows 16 KiB of extensions in a whole body, which a few hundred signed
//! chunks exceed. So each byte is checked here. One of an extension is then replaced by a space,
//! which hyper skips, and a wrong one by one that hyper refuses.

/// As on node:http.
const MAX_LINE_BYTES: u16 = 16 * 1024;

/// hyper refuses this anywhere in the line but after a carriage return.
const REFUSED: u8 = b'\n';

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Part {
    #[default]
    Digits,
    /// Only an extension may follow it.
    Space,
    Extension,
    Quoted,
    Escaped,
    /// After the carriage return.
    End,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct ChunkLine {
    part: Part,
    size: u64,
    length: u16,
}

pub(super) enum Step {
    More,
    /// The line has ended, and gives this size.
    Size(u64),
    /// hyper will break the body off.
    Refused,
}

impl ChunkLine {
    /// Takes the line's next byte, and changes it to what hyper should see.
    pub(super) fn pass(&mut self, byte: &mut u8) -> Step {
        if self.part == Part::End {
            return if *byte == b'\n' {
                Step::Size(self.size)
            } else {
                Step::Refused
            };
        }
        self.length += 1;
        let Some(part) = self
            .part_of(*byte)
            .filter(|_| self.length <= MAX_LINE_BYTES)
        else {
            *byte = REFUSED;
            return Step::Refused;
        };
        self.part = part;
        match (part, char::from(*byte).to_digit(16)) {
            (Part::Digits, Some(digit)) => {
                self.size = self.size.saturating_mul(16) | u64::from(digit)
            }
            (Part::End, _) => {}
            _ => *byte = b' ',
        }
        Step::More
    }

    fn part_of(&self, byte: u8) -> Option<Part> {
        match (self.part, byte) {
            (Part::Digits | Part::Extension, b'\r') => Some(Part::End),
            _ if byte.is_ascii_control() && byte != b'\t' => None,
            (Part::Digits, _) if byte.is_ascii_hexdigit() => Some(Part::Digits),
            (Part::Digits | Part::Space, b' ' | b'\t') => Some(Part::Space),
            (Part::Digits | Part::Space, b';') | (Part::Quoted, b'"') => Some(Part::Extension),
            (Part::Quoted, b'\\') => Some(Part::Escaped),
            (Part::Extension, b'"') | (Part::Quoted | Part::Escaped, _) => Some(Part::Quoted),
            (Part::Extension, _) => Some(Part::Extension),
            (Part::Digits | Part::Space | Part::End, _) => None,
        }
    }
}
