//! The grammar that many header fields share.
//!
//! The crate headers has no `Accept` or `Accept-Encoding`, and refuses a whole `Cache-Control` for
//! one bad number, which would hide a `no-store` beside it. These functions judge each member
//! alone, and borrow their results.

use std::time::SystemTime;

use http::header::{AsHeaderName, CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, UPGRADE, VARY};
use http::{HeaderMap, HeaderName, HeaderValue};
use smallvec::SmallVec;

/// A field's first value, if it is text.
pub fn text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

pub fn is_repeated(headers: &HeaderMap, name: impl AsHeaderName) -> bool {
    headers.get_all(name).iter().nth(1).is_some()
}

/// Whether these are two spellings of one name to CGI and its heirs, which make `HTTP_X_USER` of
/// `x-user`, `x_user` and `x.user` alike.
pub fn are_twins(name: &str, other: &str) -> bool {
    let is_alike =
        |(a, b): (u8, u8)| a == b || !a.is_ascii_alphanumeric() && !b.is_ascii_alphanumeric();
    name.len() == other.len() && name != other && name.bytes().zip(other.bytes()).all(is_alike)
}

/// Removes a request's field in every spelling, so that none can stand in for what a layer has set
/// or removed.
pub fn remove_with_twins(headers: &mut HeaderMap, name: &HeaderName) {
    headers.remove(name);
    let twins: Vec<_> = headers
        .keys()
        .filter(|other| are_twins(name.as_str(), other.as_str()))
        .cloned()
        .collect();
    for twin in twins {
        headers.remove(twin);
    }
}

/// The members of a comma-separated field, over all of its lines.
pub fn list(headers: &HeaderMap, name: impl AsHeaderName) -> impl DoubleEndedIterator<Item = &str> {
    let members = headers
        .get_all(name)
        .into_iter()
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    as_text(members)
}

fn as_text<'a>(
    members: impl DoubleEndedIterator<Item = &'a [u8]>,
) -> impl DoubleEndedIterator<Item = &'a str> {
    // A member that isn't text keeps its place, so that it can't hide the ones beside it.
    members
        .map(|member| str::from_utf8(member).map_or("\u{FFFD}", str::trim))
        .filter(|member| !member.is_empty())
}

/// The same for a field whose members may have commas inside quotes. In an entity tag, a backslash
/// escapes nothing.
pub fn quoted_list(
    headers: &HeaderMap,
    name: impl AsHeaderName,
    has_escapes: bool,
) -> impl Iterator<Item = &str> {
    let mut members = SmallVec::<[&[u8]; 4]>::new();
    for line in headers.get_all(name).into_iter().map(HeaderValue::as_bytes) {
        let mut start = 0;
        let mut is_quoted = false;
        let mut is_escaped = false;
        for (at, &byte) in line.iter().enumerate() {
            match byte {
                _ if std::mem::take(&mut is_escaped) => {}
                b'\\' => is_escaped = is_quoted && has_escapes,
                b'"' => is_quoted = !is_quoted,
                b',' if !is_quoted => {
                    members.push(&line[std::mem::replace(&mut start, at + 1)..at])
                }
                _ => {}
            }
        }
        // A quote that is never closed must not hide what follows it, such as `no-store`.
        members.extend(line[start..].split(|&byte| byte == b',' && is_quoted));
    }
    as_text(members.into_iter())
}

/// The members of a field like `Accept`, each with its quality.
pub fn weighted(headers: &HeaderMap, name: impl AsHeaderName) -> impl Iterator<Item = (&str, f32)> {
    list(headers, name).map(|member| {
        let mut parts = member.split(';').map(str::trim);
        let value = parts.next().unwrap_or_default();
        let quality = parts
            .filter_map(|part| part.split_once('='))
            .find(|(key, _)| key.trim().eq_ignore_ascii_case("q"));
        (
            value,
            quality
                .and_then(|(_, quality)| quality.trim().parse().ok())
                .unwrap_or(1.0),
        )
    })
}

/// A member of a field like `Cache-Control`: its value, which is empty if it has none.
pub fn directive<'a>(
    headers: &'a HeaderMap,
    name: impl AsHeaderName,
    wanted: &str,
) -> Option<&'a str> {
    let mut members = quoted_list(headers, name, true)
        .map(|member| member.split_once('=').unwrap_or((member, "")));
    members
        .find(|(key, _)| key.trim().eq_ignore_ascii_case(wanted))
        .map(|(_, value)| value.trim().trim_matches('"'))
}

/// Adds a name to `Vary`, unless that has it already.
pub fn vary(headers: &mut HeaderMap, name: &'static str) {
    if !headers.contains_key(VARY) {
        headers.insert(VARY, HeaderValue::from_static(name));
    } else if !list(headers, VARY).any(|known| known == "*" || known.eq_ignore_ascii_case(name)) {
        let names: Vec<_> = list(headers, VARY).chain([name]).collect();
        headers.insert(
            VARY,
            names
                .join(", ")
                .try_into()
                .unwrap_or(HeaderValue::from_static("*")),
        );
    }
}

/// Whether a field describes one connection, whatever `Connection` names.
pub fn is_hop_by_hop(name: &HeaderName) -> bool {
    matches!(
        name.as_str(),
        "connection" | "te" | "transfer-encoding" | "upgrade" | "keep-alive" | "proxy-connection"
    )
}

