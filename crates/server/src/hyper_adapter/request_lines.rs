//! Sees each request as it was sent, before hyper does: to let through what hyper would refuse, and
//! to refuse what it would forgive.
//!
//! node:http serves a URL with a raw `"`, `<`, `>`, backtick or stray byte. hyper has no setting
//! for this, so those bytes are masked on their way in, and the request gets its own URL back
//! afterwards. hyper takes a bare line feed for a line's end, and drops a `Content-Length` that is
//! repeated or stands beside `Transfer-Encoding`. Those are refused.
//!
//! Finding the heads takes following the messages' framing. hyper's verdict on each head decides
//! that framing, and masking keeps every length, so a mistake here can't move the border between
//! two requests.

use http::request::Parts;
use memchr::{memchr, memchr_iter};
use percent_encoding::{CONTROLS, percent_encode};
use rackline_core::{Refusal, SentTarget};

use super::chunk_lines::{ChunkLine, Step};

/// A path that starts later in its line than this is left as it is.
const MAX_PATH_OFFSET: usize = 512;

const USUAL_HEAD_BYTES: usize = 2048;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    RequestLine,
    /// In the header or trailer lines. `is_blank` says that the line so far could be the empty one
    /// that ends them.
    Fields {
        is_blank: bool,
        are_trailers: bool,
    },
    /// A head has ended, and hyper has yet to say what follows it.
    Unparsed,
    /// So many bytes of a body, or of a chunk and its line end, are left.
    Data {
        left: u64,
        is_chunk: bool,
    },
    ChunkLine(ChunkLine),
    /// hyper has read the input otherwise, or will refuse it. No further request is served.
    Lost,
}

#[derive(Debug, Default)]
pub(crate) struct RequestLines {
    state: State,
    /// The request line as it was sent, if it came in pieces or has been masked.
    line: Vec<u8>,
    is_masked: bool,
    /// What follows this request may be another protocol's, so it waits for the reply.
    is_held: bool,
    /// The head so far as it was sent, if heads are kept.
    head: Option<Vec<u8>>,
    /// The lines of this head that have ended, and whether one of them had no carriage return.
    line_count: usize,
    has_bare_line_feed: bool,
    /// The last byte of the input so far, for a line end that is split.
    last_byte: u8,
}

fn needs_mask(byte: u8) -> bool {
    (byte == b'"') | (byte == b'<') | (byte == b'>') | (byte == b'`') | (byte >= 0x80)
}

/// Where the path or query starts in a request line, after the method and any scheme and host.
fn path_offset(line: &[u8]) -> Option<usize> {
    let line = &line[..line.len().min(MAX_PATH_OFFSET)];
    let mut start = memchr(b' ', line)? + 1;
    if line.get(start) != Some(&b'/') {
        start += memchr::memmem::find(&line[start..], b"://")? + 3;
    }
    Some(
        start
            + line[start..]
                .iter()
                .position(|byte| matches!(byte, b'/' | b'?'))?,
    )
}

impl RequestLines {
    pub(crate) fn new(keeps_heads: bool) -> Self {
        Self {
            head: keeps_heads.then(Vec::new),
            ..Self::default()
        }
    }

    /// Whether the next byte would begin a request.
    #[inline]
    pub(crate) fn is_between_requests(&self) -> bool {
        self.state == State::RequestLine && self.line.is_empty() && !self.is_held
    }

    /// The head that hyper has just parsed, if heads are kept.
    #[inline]
    pub(crate) fn take_head(&mut self) -> Option<Vec<u8>> {
        self.head.as_mut().map(std::mem::take)
    }

