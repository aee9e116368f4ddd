//! Reads a client's frames, however they are split. It holds only the bytes of an unfinished
//! message that have arrived.

use crate::deflate::{InflateError, Inflation};
use crate::frame::{
    CLOSE, COMPRESSED, CONTINUATION, FINAL, Kind, MAX_CONTROL_BYTES, PING, PONG, code,
};

#[derive(Debug, PartialEq, Eq)]
pub enum Event<'a> {
    /// Text is valid UTF-8.
    Message(Kind, &'a [u8]),
    Ping(&'a [u8]),
    Close(u16, &'a str),
}

/// The code and reason to close with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Violation(pub u16, pub &'static str);

const TOO_BIG: Violation = Violation(code::TOO_BIG, "The message is too big");
const NOT_UTF8: Violation = Violation(code::BAD_DATA, "The text is not UTF-8");

fn malformed<T>(reason: &'static str) -> Result<T, Violation> {
    Err(Violation(code::PROTOCOL_ERROR, reason))
}

/// The frame whose payload is being read.
#[derive(Clone, Copy)]
struct Current {
    first: u8,
    mask: [u8; 4],
    remaining: usize,
}

/// A message that has begun.
struct Unfinished {
    kind: Kind,
    is_compressed: bool,
    bytes: Vec<u8>,
    /// So many of them are known to be UTF-8.
    checked: usize,
}

pub struct Parser {
    max_message: usize,
    takes_compressed: bool,
    /// The start of a header or of a control frame's payload.
    partial: Vec<u8>,
    current: Option<Current>,
    message: Option<Unfinished>,
    /// A whole message, which comes before any further input.
    inflating: Option<Box<(Kind, Inflation)>>,
}

fn header_size(start: &[u8]) -> usize {
    match start.get(1).map(|second| second & 0x7f) {
        None => 2,
        Some(126) => 8,
        Some(127) => 14,
        Some(_) => 6,
    }
}

/// The most bytes that a message may have on the wire. Those that don't compress grow a little.
fn longest(max_message: usize, is_compressed: bool) -> usize {
    max_message
        + if is_compressed {
            max_message / 8 + 64
        } else {
            0
        }
}

fn unmask(bytes: &mut [u8], mask: &mut [u8; 4]) {
    let (words, rest) = bytes.as_chunks_mut::<4>();
    let word_mask = u32::from_ne_bytes(*mask);
    words
        .iter_mut()
        .for_each(|word| *word = (u32::from_ne_bytes(*word) ^ word_mask).to_ne_bytes());
    rest.iter_mut()
        .zip(*mask)
        .for_each(|(byte, mask)| *byte ^= mask);
    *mask = u32::from_be_bytes(*mask)
        .rotate_left(8 * rest.len() as u32)
        .to_be_bytes();
}

fn checked(kind: Kind, bytes: &[u8]) -> Result<Event<'_>, Violation> {
    if kind == Kind::Text && str::from_utf8(bytes).is_err() {
        Err(NOT_UTF8)
    } else {
        Ok(Event::Message(kind, bytes))
    }
}

fn read_close(payload: &[u8]) -> Result<Event<'_>, Violation> {
    match payload
        .split_first_chunk()
        .map(|(code, reason)| (u16::from_be_bytes(*code), reason))
    {
        None if payload.is_empty() => Ok(Event::Close(code::NONE, "")),
        Some((code, reason)) if code::is_sendable(code) => Ok(Event::Close(
            code,
            str::from_utf8(reason).map_err(|_| NOT_UTF8)?,
        )),
        _ => malformed("The close code is not valid"),
    }
}

impl Parser {
    pub fn new(max_message: usize, takes_compressed: bool) -> Self {
        Self {
            max_message,
            takes_compressed,
            partial: Vec::new(),
            current: None,
            message: None,
            inflating: None,
        }
    }

    /// Whether it has work to do without more input.
    pub fn is_inflating(&self) -> bool {
        self.inflating.is_some()
    }

    /// The memory that an unfinished message takes.
    pub(crate) fn held_bytes(&self) -> usize {
        let inflating = self
            .inflating
            .as_deref()
            .map_or(0, |(_, inflation)| inflation.held_bytes());
        inflating
            + self
                .message
                .as_ref()
                .map_or(0, |message| message.bytes.capacity())
    }

    /// Forgets an unfinished message. No input may follow.
    pub(crate) fn clear(&mut self) {
        self.message = None;
        self.inflating = None;
    }

