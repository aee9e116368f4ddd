//! What must hold of the parser of replies, for a target in fuzz/.

use bytes::BytesMut;

use crate::framing::{Step, read_head};

/// The body of a reply that comes in pieces of this size, unless it is malformed or has no end.
fn body_of(input: &[u8], size: usize) -> Option<Vec<u8>> {
    let mut pieces = input.chunks(size);
    let mut buffer = BytesMut::new();
    let mut framing = loop {
        buffer.extend_from_slice(pieces.next()?);
        if let Some(head) = read_head(&mut buffer, false).ok()? {
            break head.framing;
        }
    };
    let mut body = Vec::new();
    loop {
        match framing.step(&mut buffer).ok()? {
            Step::Data(bytes) => body.extend_from_slice(&bytes),
            Step::NeedsMore => buffer.extend_from_slice(pieces.next()?),
            Step::End => return Some(body),
        }
    }
}

/// An upstream's reply gives the same body, or fails, however it is split. This gives that body.
pub fn upstream_reply(input: &[u8]) -> Option<Vec<u8>> {
    let body = body_of(input, usize::MAX);
    for size in [1, 3] {
        assert_eq!(body_of(input, size), body);
    }
    body
}
