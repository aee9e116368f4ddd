//! What frames are made of, and those that the server sends.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::rc::Rc;

use rackline_core::{Lease, Memory};

use crate::deflate;

pub(crate) const FINAL: u8 = 0x80;
pub(crate) const COMPRESSED: u8 = 0x40;

pub(crate) const CONTINUATION: u8 = 0;
pub(crate) const CLOSE: u8 = 8;
pub(crate) const PING: u8 = 9;
pub(crate) const PONG: u8 = 10;

pub(crate) const MAX_CONTROL_BYTES: usize = 125;

/// The codes of a close that the server itself gives or reports.
pub(crate) mod code {
    pub(crate) const GOING_AWAY: u16 = 1001;
    pub(crate) const PROTOCOL_ERROR: u16 = 1002;
    pub(crate) const NONE: u16 = 1005;
    pub(crate) const ABNORMAL: u16 = 1006;
    pub(crate) const BAD_DATA: u16 = 1007;
    pub(crate) const POLICY: u16 = 1008;
    pub(crate) const TOO_BIG: u16 = 1009;

    /// Those that a close frame may have.
    pub(crate) const SENDABLE: [std::ops::RangeInclusive<u16>; 3] =
        [1000..=1003, 1007..=1014, 3000..=4999];

    pub(crate) fn is_sendable(code: u16) -> bool {
        SENDABLE.iter().any(|range| range.contains(&code))
    }
}

/// Each is its opcode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Text = 1,
    Binary = 2,
}

/// The start of an unmasked frame that ends its message.
pub(crate) struct Header([u8; 10], usize);

impl Header {
    #[inline]
    pub(crate) fn new(opcode: u8, length: usize) -> Self {
        let mut bytes = [FINAL | opcode, length as u8, 0, 0, 0, 0, 0, 0, 0, 0];
        let (mark, size) = match length {
            ..126 => return Self(bytes, 2),
            126..65536 => (126, 2),
            _ => (127, 8),
        };
        bytes[1] = mark;
        bytes[2..2 + size].copy_from_slice(&(length as u64).to_be_bytes()[8 - size..]);
        Self(bytes, 2 + size)
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0[..self.1]
    }
}

/// A payload that waits in any number of queues, and counts once against the memory of the first
/// one's server.
pub(crate) struct SharedPayload {
    pub(crate) bytes: Box<[u8]>,
    _lease: Lease,
}

/// One frame, ready to be sent to any number of sockets.
pub(crate) struct Frame<'a> {
    pub(crate) header: Header,
    payload: Cow<'a, [u8]>,
    /// Made when a socket has to keep the payload.
    shared: OnceCell<Rc<SharedPayload>>,
}

impl<'a> Frame<'a> {
    #[inline]
    pub(crate) fn new(opcode: u8, payload: impl Into<Cow<'a, [u8]>>) -> Self {
        let payload = payload.into();
        Self {
            header: Header::new(opcode, payload.len()),
            payload,
            shared: OnceCell::new(),
        }
    }

    pub(crate) fn payload(&self) -> &[u8] {
        &self.payload
    }

    pub(crate) fn shared_payload(&self, memory: &Memory) -> Rc<SharedPayload> {
        Rc::clone(self.shared.get_or_init(|| {
            let mut lease = memory.lease();
            lease.resize(self.payload.len());
            Rc::new(SharedPayload {
                bytes: self.payload().into(),
                _lease: lease,
            })
        }))
    }
}

/// A message that is encoded once, and compressed at most once.
pub struct Message<'a> {
    pub(crate) kind: Kind,
    pub(crate) plain: Frame<'a>,
    compressed: OnceCell<Option<Frame<'static>>>,
}

impl<'a> Message<'a> {
    /// Text must be UTF-8.
    #[inline]
    pub fn new(kind: Kind, payload: &'a [u8]) -> Self {
        Self {
            kind,
            plain: Frame::new(kind as u8, payload),
            compressed: OnceCell::new(),
        }
    }

    /// The frame for a peer that takes compressed messages of up to `limit` bytes.
    #[inline]
    pub(crate) fn frame(&self, limit: usize) -> &Frame<'_> {
        let payload = self.plain.payload();
        if !(deflate::MIN_BYTES..=limit).contains(&payload.len()) {
            return &self.plain;
        }
        let compress = || {
            Some(Frame::new(
                COMPRESSED | self.kind as u8,
                deflate::compress(payload)?,
            ))
        };
        self.compressed
            .get_or_init(compress)
            .as_ref()
            .unwrap_or(&self.plain)
    }
}
