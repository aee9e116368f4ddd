//! permessage-deflate. Neither side keeps its context between messages, so all of a thread's sockets share one compressor
//! and one decompressor, and a published message is the same for each.

use std::cell::RefCell;

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

/// A shorter message gains too little.
pub(crate) const MIN_BYTES: usize = 128;

/// A flush ends with these bytes, which are left out on the wire.
const TAIL: [u8; 4] = [0, 0, 0xff, 0xff];

const AGREED: &str = "permessage-deflate; server_no_context_takeover; client_no_context_takeover";

thread_local! {
    static COMPRESSOR: RefCell<Compress> = RefCell::new(Compress::new(Compression::fast(), false));
    static DECOMPRESSOR: RefCell<Decompress> = RefCell::new(Decompress::new(false));
}

/// The answer to one offer, and the longest message that may be compressed for that peer. A peer with a small window gets
/// longer ones as they are.
pub(crate) fn accept(offer: &str) -> Option<(String, usize)> {
    let mut words = offer.split(';').map(|word| word.trim().to_ascii_lowercase());
    words.next().filter(|name| name == "permessage-deflate")?;
    let (mut answer, mut seen) = ((AGREED.to_owned(), usize::MAX), Vec::new());
    for word in words {
        let (name, value) = word.split_once('=').map_or((&*word, None), |(name, value)| (name.trim(), Some(value)));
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
            compressor.compress_vec(&input[compressor.total_in() as usize..], &mut output, FlushCompress::Sync).ok()?;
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

pub(crate) fn inflate(mut input: Vec<u8>, limit: usize) -> Result<Vec<u8>, InflateError> {
    input.extend_from_slice(&TAIL);
    DECOMPRESSOR.with_borrow_mut(|decompressor| {
        decompressor.reset(false);
        let mut output = Vec::new();
        loop {
            if output.len() == output.capacity() {
                output.reserve_exact(output.len().max(input.len() * 4).min(limit + 1 - output.len()));
            }
            let (read, written) = (decompressor.total_in(), output.len());
            let status = decompressor.decompress_vec(&input[read as usize..], &mut output, FlushDecompress::None);
            let is_stuck = (read, written) == (decompressor.total_in(), output.len());
            match status {
                _ if output.len() > limit => return Err(InflateError::TooBig),
                // One byte may follow a final block (RFC 7692, section 7.2.3.4). More would be dropped unseen.
                Ok(Status::StreamEnd) if input.len() - decompressor.total_in() as usize > TAIL.len() + 1 => {
                    return Err(InflateError::Invalid);
                }
                Ok(Status::StreamEnd) => return Ok(output),
                Ok(_) if is_stuck && read == input.len() as u64 => return Ok(output),
                Ok(_) if !is_stuck => {}
                _ => return Err(InflateError::Invalid),
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offer_is_accepted_only_if_it_is_understood() {
        for (offer, limit) in [
            ("permessage-deflate", Some(usize::MAX)),
            ("Permessage-Deflate; client_max_window_bits", Some(usize::MAX)),
            ("permessage-deflate; server_max_window_bits=\"9\"", Some(512)),
            ("permessage-deflate; server_max_window_bits", None),
            ("permessage-deflate; client_max_window_bits=7", None),
            ("permessage-deflate; client_max_window_bits; client_max_window_bits", None),
            ("permessage-deflate; other", None),
            ("x-webkit-deflate-frame", None),
        ] {
            assert_eq!(accept(offer).map(|(_, limit)| limit), limit, "{offer}");
        }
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
