//! Keeps outside text from splitting a log line, or ending a quoted field in it.

/// The bytes that are tested at once.
const LANES: usize = 32;
const HEX: &[u8; 16] = b"0123456789ABCDEF";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Escape {
    /// `"`, `'`, `\`, control bytes and all that is not ASCII become `\xHH`.
    Hex,
    /// For the inside of a JSON string. A byte that is not UTF-8 is read as Latin-1.
    Json,
}

/// Without a branch, so that a block of these becomes a few vector instructions.
#[inline(always)]
fn is_special(byte: u8) -> bool {
    (byte.wrapping_sub(0x20) >= 0x5f) | (byte == b'"') | (byte == b'\'') | (byte == b'\\')
}

/// The length of the run at the start that neither escape changes.
#[inline]
pub(crate) fn clean_length(bytes: &[u8]) -> usize {
    let skipped = match bytes.len() {
        0..8 => 0,
        8..LANES => clean_start::<8>(bytes),
        _ => clean_blocks(bytes),
    };
    skipped
        + bytes[skipped..]
            .iter()
            .take_while(|&&byte| !is_special(byte))
            .count()
}

/// Compiled for each of these instruction sets, and for the baseline; the processor's best is
/// chosen at run time.
#[multiversion::multiversion(targets("x86_64+avx2", "x86_64+sse4.2", "aarch64+neon"))]
fn clean_blocks(bytes: &[u8]) -> usize {
    clean_start::<LANES>(bytes)
}

/// The length of the clean blocks at the start. The last block overlaps the one before.
#[inline(always)]
fn clean_start<const LANES: usize>(bytes: &[u8]) -> usize {
    let is_clean = |block: &[u8; LANES]| {
        block
            .iter()
            .fold(0, |found, &byte| found | u8::from(is_special(byte)))
            == 0
    };
    let (blocks, _) = bytes.as_chunks::<LANES>();
    let clean = blocks.iter().take_while(|block| is_clean(block)).count();
    if clean == blocks.len() && bytes.last_chunk().is_some_and(is_clean) {
        bytes.len()
    } else {
        clean * LANES
    }
}

impl Escape {
    /// Appends `bytes`, escaped.
    pub fn write(self, mut bytes: &[u8], out: &mut Vec<u8>) {
        loop {
            let (clean, rest) = bytes.split_at(clean_length(bytes));
            out.extend_from_slice(clean);
            let Some(&byte) = rest.first() else { return };
            let taken = match self {
                Self::Hex => write_code(b"\\x", byte, out),
                Self::Json => write_json(rest, out),
            };
            bytes = &rest[taken..];
        }
    }
}

fn write_code(prefix: &[u8], byte: u8, out: &mut Vec<u8>) -> usize {
    out.extend_from_slice(prefix);
    out.extend_from_slice(&[HEX[usize::from(byte >> 4)], HEX[usize::from(byte & 15)]]);
    1
}

/// Writes the first character, and gives its length.
fn write_json(bytes: &[u8], out: &mut Vec<u8>) -> usize {
    let Some(first) = bytes[..bytes.len().min(4)]
        .utf8_chunks()
        .next()
        .and_then(|chunk| chunk.valid().chars().next())
    else {
        return write_code(b"\\u00", bytes[0], out);
    };
    match first {
        '"' | '\\' => out.extend_from_slice(&[b'\\', first as u8]),
        '\n' => out.extend_from_slice(b"\\n"),
        '\r' => out.extend_from_slice(b"\\r"),
        '\t' => out.extend_from_slice(b"\\t"),
        // Some readers of logs end a line at these.
        '\u{2028}' => out.extend_from_slice(b"\\u2028"),
        '\u{2029}' => out.extend_from_slice(b"\\u2029"),
        _ if first.is_control() => _ = write_code(b"\\u00", first as u8, out),
        _ => out.extend_from_slice(&bytes[..first.len_utf8()]),
    }
    first.len_utf8()
}
