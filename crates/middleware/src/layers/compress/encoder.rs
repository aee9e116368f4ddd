//! The encoders of the content codings, at levels that are fast enough for each request.
//!
//! The codecs are libraries. async-compression is not used around them, since it compresses on the
//! thread that polls it, which here is the JS thread. An [`Encoder`] can move to a background
//! thread for each large chunk.
//!
//! A codec takes from 300 KB to a few MB. After a flush, a new one can go on with a stream of
//! deflate or Brotli, so an idle stream needs none. zstd would need a new frame, at which some
//! clients stop, so a stream gets a small codec instead.

use std::io::{self, Write};

use brotli::enc::BrotliEncoderParams;
use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};
use zstd::zstd_safe::CParameter;

use rackline_core::coding::Coding;

const BROTLI_LEVEL: i32 = 4;
const ZSTD_LEVEL: i32 = 3;

/// With no name and no time, from an unknown system (RFC 1952).
const GZIP_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];
/// For a window of 32 KiB, at the default level (RFC 1950).
const ZLIB_HEADER: [u8; 2] = [0x78, 0x9c];
/// The empty meta-block that ends a stream (RFC 7932, section 9.2).
const BROTLI_END: u8 = 3;

/// What is known of the input, which decides how much memory a codec gets.
#[derive(Clone, Copy)]
pub(super) enum Input {
    /// So many bytes, all at hand.
    Whole(u64),
    /// A stream of known length, such as a file.
    Finite,
    /// A stream that may stay open for long.
    Open,
}

enum Codec {
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    Br(Box<brotli::CompressorWriter<Vec<u8>>>),
    /// With no header or checksum, since those are for the whole stream.
    Deflate(DeflateEncoder<Vec<u8>>),
}

impl Codec {
    /// One that `is_resumed` goes on with a stream that another has begun.
    fn new(coding: Coding, input: Input, is_resumed: bool) -> io::Result<Self> {
        let header = |bytes: &[u8]| {
            if is_resumed {
                Vec::new()
            } else {
                bytes.to_vec()
            }
        };
        Ok(match coding {
            Coding::Zstd => Self::Zstd(zstd_encoder(input)?),
            Coding::Br => {
                let params = BrotliEncoderParams {
                    quality: BROTLI_LEVEL,
                    lgwin: if matches!(input, Input::Whole(_)) {
                        20
                    } else {
                        18
                    },
                    catable: is_resumed,
                    appendable: is_resumed,
                    bare_stream: is_resumed,
                    use_dictionary: !is_resumed,
                    ..BrotliEncoderParams::default()
                };
                Self::Br(Box::new(brotli::CompressorWriter::with_params(
                    Vec::new(),
                    4096,
                    &params,
                )))
            }
            Coding::Gzip => Self::Deflate(DeflateEncoder::new(
                header(&GZIP_HEADER),
                Compression::default(),
            )),
            Coding::Deflate => Self::Deflate(DeflateEncoder::new(
                header(&ZLIB_HEADER),
                Compression::default(),
            )),
        })
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Zstd(encoder) => encoder,
            Self::Br(encoder) => encoder,
            Self::Deflate(encoder) => encoder,
        }
    }

    fn output(&mut self) -> &mut Vec<u8> {
        match self {
            Self::Zstd(encoder) => encoder.get_mut(),
            Self::Br(encoder) => encoder.get_mut(),
            Self::Deflate(encoder) => encoder.get_mut(),
        }
    }
}

fn zstd_encoder(input: Input) -> io::Result<zstd::Encoder<'static, Vec<u8>>> {
    let mut encoder = zstd::Encoder::new(Vec::new(), ZSTD_LEVEL)?;
    let window_bits = match input {
        // It sizes its tables to fit.
        Input::Whole(length) => {
            return encoder.set_pledged_src_size(Some(length)).map(|()| encoder);
        }
        Input::Finite => 17,
        Input::Open => 15,
    };
    encoder.set_parameter(CParameter::WindowLog(window_bits))?;
    encoder.set_parameter(CParameter::HashLog(window_bits - 2))?;
    encoder.set_parameter(CParameter::ChainLog(window_bits - 3))?;
    Ok(encoder)
}

