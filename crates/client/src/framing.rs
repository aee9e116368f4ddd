//! Reads a reply's head, and finds the end of its body (RFC 9112, section 6.3).

use std::mem::MaybeUninit;
use std::time::Duration;

use bytes::{Buf, Bytes, BytesMut};
use http::header::{CONNECTION, CONTENT_LENGTH, TRANSFER_ENCODING};
use http::{HeaderName, HeaderValue, StatusCode};
use httparse::Status;
use rackline_core::{Response, fields};

use crate::failure::Failure;
use crate::pool::MAX_IDLE;

/// Also for a chunk's size line, and for each trailer.
const MAX_HEAD_BYTES: usize = 64 * 1024;
const MAX_HEADERS: usize = 200;

const MIN_SLICE_BYTES: usize = 8 * 1024;

/// What comes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    Length(u64),
    ChunkSize,
    /// With so many bytes before its line end.
    Chunk(u64),
    Trailers,
    UntilClose,
}

pub(crate) enum Step {
    Data(Bytes),
    NeedsMore,
    End,
}

pub(crate) struct Head {
    pub(crate) response: Response,
    pub(crate) framing: Framing,
    /// How long the connection may be kept afterwards.
    pub(crate) idle_life: Duration,
}

fn malformed<T>(fault: &'static str) -> Result<T, Failure> {
    Err(Failure::Malformed(fault))
}

/// The first bytes of the input. A slice would keep the whole buffer alive, so a short one is
/// copied.
pub(crate) fn take(input: &mut BytesMut, count: usize) -> Bytes {
    if count >= MIN_SLICE_BYTES {
        return input.split_to(count).freeze();
    }
    let bytes = Bytes::copy_from_slice(&input[..count]);
    input.advance(count);
    bytes
}

/// Takes a head from the input, once it is whole.
pub(crate) fn read_head(input: &mut BytesMut, is_for_head: bool) -> Result<Option<Head>, Failure> {
    let mut room = [const { MaybeUninit::uninit() }; MAX_HEADERS];
    let mut parsed = httparse::Response::new(&mut []);
    let length = match httparse::ParserConfig::default().parse_response_with_uninit_headers(
        &mut parsed,
        input,
        &mut room,
    ) {
        Ok(Status::Complete(length)) if length <= MAX_HEAD_BYTES => length,
        Ok(Status::Partial) if input.len() < MAX_HEAD_BYTES => return Ok(None),
        Ok(_) | Err(httparse::Error::TooManyHeaders) => return malformed("has too large a head"),
        Err(_) => return malformed("is not HTTP/1"),
    };
    let Ok(status) = StatusCode::from_u16(parsed.code.unwrap_or_default()) else {
        return malformed("has no status");
    };
    let mut response = Response::new(status);
    let copy = Bytes::copy_from_slice(&input[..length]);
    for httparse::Header { name, value } in &*parsed.headers {
        let start = value.as_ptr().addr() - input.as_ptr().addr();
        let field = (
            HeaderName::from_bytes(name.as_bytes()),
            HeaderValue::from_maybe_shared(copy.slice(start..start + value.len())),
        );
        let (Ok(name), Ok(value)) = field else {
            return malformed("has a header that is not valid");
        };
        response.headers.append(name, value);
    }
    let is_persistent = parsed.version == Some(1);
    input.advance(length);
    let has_body = !is_for_head && !matches!(status.as_u16(), 100..200 | 204 | 304);
    let framing = framing_of(&mut response)?;
    let framing = if has_body {
        framing
    } else {
        Framing::Length(0)
    };
    let is_closing =
        fields::list(&response.headers, CONNECTION).any(|word| word.eq_ignore_ascii_case("close"));
    let idle_life = if is_persistent && !is_closing && framing != Framing::UntilClose {
        idle_life(&response)
    } else {
        Duration::ZERO
    };
    Ok(Some(Head {
        response,
        framing,
        idle_life,
    }))
}

fn framing_of(Response { headers, .. }: &mut Response) -> Result<Framing, Failure> {
    if headers.contains_key(TRANSFER_ENCODING) {
        let mut codings = fields::list(headers, TRANSFER_ENCODING);
        let is_chunked = codings
            .next()
            .is_some_and(|coding| coding.eq_ignore_ascii_case("chunked"))
            && codings.next().is_none();
        return if is_chunked && !headers.contains_key(CONTENT_LENGTH) {
            Ok(Framing::ChunkSize)
        } else {
            malformed("has an unclear length")
        };
    }
    if !headers.contains_key(CONTENT_LENGTH) {
        return Ok(Framing::UntilClose);
    }
    let number = |text: &str| text.parse::<u64>().ok().filter(|_| !text.starts_with('+'));
    let mut lengths = fields::list(headers, CONTENT_LENGTH).map(number);
    let first = lengths.next().flatten();
    let mut count = 1;
    let Some(length) =
        first.filter(|_| lengths.inspect(|_| count += 1).all(|other| other == first))
    else {
        return malformed("has an unclear length");
    };
    if count > 1 {
        headers.insert(CONTENT_LENGTH, length.into());
    }
    Ok(Framing::Length(length))
}

