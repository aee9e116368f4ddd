//! permessage-deflate. Neither side keeps its context between messages, so all of a thread's
//! sockets share one compressor and one decompressor, and a published message is the same for each.

use std::cell::{Cell, RefCell};

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

/// A shorter message gains too little.
pub(crate) const MIN_BYTES: usize = 128;

/// A flush ends with these bytes, which are left out on the wire.
const TAIL: [u8; 4] = [0, 0, 0xff, 0xff];

/// So much input takes a millisecond or two at worst, whether it is all code tables or inflates a
/// thousandfold.
const SLICE_BYTES: usize = 4096;

/// Its window and tables.
const DECOMPRESSOR_BYTES: usize = 48 * 1024;

const AGREED: &str = "permessage-deflate; server_no_context_takeover; client_no_context_takeover";

thread_local! {
    static COMPRESSOR: RefCell<Compress> = RefCell::new(Compress::new(Compression::fast(), false));
    static SPARE_DECOMPRESSOR: Cell<Option<Decompress>> = const { Cell::new(None) };
}

/// The answer to one offer, and the longest message that may be compressed for that peer. A peer
/// with a small window gets longer ones as they are.
pub(crate) fn accept(offer: &str) -> Option<(String, usize)> {
    let mut words = offer
        .split(';')
        .map(|word| word.trim().to_ascii_lowercase());
    words.next().filter(|name| name == "permessage-deflate")?;
    let mut answer = (AGREED.to_owned(), usize::MAX);
    let mut seen = Vec::new();
    for word in words {
        let (name, value) = word
            .split_once('=')
            .map_or((&*word, None), |(name, value)| (name.trim(), Some(value)));
        let bits = value.map(|value| value.trim().trim_matches('"').parse().unwrap_or(0u8));
        match (name, bits) {
            _ if seen.iter().any(|known| known == name) => return None,
            ("server_no_context_takeover" | "client_no_context_takeover", None) => {}
            ("client_max_window_bits", None | Some(8..=15)) => {}
            ("server_max_window_bits", Some(bits @ 8..=15)) => {
                let limit = if bits == 15 { usize::MAX } else { 1 << bits };
                answer = (format!("{AGREED}; server_max_window_bits={bits}"), limit);
            }
            _ => return None,
        }
        seen.push(name.to_owned());
    }
    Some(answer)
}

/// Gives nothing unless the result is shorter.
pub(crate) fn compress(input: &[u8]) -> Option<Vec<u8>> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        compressor.reset();
        let mut output = Vec::with_capacity(input.len());
        while output.len() < output.capacity() {
            compressor
                .compress_vec(
                    &input[compressor.total_in() as usize..],
                    &mut output,
                    FlushCompress::Sync,
                )
                .ok()?;
            if compressor.total_in() == input.len() as u64 && output.len() < output.capacity() {
                output.truncate(output.strip_suffix(&TAIL)?.len());
                output.shrink_to_fit();
                return Some(output);
            }
        }
        None
    })
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum InflateError {
    Invalid,
    TooBig,
}

/// One message on its way to being inflated, a slice at a time.
pub(crate) struct Inflation {
    /// Given back to the thread at the end.
    decompressor: Option<Decompress>,
    input: Vec<u8>,
    output: Vec<u8>,
    limit: usize,
}

impl Inflation {
    pub(crate) fn new(mut input: Vec<u8>, limit: usize) -> Self {
        input.reserve_exact(TAIL.len());
        input.extend_from_slice(&TAIL);
        let mut decompressor = SPARE_DECOMPRESSOR
            .take()
            .unwrap_or_else(|| Decompress::new(false));
        decompressor.reset(false);
        Self {
            decompressor: Some(decompressor),
            input,
            output: Vec::new(),
            limit,
        }
    }

    pub(crate) fn held_bytes(&self) -> usize {
        DECOMPRESSOR_BYTES + self.input.capacity() + self.output.capacity()
    }

    /// Gives the message after the last slice.
    pub(crate) fn step(&mut self) -> Result<Option<Vec<u8>>, InflateError> {
        let Self {
            decompressor: Some(decompressor),
            input,
            output,
            limit,
        } = self
        else {
            return Err(InflateError::Invalid);
        };
        if output.len() == output.capacity() {
            let guess = input.len().min(SLICE_BYTES) * 4;
            output.reserve_exact(output.len().max(guess).min(*limit + 1 - output.len()));
        }
        let read = decompressor.total_in() as usize;
        let written = output.len();
        let slice = &input[read..input.len().min(read + SLICE_BYTES)];
        let status = decompressor.decompress_vec(slice, output, FlushDecompress::None);
        let unread = input.len() - decompressor.total_in() as usize;
        let is_stuck = (read, written) == (decompressor.total_in() as usize, output.len());
        match status {
            _ if output.len() > *limit => return Err(InflateError::TooBig),
            // One byte may follow a final block (RFC 7692, section 7.2.3.4). More would be dropped
            // unseen.
            Ok(Status::StreamEnd) if unread > TAIL.len() + 1 => return Err(InflateError::Invalid),
            Ok(Status::StreamEnd) => {}
            Ok(_) if unread == 0 && output.len() < output.capacity() => {}
            Ok(_) if !is_stuck => return Ok(None),
            _ => return Err(InflateError::Invalid),
        }
        SPARE_DECOMPRESSOR.set(self.decompressor.take());
        Ok(Some(std::mem::take(&mut self.output)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offer_is_accepted_only_if_it_is_understood() {
        for (offer, limit) in [
            ("permessage-deflate", Some(usize::MAX)),
            (
                "Permessage-Deflate; client_max_window_bits",
                Some(usize::MAX),
            ),
            (
                "permessage-deflate; server_max_window_bits=\"9\"",
                Some(512),
            ),
            ("permessage-deflate; server_max_window_bits", None),
            ("permessage-deflate; client_max_window_bits=7", None),
            (
                "permessage-deflate; client_max_window_bits; client_max_window_bits",
                None,
            ),
            ("permessage-deflate; other", None),
            ("x-webkit-deflate-frame", None),
        ] {
            assert_eq!(accept(offer).map(|(_, limit)| limit), limit, "{offer}");
        }
    }

    fn inflate(input: Vec<u8>, limit: usize) -> Result<Vec<u8>, InflateError> {
        let mut inflation = Inflation::new(input, limit);
        std::iter::repeat_with(|| inflation.step())
            .find_map(Result::transpose)
            .unwrap()
    }

    #[test]
    fn a_distance_past_the_start_is_refused_and_shows_nothing_of_an_earlier_message() {
        assert_eq!(inflate(compress(&[7; 200]).unwrap(), 200), Ok(vec![7; 200]));
        // A block with fixed codes, whose first symbol copies three bytes from one back.
        assert_eq!(
            inflate(vec![0x02, 0x02, 0x00, 0x00], 200),
            Err(InflateError::Invalid)
        );
    }

    #[test]
    fn inflating_stops_at_the_limit() {
        for length in [200, 32_768, 1_000_000] {
            let compressed = compress(&vec![7; length]).unwrap();
            assert_eq!(inflate(compressed.clone(), length), Ok(vec![7; length]));
            assert_eq!(inflate(compressed, length - 1), Err(InflateError::TooBig));
        }
        assert_eq!(inflate(vec![0xff; 9], 100), Err(InflateError::Invalid));
    }
}
