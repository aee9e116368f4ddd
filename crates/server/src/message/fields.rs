//! The grammar that many header fields share.

use http::HeaderMap;
use http::header::{AsHeaderName, CONTENT_LENGTH, CONTENT_TYPE};

/// A field's first value, if it is text.
pub(crate) fn text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// The members of a comma-separated field, over all of its lines.
pub(crate) fn list(headers: &HeaderMap, name: impl AsHeaderName) -> impl DoubleEndedIterator<Item = &str> {
    let members = headers.get_all(name).into_iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    // A member that isn't text keeps its place, so that it can't hide the ones beside it.
    members.map(|member| str::from_utf8(member).map_or("\u{FFFD}", str::trim)).filter(|member| !member.is_empty())
}

/// The members of a field like `Accept`, each with its quality.
pub(crate) fn weighted(headers: &HeaderMap, name: impl AsHeaderName) -> impl Iterator<Item = (&str, f32)> {
    list(headers, name).map(|member| {
        let mut parts = member.split(';').map(str::trim);
        let value = parts.next().unwrap_or_default();
        let quality =
            parts.filter_map(|part| part.split_once('=')).find(|(key, _)| key.trim().eq_ignore_ascii_case("q"));
        (value, quality.and_then(|(_, quality)| quality.trim().parse().ok()).unwrap_or(1.0))
    })
}

pub(crate) fn content_length(headers: &HeaderMap) -> Option<u64> {
    text(headers, CONTENT_LENGTH).filter(|length| length.bytes().all(|byte| byte.is_ascii_digit()))?.parse().ok()
}

/// `Content-Type` without its parameters, in the case that it came in.
pub(crate) fn media_type(headers: &HeaderMap) -> Option<&str> {
    let essence = headers.get(CONTENT_TYPE)?.as_bytes().split(|&byte| byte == b';').next()?;
    str::from_utf8(essence).ok().map(str::trim)
}

/// Whether a range like `text/html`, `text/*` or `*/*` takes a media type.
pub(crate) fn range_takes(range: &str, media_type: &str) -> bool {
    match range.strip_suffix('*') {
        Some("" | "*/") => true,
        Some(start) => media_type.get(..start.len()).is_some_and(|found| found.eq_ignore_ascii_case(start)),
        None => range.eq_ignore_ascii_case(media_type),
    }
}

/// The two halves of a `Host` field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Authority<'a> {
    pub(crate) host: &'a [u8],
    pub(crate) port: Option<u16>,
}

impl<'a> Authority<'a> {
    /// Refuses whatever could mean more than a host when it is put in a URL.
    pub(crate) fn parse(text: &'a [u8]) -> Option<Self> {
        let is_name = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_' | b'~' | b'%');
        let length = match text {
            [b'[', rest @ ..] => {
                let inside = rest.iter().take_while(|byte| is_name(byte) || **byte == b':').count();
                (rest.get(inside) == Some(&b']')).then_some(inside + 2)?
            }
            _ => text.iter().take_while(is_name).count(),
        };
        let port = match &text[length..] {
            [] | [b':'] => None,
            [b':', digits @ ..] => Some(digits.iter().try_fold(0u16, |port, digit| {
                port.checked_mul(10)?.checked_add(digit.is_ascii_digit().then(|| u16::from(digit - b'0'))?)
            })?),
            _ => return None,
        };
        Some(Self { host: &text[..length], port })
    }
}