    /// Masks the next input in place, and gives how much of it hyper may have now. The rest must be
    /// offered again.
    #[inline]
    pub(crate) fn pass(&mut self, input: &mut [u8]) -> usize {
        if self.state == State::Unparsed {
            self.state = State::Lost;
        }
        let mut at = 0;
        while at < input.len() {
            let rest = &mut input[at..];
            at += match self.state {
                State::Unparsed => break,
                State::RequestLine if self.is_held => break,
                State::RequestLine => self.request_line(rest),
                State::Fields {
                    is_blank,
                    are_trailers,
                } => {
                    let length = self.fields(rest, is_blank, are_trailers);
                    if let Some(head) = self.head.as_mut().filter(|_| !are_trailers) {
                        head.extend_from_slice(&rest[..length]);
                    }
                    length
                }
                State::Data { left, is_chunk } => {
                    let count = left.min(rest.len() as u64);
                    self.state = match left - count {
                        0 if is_chunk => State::ChunkLine(ChunkLine::default()),
                        0 => State::RequestLine,
                        left => State::Data { left, is_chunk },
                    };
                    count as usize
                }
                State::ChunkLine(mut line) => {
                    self.state = match line.pass(&mut rest[0]) {
                        Step::More => State::ChunkLine(line),
                        Step::Size(0) => State::Fields {
                            is_blank: true,
                            are_trailers: true,
                        },
                        Step::Size(size) => State::Data {
                            left: size.saturating_add(2),
                            is_chunk: true,
                        },
                        Step::Refused => State::Lost,
                    };
                    1
                }
                State::Lost => rest.len(),
            };
            self.last_byte = input[at - 1];
        }
        at
    }

    #[inline]
    fn request_line(&mut self, input: &mut [u8]) -> usize {
        // Empty lines may come before a request.
        if self.line.is_empty() && matches!(input[0], b'\r' | b'\n') {
            return 1;
        }
        let end = memchr(b'\n', input).map(|end| end + 1);
        let length = end.unwrap_or(input.len());
        if let Some(head) = &mut self.head {
            head.reserve(input.len().min(USUAL_HEAD_BYTES));
            head.extend_from_slice(&input[..length]);
        }
        let piece = &mut input[..length];
        if end.is_none()
            || !self.line.is_empty()
            || piece
                .iter()
                .fold(false, |found, &byte| found | needs_mask(byte))
        {
            self.mask(piece);
        }
        if end.is_some() {
            self.line_count = 0;
            self.has_bare_line_feed = false;
            self.end_line(input, length - 1);
            self.state = State::Fields {
                is_blank: true,
                are_trailers: false,
            };
        }
        length
    }

    /// Notes the line feed at this place.
    #[inline]
    fn end_line(&mut self, input: &[u8], at: usize) {
        let before = at
            .checked_sub(1)
            .map_or(self.last_byte, |before| input[before]);
        self.has_bare_line_feed |= before != b'\r';
        self.line_count += 1;
    }

    #[cold]
    fn mask(&mut self, piece: &mut [u8]) {
        let before = self.line.len();
        self.line.extend_from_slice(piece);
        let skipped =
            path_offset(&self.line).map_or(piece.len(), |offset| offset.saturating_sub(before));
        for byte in piece[skipped..]
            .iter_mut()
            .filter(|byte| needs_mask(**byte))
        {
            *byte = b'_';
            self.is_masked = true;
        }
    }

    #[inline]
    fn fields(&mut self, input: &[u8], mut is_blank: bool, are_trailers: bool) -> usize {
        let mut start = 0;
        for end in memchr_iter(b'\n', input) {
            self.end_line(input, end);
            if is_blank && matches!(input[start..end], [] | [b'\r']) {
                self.state = if are_trailers {
                    State::RequestLine
                } else {
                    State::Unparsed
                };
                return end + 1;
            }
            is_blank = true;
            start = end + 1;
        }
        self.state = State::Fields {
            is_blank: is_blank && matches!(input[start..], [] | [b'\r']),
            are_trailers,
        };
        input.len()
    }

