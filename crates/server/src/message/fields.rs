//! The grammar that many header fields share.

use std::time::SystemTime;

use http::header::{AsHeaderName, CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, TE, TRANSFER_ENCODING, UPGRADE, VARY};
use http::{HeaderMap, HeaderName, HeaderValue};
use smallvec::SmallVec;

/// A field's first value, if it is text.
pub(crate) fn text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// The members of a comma-separated field, over all of its lines.
pub(crate) fn list(headers: &HeaderMap, name: impl AsHeaderName) -> impl DoubleEndedIterator<Item = &str> {
    let members = headers.get_all(name).into_iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    as_text(members)
}

fn as_text<'a>(members: impl DoubleEndedIterator<Item = &'a [u8]>) -> impl DoubleEndedIterator<Item = &'a str> {
    // A member that isn't text keeps its place, so that it can't hide the ones beside it.
    members.map(|member| str::from_utf8(member).map_or("\u{FFFD}", str::trim)).filter(|member| !member.is_empty())
}

/// The same for a field whose members may have commas inside quotes. In an entity tag, a backslash escapes nothing.
pub(crate) fn quoted_list(
    headers: &HeaderMap,
    name: impl AsHeaderName,
    has_escapes: bool,
) -> impl Iterator<Item = &str> {
    let mut members = SmallVec::<[&[u8]; 4]>::new();
    for line in headers.get_all(name).into_iter().map(HeaderValue::as_bytes) {
        let (mut start, mut is_quoted, mut is_escaped) = (0, false, false);
        for (at, &byte) in line.iter().enumerate() {
            match byte {
                _ if std::mem::take(&mut is_escaped) => {}
                b'\\' => is_escaped = is_quoted && has_escapes,
                b'"' => is_quoted = !is_quoted,
                b',' if !is_quoted => members.push(&line[std::mem::replace(&mut start, at + 1)..at]),
                _ => {}
            }
        }
        // A quote that is never closed must not hide what follows it, such as `no-store`.
        members.extend(line[start..].split(|&byte| byte == b',' && is_quoted));
    }
    as_text(members.into_iter())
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

/// A member of a field like `Cache-Control`: its value, which is empty if it has none.
pub(crate) fn directive<'a>(headers: &'a HeaderMap, name: impl AsHeaderName, wanted: &str) -> Option<&'a str> {
    let mut members = quoted_list(headers, name, true).map(|member| member.split_once('=').unwrap_or((member, "")));
    members.find(|(key, _)| key.trim().eq_ignore_ascii_case(wanted)).map(|(_, value)| value.trim().trim_matches('"'))
}

/// Adds a name to `Vary`, unless that has it already.
pub(crate) fn vary(headers: &mut HeaderMap, name: &'static str) {
    if !headers.contains_key(VARY) {
        headers.insert(VARY, HeaderValue::from_static(name));
    } else if !list(headers, VARY).any(|known| known == "*" || known.eq_ignore_ascii_case(name)) {
        let names: Vec<_> = list(headers, VARY).chain([name]).collect();
        headers.insert(VARY, names.join(", ").try_into().unwrap_or(HeaderValue::from_static("*")));
    }
}

/// Removes the fields that describe one connection, and those that `Connection` names (RFC 9110, section 7.6.1).
pub(crate) fn remove_hop_by_hop(headers: &mut HeaderMap) {
    const OTHERS: [HeaderName; 2] =
        [HeaderName::from_static("keep-alive"), HeaderName::from_static("proxy-connection")];
    let always = [CONNECTION, TE, TRANSFER_ENCODING, UPGRADE];
    // Quicker than hashing each name, for the few headers of a reply.
    if headers.keys().any(|name| always.contains(name) || OTHERS.contains(name)) {
        let named: Vec<HeaderName> = list(headers, CONNECTION).filter_map(|name| name.parse().ok()).collect();
        named.into_iter().chain(always).chain(OTHERS).for_each(|name| drop(headers.remove(name)));
    }
}

pub(crate) fn date(headers: &HeaderMap, name: impl AsHeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(text(headers, name)?).ok()
}

pub(crate) fn date_value(time: SystemTime) -> HeaderValue {
    httpdate::fmt_http_date(time).try_into().expect("ASCII")
}

pub(crate) fn is_event_stream(headers: &HeaderMap) -> bool {
    media_type(headers).is_some_and(|found| found.eq_ignore_ascii_case("text/event-stream"))
}

pub(crate) fn content_length(headers: &HeaderMap) -> Option<u64> {
    text(headers, CONTENT_LENGTH).filter(|length| length.bytes().all(|byte| byte.is_ascii_digit()))?.parse().ok()
}

/// `Content-Type` without its parameters, in the case that it came in.
pub(crate) fn media_type(headers: &HeaderMap) -> Option<&str> {
    let essence = headers.get(CONTENT_TYPE)?.as_bytes().split(|&byte| byte == b';').next()?;
    str::from_utf8(essence).ok().map(str::trim)
}

/// Whether a range like `text/html`, `text/*`, `*/*` or `*+json` takes a media type.
pub(crate) fn range_takes(range: &str, media_type: &str) -> bool {
    match range.strip_suffix('*') {
        Some("" | "*/") => true,
        Some(start) => media_type.get(..start.len()).is_some_and(|found| found.eq_ignore_ascii_case(start)),
        None => match range.strip_prefix('*') {
            Some(end) => media_type
                .get(media_type.len().saturating_sub(end.len())..)
                .is_some_and(|found| found.eq_ignore_ascii_case(end)),
            None => range.eq_ignore_ascii_case(media_type),
        },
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