/// Less than the server says, so that it never closes a connection just as a request is sent.
fn idle_life(response: &Response) -> Duration {
    const KEEP_ALIVE: HeaderName = HeaderName::from_static("keep-alive");
    let seconds = fields::directive(&response.headers, KEEP_ALIVE, "timeout")
        .and_then(|text| text.parse::<u32>().ok());
    seconds.map_or(MAX_IDLE, |seconds| {
        MAX_IDLE.min(Duration::from_millis(u64::from(seconds) * 800))
    })
}

impl Framing {
    pub(crate) fn step(&mut self, input: &mut BytesMut) -> Result<Step, Failure> {
        loop {
            match self {
                Self::Length(0) => return Ok(Step::End),
                _ if input.is_empty() => return Ok(Step::NeedsMore),
                Self::UntilClose => return Ok(Step::Data(take(input, input.len()))),
                Self::Length(left) | Self::Chunk(left @ 1..) => {
                    let count = (*left).min(input.len() as u64);
                    *left -= count;
                    return Ok(Step::Data(take(input, count as usize)));
                }
                _ => {}
            }
            let line = match memchr::memchr(b'\n', input) {
                Some(end) if end < MAX_HEAD_BYTES => input.split_to(end + 1),
                None if input.len() < MAX_HEAD_BYTES => return Ok(Step::NeedsMore),
                _ => return malformed("has too long a line among its chunks"),
            };
            *self = match (*self, &line[..] == b"\r\n") {
                (Self::Chunk(_), true) => Self::ChunkSize,
                (Self::Trailers, true) => Self::Length(0),
                (Self::Trailers, false) => Self::Trailers,
                (Self::ChunkSize, false) => match httparse::parse_chunk_size(&line) {
                    Ok(Status::Complete((_, size))) if line[0].is_ascii_hexdigit() => {
                        if size == 0 {
                            Self::Trailers
                        } else {
                            Self::Chunk(size)
                        }
                    }
                    _ => return malformed("has a chunk with no size"),
                },
                _ => return malformed("has a chunk of the wrong size"),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fuzzing::upstream_reply;

    fn head(start: &str, is_for_head: bool) -> Option<Head> {
        let mut input = BytesMut::from(format!("HTTP/{start}\r\n\r\n").as_bytes());
        read_head(&mut input, is_for_head).ok().flatten()
    }

    #[test]
    fn a_head_has_one_clear_length_or_is_refused() {
        for (start, expected) in [
            ("1.1 200 OK", Some(Framing::UntilClose)),
            ("1.1 200 OK\r\ncontent-length: 5", Some(Framing::Length(5))),
            (
                "1.1 200 OK\r\ncontent-length: 5, 5\r\ncontent-length: 5",
                Some(Framing::Length(5)),
            ),
            (
                "1.1 200 OK\r\ntransfer-encoding: Chunked",
                Some(Framing::ChunkSize),
            ),
            (
                "1.1 304 Same\r\ncontent-length: 5",
                Some(Framing::Length(0)),
            ),
            ("1.1 103 Hints", Some(Framing::Length(0))),
            ("1.1 200 OK\r\ncontent-length: 5\r\ncontent-length: 6", None),
            ("1.1 200 OK\r\ncontent-length: +5", None),
            ("1.1 200 OK\r\ncontent-length:", None),
            ("1.1 200 OK\r\ntransfer-encoding: gzip, chunked", None),
            (
                "1.1 200 OK\r\ntransfer-encoding: chunked\r\ncontent-length: 5",
                None,
            ),
        ] {
            assert_eq!(
                head(start, false).map(|head| head.framing),
                expected,
                "{start}"
            );
        }
        assert_eq!(
            head("1.1 200 OK\r\ncontent-length: 5", true)
                .unwrap()
                .framing,
            Framing::Length(0)
        );
    }

    #[test]
    fn a_connection_is_kept_for_less_time_than_its_server_allows() {
        for (start, expected) in [
            ("1.1 204 None", MAX_IDLE),
            (
                "1.1 204 None\r\nkeep-alive: timeout=1",
                Duration::from_millis(800),
            ),
            ("1.1 204 None\r\nconnection: Close", Duration::ZERO),
            ("1.0 204 None", Duration::ZERO),
            ("1.1 200 OK", Duration::ZERO),
        ] {
            assert_eq!(head(start, false).unwrap().idle_life, expected, "{start}");
        }
    }

    #[test]
    fn chunks_give_their_data_however_they_are_split() {
        for (chunks, expected) in [
            ("1\r\na\r\n2;x=y\r\nbc\r\n0\r\n\r\n", Some("abc")),
            ("1\r\na\r\n0\r\nsum: 1\r\n\r\n", Some("a")),
            ("1\r\na\r\n0\r\n", None),
            ("1\r\nab\r\n0\r\n\r\n", None),
            ("1\na\n0\n\n", None),
            (";x\r\n\r\n", None),
            ("11111111111111111\r\n", None),
        ] {
            let reply = format!("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n{chunks}");
            assert_eq!(
                upstream_reply(reply.as_bytes()),
                expected.map(Vec::from),
                "{chunks:?}"
            );
        }
    }
}