    /// Does one short piece of work: it inflates a slice, or takes one frame off `input`, which it
    /// unmasks in place. That gives at most one event. It must not be called again after a
    /// violation.
    pub fn step(
        &mut self,
        input: &mut &mut [u8],
        mut emit: impl FnMut(Event<'_>),
    ) -> Result<(), Violation> {
        if let Some(inflating) = self.inflating.take() {
            return self.inflate(inflating, emit);
        }
        let mut frame = match self.current.take() {
            Some(frame) => frame,
            None => match self.read_header(input)? {
                Some(frame) => frame,
                None => return Ok(()),
            },
        };
        let payload = input
            .split_off_mut(..frame.remaining.min(input.len()))
            .expect("it is in range");
        unmask(payload, &mut frame.mask);
        frame.remaining -= payload.len();
        self.current = (frame.remaining > 0).then_some(frame);
        if frame.first & CLOSE == 0 {
            return self.read_data(
                payload,
                frame.remaining == 0 && frame.first & FINAL != 0,
                &mut emit,
            );
        }
        self.partial.extend_from_slice(payload);
        if frame.remaining == 0 {
            let payload = std::mem::take(&mut self.partial);
            match frame.first & !FINAL {
                CLOSE => emit(read_close(&payload)?),
                PING => emit(Event::Ping(&payload)),
                _ => {}
            }
        }
        Ok(())
    }

    fn inflate(
        &mut self,
        mut inflating: Box<(Kind, Inflation)>,
        emit: impl FnOnce(Event<'_>),
    ) -> Result<(), Violation> {
        let (kind, inflation) = &mut *inflating;
        match inflation.step() {
            Ok(Some(bytes)) => checked(*kind, &bytes).map(emit),
            Ok(None) => {
                self.inflating = Some(inflating);
                Ok(())
            }
            Err(InflateError::TooBig) => Err(TOO_BIG),
            Err(InflateError::Invalid) => Err(Violation(
                code::BAD_DATA,
                "The compressed data is not valid",
            )),
        }
    }

    fn read_header(&mut self, input: &mut &mut [u8]) -> Result<Option<Current>, Violation> {
        if self.partial.is_empty()
            && let Some(header) = input.split_off_mut(..header_size(input))
        {
            return self.begin(header).map(Some);
        }
        while self.partial.len() < header_size(&self.partial) {
            let Some(byte) = input.split_off_first_mut() else {
                return self.check_mask().map(|()| None);
            };
            self.partial.push(*byte);
        }
        let header = std::mem::take(&mut self.partial);
        self.begin(&header).map(Some)
    }

    /// A short frame with no mask would else be waited for without end.
    fn check_mask(&self) -> Result<(), Violation> {
        self.partial
            .get(1)
            .map_or(Ok(()), |&second| require_mask(second))
    }

    fn begin(&mut self, header: &[u8]) -> Result<Current, Violation> {
        let (start, mask) = header.split_last_chunk().expect("a whole header");
        require_mask(start[1])?;
        let length = match &start[2..] {
            [] => u64::from(start[1] & 0x7f),
            bytes => bytes
                .iter()
                .fold(0, |length, &byte| length << 8 | u64::from(byte)),
        };
        let first = start[0];
        let opcode = start[0] & 0x0f;
        let is_compressed = first & COMPRESSED != 0;
        if first & 0x30 != 0 || is_compressed && !(self.takes_compressed && matches!(opcode, 1 | 2))
        {
            return malformed("A reserved bit is set");
        }
        match (opcode, &self.message) {
            (CLOSE | PING | PONG, _)
                if first & FINAL != 0 && length <= MAX_CONTROL_BYTES as u64 =>
            {
                return Ok(Current {
                    first,
                    mask: *mask,
                    remaining: length as usize,
                });
            }
            (1 | 2, None) => {
                let kind = if opcode == 1 {
                    Kind::Text
                } else {
                    Kind::Binary
                };
                self.message = Some(Unfinished {
                    kind,
                    is_compressed,
                    bytes: Vec::new(),
                    checked: 0,
                });
            }
            (CONTINUATION, Some(_)) => {}
            _ => return malformed("This frame is not allowed here"),
        }
        let message = self.message.as_ref().expect("it has begun");
        if length > (longest(self.max_message, message.is_compressed) - message.bytes.len()) as u64
        {
            return Err(TOO_BIG);
        }
        Ok(Current {
            first,
            mask: *mask,
            remaining: length as usize,
        })
    }

    fn read_data(
        &mut self,
        payload: &[u8],
        is_last: bool,
        emit: &mut impl FnMut(Event<'_>),
    ) -> Result<(), Violation> {
        let message = self.message.as_mut().expect("it has begun");
        let kind = message.kind;
        let is_plain = !message.is_compressed;
        if is_last && is_plain && message.bytes.is_empty() {
            self.message = None;
            return checked(kind, payload).map(emit);
        }
        if message.bytes.capacity() - message.bytes.len() < payload.len() {
            let room = longest(self.max_message, message.is_compressed) - message.bytes.len();
            message
                .bytes
                .reserve_exact(message.bytes.len().max(payload.len()).min(room));
        }
        message.bytes.extend_from_slice(payload);
        if is_plain && kind == Kind::Text {
            message.checked += match str::from_utf8(&message.bytes[message.checked..]) {
                Ok(text) => text.len(),
                Err(error) if error.error_len().is_none() && !is_last => error.valid_up_to(),
                Err(_) => return Err(NOT_UTF8),
            };
        }
        let Some(Unfinished { bytes, .. }) = self.message.take_if(|_| is_last) else {
            return Ok(());
        };
        if is_plain {
            emit(Event::Message(kind, &bytes));
        } else {
            self.inflating = Some(Box::new((kind, Inflation::new(bytes, self.max_message))));
        }
        Ok(())
    }
}

fn require_mask(second: u8) -> Result<(), Violation> {
    if second & 0x80 == 0 {
        malformed("A frame has no mask")
    } else {
        Ok(())
    }
}
