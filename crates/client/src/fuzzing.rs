//! What must hold of the parser of replies, for a target in fuzz/.

use crate::framing::{Step, read_head};

/// An upstream's reply gives the same body, or fails, however it is split.
pub fn upstream_reply(input: &[u8]) {
    let read = |size: usize| -> Option<Vec<u8>> {
        let (mut pieces, mut buffer, mut body) = (input.chunks(size), bytes::BytesMut::new(), Vec::new());
        let mut framing = loop {
            buffer.extend_from_slice(pieces.next()?);
            if let Some(head) = read_head(&mut buffer, false).ok()? {
                break head.framing;
            }
        };
        loop {
            match framing.step(&mut buffer).ok()? {
                Step::Data(bytes) => body.extend_from_slice(&bytes),
                Step::NeedsMore => buffer.extend_from_slice(pieces.next()?),
                Step::End => return Some(body),
            }
        }
    };
    assert_eq!(read(usize::MAX), read(3));
}