/// Removes the fields that describe one connection, and those that `Connection` names (RFC 9110,
/// section 7.6.1).
pub fn remove_hop_by_hop(headers: &mut HeaderMap) {
    // Quicker than hashing each name, for the few headers of a reply.
    let mut names: SmallVec<[HeaderName; 4]> = headers
        .keys()
        .filter(|name| is_hop_by_hop(name))
        .cloned()
        .collect();
    if !names.is_empty() {
        let named =
            list(headers, CONNECTION).filter(|name| !name.eq_ignore_ascii_case("keep-alive"));
        names.extend(named.filter_map(|name| name.parse().ok()));
        names
            .into_iter()
            .for_each(|name| drop(headers.remove(name)));
    }
}

/// For a field that a layer has set. A client could else have a proxy remove it, by naming it in
/// `Connection`.
pub fn keep_end_to_end(headers: &mut HeaderMap, name: &HeaderName) {
    let is_named = |word: &&str| name != UPGRADE && word.eq_ignore_ascii_case(name.as_str());
    if list(headers, CONNECTION).any(|word| is_named(&word)) {
        let others: Vec<_> = list(headers, CONNECTION)
            .filter(|word| !is_named(word))
            .collect();
        headers.insert(
            CONNECTION,
            others
                .join(", ")
                .try_into()
                .expect("it was a header's text"),
        );
    }
}

pub fn date(headers: &HeaderMap, name: impl AsHeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(text(headers, name)?).ok()
}

pub fn date_value(time: SystemTime) -> HeaderValue {
    httpdate::fmt_http_date(time).try_into().expect("ASCII")
}

pub fn is_event_stream(headers: &HeaderMap) -> bool {
    media_type(headers).is_some_and(|found| found.eq_ignore_ascii_case("text/event-stream"))
}

pub fn content_length(headers: &HeaderMap) -> Option<u64> {
    text(headers, CONTENT_LENGTH)
        .filter(|length| length.bytes().all(|byte| byte.is_ascii_digit()))?
        .parse()
        .ok()
}

/// `Content-Type` without its parameters, in the case that it came in.
pub fn media_type(headers: &HeaderMap) -> Option<&str> {
    let essence = headers
        .get(CONTENT_TYPE)?
        .as_bytes()
        .split(|&byte| byte == b';')
        .next()?;
    str::from_utf8(essence).ok().map(str::trim)
}

/// Whether a range like `text/html`, `text/*`, `*/*` or `*+json` takes a media type.
pub fn range_takes(range: &str, media_type: &str) -> bool {
    match range.strip_suffix('*') {
        Some("" | "*/") => true,
        Some(start) => media_type
            .get(..start.len())
            .is_some_and(|found| found.eq_ignore_ascii_case(start)),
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
pub struct Authority<'a> {
    pub host: &'a [u8],
    pub port: Option<u16>,
}

impl<'a> Authority<'a> {
    /// Refuses whatever could mean more than a host when it is put in a URL.
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let is_name = |byte: &&u8| {
            byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_' | b'~' | b'%')
        };
        let length = match text {
            [b'[', rest @ ..] => {
                let inside = rest
                    .iter()
                    .take_while(|byte| is_name(byte) || **byte == b':')
                    .count();
                (rest.get(inside) == Some(&b']')).then_some(inside + 2)?
            }
            _ => text.iter().take_while(is_name).count(),
        };
        let port = match &text[length..] {
            [] | [b':'] => None,
            [b':', digits @ ..] => Some(digits.iter().try_fold(0u16, |port, digit| {
                port.checked_mul(10)?
                    .checked_add(digit.is_ascii_digit().then(|| u16::from(digit - b'0'))?)
            })?),
            _ => return None,
        };
        Some(Self {
            host: &text[..length],
            port,
        })
    }
}

/// A host as clients send it: in lower case, and with a name in another script as Punycode.
pub fn ascii_host(written: &str) -> Option<String> {
    if written.is_ascii() {
        Some(written.to_ascii_lowercase())
    } else {
        idna::domain_to_ascii(written).ok()
    }
}

#[cfg(test)]
mod tests {
    use http::header::CACHE_CONTROL;

    use super::*;
    use crate::field_lines::parse;

    #[test]
    fn a_directive_is_found_outside_quotes_only() {
        for (value, expected) in [
            ("Max-Age = \"5\"", Some("5")),
            ("public\ncache-control:max-age=5, max-age=6", Some("5")),
            ("own=\"a, max-age=5\"", None),
            ("own=\"a, max-age=5", Some("5")),
            ("s-max-age=5", None),
        ] {
            let headers = parse(&format!("cache-control:{value}")).unwrap();
            assert_eq!(
                directive(&headers, CACHE_CONTROL, "max-age"),
                expected,
                "{value}"
            );
        }
    }

    #[test]
    fn an_authority_is_a_host_and_a_port_and_nothing_more() {
        for (text, expected) in [
            ("a.test", Some(("a.test", None))),
            ("a.test:80", Some(("a.test", Some(80)))),
            ("[::1]:", Some(("[::1]", None))),
            ("a.test:65536", None),
            ("user@a.test", None),
            ("a.test/b", None),
        ] {
            let expected = expected.map(|(host, port)| Authority {
                host: host.as_bytes(),
                port,
            });
            assert_eq!(Authority::parse(text.as_bytes()), expected, "{text}");
        }
    }
}
