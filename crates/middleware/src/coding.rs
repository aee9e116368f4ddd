//! Content codings: which one a client wants, and their encoders, at levels that are fast enough for each request.
//!
//! The codecs are libraries. async-compression is not used around them, since it compresses on the thread that polls it,
//! which here is the JS thread. An [`Encoder`] can move to a background thread for each large chunk.

use std::io::{self, Write};

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use http::header::ACCEPT_ENCODING;
use http::{HeaderMap, HeaderValue};
use rackline_core::fields;
use serde::Deserialize;
use ts_rs::TS;

const BROTLI_LEVEL: u32 = 4;
const BROTLI_WINDOW_BITS: u32 = 20;
const ZSTD_LEVEL: i32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Coding {
    Zstd,
    Br,
    Gzip,
    Deflate,
}

impl Coding {
    pub(crate) const ALL: [Self; 4] = [Self::Zstd, Self::Br, Self::Gzip, Self::Deflate];

    fn name(self) -> &'static str {
        ["zstd", "br", "gzip", "deflate"][self as usize]
    }

    pub(crate) fn header(self) -> HeaderValue {
        HeaderValue::from_static(self.name())
    }

    /// The one that the client rates highest; of equals, the first that is offered.
    pub(crate) fn choose(offered: impl Iterator<Item = Self>, request: &HeaderMap) -> Option<Self> {
        let (mut named, mut others, mut identity) = ([None; 4], 0.0, 0.0);
        for (name, quality) in fields::weighted(request, ACCEPT_ENCODING) {
            let is = |known: &str| name.eq_ignore_ascii_case(known);
            match Self::ALL.into_iter().find(|&coding| is(coding.name()) || coding == Self::Gzip && is("x-gzip")) {
                Some(coding) => named[coding as usize] = Some(quality),
                None if is("*") => others = quality,
                None if is("identity") => identity = quality,
                None => {}
            }
        }
        let rated = offered.map(|coding| (coding, named[coding as usize].unwrap_or(others)));
        let wanted = rated.filter(|&(_, quality)| quality > 0.0 && quality >= identity);
        wanted.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(coding, _)| coding)
    }
}

pub(crate) enum Encoder {
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    Br(Box<brotli::CompressorWriter<Vec<u8>>>),
    Gzip(GzEncoder<Vec<u8>>),
    Deflate(ZlibEncoder<Vec<u8>>),
}

impl Encoder {
    /// With the input's `length`, zstd sizes its tables to fit.
    pub(crate) fn new(coding: Coding, length: Option<u64>) -> io::Result<Self> {
        Ok(match coding {
            Coding::Zstd => {
                let mut encoder = zstd::Encoder::new(Vec::new(), ZSTD_LEVEL)?;
                encoder.set_pledged_src_size(length)?;
                Self::Zstd(encoder)
            }
            Coding::Br => {
                Self::Br(Box::new(brotli::CompressorWriter::new(Vec::new(), 4096, BROTLI_LEVEL, BROTLI_WINDOW_BITS)))
            }
            Coding::Gzip => Self::Gzip(GzEncoder::new(Vec::new(), Compression::default())),
            Coding::Deflate => Self::Deflate(ZlibEncoder::new(Vec::new(), Compression::default())),
        })
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Zstd(encoder) => encoder,
            Self::Br(encoder) => encoder,
            Self::Gzip(encoder) => encoder,
            Self::Deflate(encoder) => encoder,
        }
    }

    /// Gives all that is needed to decode the input so far.
    pub(crate) fn flush(&mut self, input: &[u8]) -> io::Result<Vec<u8>> {
        self.writer().write_all(input)?;
        self.writer().flush()?;
        Ok(std::mem::take(match self {
            Self::Zstd(encoder) => encoder.get_mut(),
            Self::Br(encoder) => encoder.get_mut(),
            Self::Gzip(encoder) => encoder.get_mut(),
            Self::Deflate(encoder) => encoder.get_mut(),
        }))
    }

    pub(crate) fn finish(mut self, input: &[u8]) -> io::Result<Vec<u8>> {
        self.writer().write_all(input)?;
        match self {
            Self::Zstd(encoder) => encoder.finish(),
            Self::Br(encoder) => Ok(encoder.into_inner()),
            Self::Gzip(encoder) => encoder.finish(),
            Self::Deflate(encoder) => encoder.finish(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rackline_core::field_lines::parse;

    use super::Coding::{self, Br, Gzip, Zstd};

    #[test]
    fn the_coding_that_the_client_rates_highest_wins() {
        for (value, expected) in [
            ("gzip, br", Some(Br)),
            ("br;q=0.5, X-GZIP", Some(Gzip)),
            ("*", Some(Zstd)),
            ("*, zstd;q=0", Some(Br)),
            ("gzip;q=0.5, identity", None),
            ("", None),
        ] {
            let request = parse(&format!("accept-encoding:{value}")).unwrap();
            assert_eq!(Coding::choose(Coding::ALL.into_iter(), &request), expected, "{value}");
        }
    }
}