pub(super) struct Encoder {
    coding: Coding,
    input: Input,
    /// Made at the first need, and again after a rest.
    codec: Option<Codec>,
    has_rested: bool,
    crc: Crc,
    adler: adler2::Adler32,
}

impl Encoder {
    pub(super) fn new(coding: Coding, input: Input) -> Self {
        Self {
            coding,
            input,
            codec: None,
            has_rested: false,
            crc: Crc::new(),
            adler: adler2::Adler32::new(),
        }
    }

    fn take_codec(&mut self) -> io::Result<Codec> {
        self.codec
            .take()
            .map_or_else(|| Codec::new(self.coding, self.input, self.has_rested), Ok)
    }

    fn codec(&mut self) -> io::Result<&mut Codec> {
        let codec = self.take_codec()?;
        Ok(self.codec.insert(codec))
    }

    pub(super) fn write(&mut self, input: &[u8]) -> io::Result<()> {
        match self.coding {
            Coding::Gzip => self.crc.update(input),
            Coding::Deflate => self.adler.write_slice(input),
            Coding::Zstd | Coding::Br => {}
        }
        self.codec()?.writer().write_all(input)
    }

    /// Gives all that is needed to decode the input so far.
    pub(super) fn flush(&mut self) -> io::Result<Vec<u8>> {
        let codec = self.codec()?;
        codec.writer().flush()?;
        Ok(std::mem::take(codec.output()))
    }

    pub(super) fn can_rest(&self) -> bool {
        self.coding != Coding::Zstd
    }

    /// Gives the codec's memory back, at the price of what it has learnt of the input. Call it only
    /// after a flush.
    pub(super) fn rest(&mut self) {
        if self.can_rest() {
            self.has_rested |= self.codec.take().is_some();
        }
    }

    pub(super) fn finish(mut self) -> io::Result<Vec<u8>> {
        if self.coding == Coding::Br && self.has_rested {
            let mut output = if self.codec.is_some() {
                self.flush()?
            } else {
                Vec::new()
            };
            output.push(BROTLI_END);
            return Ok(output);
        }
        let mut output = match self.take_codec()? {
            Codec::Zstd(encoder) => encoder.finish()?,
            Codec::Br(encoder) => encoder.into_inner(),
            Codec::Deflate(encoder) => encoder.finish()?,
        };
        match self.coding {
            Coding::Gzip => output.extend(
                [self.crc.sum(), self.crc.amount()]
                    .map(u32::to_le_bytes)
                    .as_flattened(),
            ),
            Coding::Deflate => output.extend(self.adler.checksum().to_be_bytes()),
            Coding::Zstd | Coding::Br => {}
        }
        Ok(output)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn decoded(coding: Coding, bytes: &[u8]) -> Vec<u8> {
        let mut decoder: Box<dyn Read> = match coding {
            Coding::Zstd => Box::new(zstd::Decoder::new(bytes).unwrap().single_frame()),
            Coding::Br => Box::new(brotli::Decompressor::new(bytes, 4096)),
            Coding::Gzip => Box::new(flate2::read::GzDecoder::new(bytes)),
            Coding::Deflate => Box::new(flate2::read::ZlibDecoder::new(bytes)),
        };
        let mut output = Vec::new();
        decoder.read_to_end(&mut output).unwrap();
        output
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_stream_decodes_whole_wherever_its_encoder_rests(
            chunks in prop::collection::vec(("[a-c]{0,3}|(the |information |data: |[a-z]){0,300}", any::<bool>()), 0..8),
        ) {
            for coding in Coding::ALL {
                let mut encoder = Encoder::new(coding, Input::Open);
                let mut output = Vec::new();
                for (chunk, rests) in &chunks {
                    encoder.write(chunk.as_bytes()).unwrap();
                    output.extend(encoder.flush().unwrap());
                    if *rests {
                        encoder.rest();
                    }
                }
                output.extend(encoder.finish().unwrap());
                let input: String = chunks.iter().map(|(chunk, _)| &**chunk).collect();
                prop_assert_eq!(decoded(coding, &output), input.as_bytes(), "{:?}", coding);
            }
        }
    }
}