    /// Takes hyper's verdict on a head: the length of its body, unless that is chunked. It gives
    /// the head its own URL if that was masked, and a [`Refusal`] if it has earned one.
    #[inline]
    pub(crate) fn parsed(&mut self, head: &mut Parts, length: Option<u64>, may_upgrade: bool) {
        // Besides the fields, there are the request line and the empty one.
        let fault = match self.state {
            State::Unparsed if self.has_bare_line_feed => {
                Some("each line of the head must end with CRLF")
            }
            State::Unparsed if self.line_count != head.headers.len() + 2 => {
                Some("the body's length is given more than once")
            }
            State::Unparsed => None,
            _ => Some("it is unclear where the request starts"),
        };
        if let Some(fault) = fault {
            head.extensions.insert(Refusal::Ambiguous(fault));
        }
        self.is_held = may_upgrade;
        self.state = match (self.state, length) {
            (State::Unparsed, Some(0)) => State::RequestLine,
            (State::Unparsed, Some(left)) => State::Data {
                left,
                is_chunk: false,
            },
            (State::Unparsed, None) => State::ChunkLine(ChunkLine::default()),
            _ => State::Lost,
        };
        if !self.line.is_empty()
            && let Some(target) = self.take_target()
        {
            head.extensions.insert(target);
        }
    }

    #[cold]
    fn take_target(&mut self) -> Option<SentTarget> {
        let line = std::mem::take(&mut self.line);
        let start = path_offset(&line).filter(|_| std::mem::take(&mut self.is_masked))?;
        let target = line[start..]
            .split(|byte| matches!(byte, b' ' | b'#'))
            .next()?;
        let text = str::from_utf8(target).map_or_else(
            |_| percent_encode(target, CONTROLS).to_string(),
            String::from,
        );
        Some(SentTarget(
            if text.starts_with('/') {
                text
            } else {
                format!("/{text}")
            }
            .into(),
        ))
    }

    /// The upgrade did not happen, so what follows is HTTP.
    pub(crate) fn release(&mut self) {
        self.is_held = false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_url_is_masked_however_the_input_is_split() {
        for (head, masked, target) in [
            (
                "GET /a?b HTTP/1.1\r\nx: \"\r\n\r\n",
                "GET /a?b HTTP/1.1\r\nx: \"\r\n\r\n",
                None,
            ),
            (
                "GET /<a>?\" HTTP/1.1\r\n\r\n",
                "GET /_a_?_ HTTP/1.1\r\n\r\n",
                Some("/<a>?\""),
            ),
            (
                "\r\nGET http://a?` HTTP/1.1\n\n",
                "\r\nGET http://a?_ HTTP/1.1\n\n",
                Some("/?`"),
            ),
        ] {
            for size in 1..=head.len() {
                let mut lines = RequestLines::default();
                let mut input = head.as_bytes().to_vec();
                input
                    .chunks_mut(size)
                    .for_each(|piece| assert_eq!(lines.pass(piece), piece.len()));
                assert_eq!(input, masked.as_bytes());
                let mut parsed = http::Request::new(()).into_parts().0;
                lines.parsed(&mut parsed, Some(0), false);
                assert_eq!(
                    parsed.extensions.get::<SentTarget>().map(|sent| &*sent.0),
                    target
                );
            }
        }
    }

    #[test]
    fn a_bare_line_feed_is_found_however_the_input_is_split() {
        for (head, is_refused) in [
            ("\nGET / HTTP/1.1\r\n\r\n", false),
            ("GET / HTTP/1.1\n\r\n", true),
            ("GET / HTTP/1.1\r\n\n", true),
        ] {
            for size in 1..=head.len() {
                let mut lines = RequestLines::default();
                let mut input = head.as_bytes().to_vec();
                input
                    .chunks_mut(size)
                    .for_each(|piece| assert_eq!(lines.pass(piece), piece.len()));
                let mut parsed = http::Request::new(()).into_parts().0;
                lines.parsed(&mut parsed, Some(0), false);
                assert_eq!(
                    parsed.extensions.get::<Refusal>().is_some(),
                    is_refused,
                    "{head:?} by {size}"
                );
            }
        }
    }
}
