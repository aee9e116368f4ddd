//! Content codings, and which one a client wants.

use crate::fields;
use http::header::ACCEPT_ENCODING;
use http::{HeaderMap, HeaderValue};
use serde::Deserialize;
use ts_rs::TS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
pub enum Coding {
    Zstd,
    Br,
    Gzip,
    Deflate,
}

impl Coding {
    pub const ALL: [Self; 4] = [Self::Zstd, Self::Br, Self::Gzip, Self::Deflate];

    fn name(self) -> &'static str {
        ["zstd", "br", "gzip", "deflate"][self as usize]
    }

    pub fn header(self) -> HeaderValue {
        HeaderValue::from_static(self.name())
    }

    /// The one that the client rates highest; of equals, the first that is offered.
    pub fn choose(offered: impl Iterator<Item = Self>, request: &HeaderMap) -> Option<Self> {
        let mut named = [None; 4];
        let mut others = 0.0;
        let mut identity = 0.0;
        for (name, quality) in fields::weighted(request, ACCEPT_ENCODING) {
            let is = |known: &str| name.eq_ignore_ascii_case(known);
            match Self::ALL
                .into_iter()
                .find(|&coding| is(coding.name()) || coding == Self::Gzip && is("x-gzip"))
            {
                Some(coding) => named[coding as usize] = Some(quality),
                None if is("*") => others = quality,
                None if is("identity") => identity = quality,
                None => {}
            }
        }
        let rated = offered.map(|coding| (coding, named[coding as usize].unwrap_or(others)));
        let wanted = rated.filter(|&(_, quality)| quality > 0.0 && quality >= identity);
        wanted
            .reduce(|best, next| if next.1 > best.1 { next } else { best })
            .map(|(coding, _)| coding)
    }
}

#[cfg(test)]
mod tests {
    use crate::field_lines::parse;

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
            assert_eq!(
                Coding::choose(Coding::ALL.into_iter(), &request),
                expected,
                "{value}"
            );
        }
    }
}
