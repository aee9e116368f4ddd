//! Decides what a request's method, framing, host and credentials are, before anything else reads
//! them.
//!
//! A head leaves here with one reading, or is refused. Where two spellings mean the same, the usual
//! one replaces the other.

use http::header::{AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, COOKIE, HOST, TRANSFER_ENCODING};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Version};

use crate::config::Limits;
use crate::connection::ConnectionInfo;
use crate::fields::{self, Authority};
use crate::host::{self, Reading};
use crate::refusal::Refusal;

/// What HTTP/2 adds to each field when it measures a head.
const HTTP2_FIELD_OVERHEAD: usize = 32;

const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");

const BAD_HOST: Refusal =
    Refusal::Ambiguous("the request needs one Host, which is a name or an address with no escapes");

/// Among a head's extensions: its headers are no longer as they were sent.
#[derive(Clone, Copy)]
pub(crate) struct Respelled;

/// Makes a head read the same to every layer, and in every HTTP version. The parser of a connection
/// may have put a [`Refusal`] among its extensions. With `is_bare`, there is no layer but a
/// node:http listener, which gets whatever node:http would give it.
pub fn check_head(
    head: &mut Parts,
    connection: &ConnectionInfo,
    is_bare: bool,
) -> Result<(), Refusal> {
    if let Some(authority) = head.uri.authority() {
        head.headers
            .insert(HOST, authority.as_str().parse().map_err(|_| BAD_HOST)?);
    }
    let repeated = check_message(head)?;
    check_size(head, &connection.config.limits).map_err(Refusal::Status)?;
    if is_bare {
        return Ok(());
    }
    let mut is_respelled = settle_host(head)?;
    if connection.trusted {
        is_respelled |= settle_forwarded_host(&mut head.headers)?;
    }
    if repeated {
        is_respelled |= settle_repeated_lines(&mut head.headers)?;
    }
    if is_respelled {
        head.extensions.insert(Respelled);
    }
    Ok(())
}

/// Checks the method and the framing. It gives whether any field has more than one line.
fn check_message(head: &Parts) -> Result<bool, Refusal> {
    if let Some(refusal) = head.extensions.get() {
        return Err(*refusal);
    }
    // Methods are case-sensitive, but Express, Fetch and many upstreams take `post` for POST.
    if head
        .method
        .as_str()
        .bytes()
        .any(|byte| byte.is_ascii_lowercase())
    {
        return Err(Refusal::Ambiguous("the method must be in upper case"));
    }
    let headers = &head.headers;
    let has_repeats = headers.len() > headers.keys_len();
    if has_repeats
        && (fields::is_repeated(headers, CONTENT_LENGTH)
            || fields::is_repeated(headers, TRANSFER_ENCODING))
    {
        return Err(Refusal::Ambiguous(
            "the body's length is given more than once",
        ));
    }
    if headers
        .get(TRANSFER_ENCODING)
        .is_some_and(|coding| !coding.as_bytes().eq_ignore_ascii_case(b"chunked"))
    {
        return Err(Refusal::Ambiguous(
            "the only Transfer-Encoding that is supported is chunked",
        ));
    }
    Ok(has_repeats)
}

/// hyper has checked the size of an HTTP/1 head.
fn check_size(head: &mut Parts, limits: &Limits) -> Result<(), StatusCode> {
    let Parts {
        uri,
        headers,
        version,
        ..
    } = head;
    let target = uri
        .path_and_query()
        .map_or(0, |target| target.as_str().len());
    if target > limits.url.get() as usize {
        return Err(StatusCode::URI_TOO_LONG);
    }
    if *version != Version::HTTP_2 {
        return Ok(());
    }
    let own_lines = usize::from(uri.authority().is_some());
    let sent = headers
        .iter()
        .filter(|(name, _)| own_lines == 0 || *name != HOST);
    let size = target
        + sent
            .map(|(name, value)| name.as_str().len() + value.len() + HTTP2_FIELD_OVERHEAD)
            .sum::<usize>();
    // Clients send each cookie as a field of its own, to compress better.
    if fields::is_repeated(headers, COOKIE) {
        let cookies: Vec<_> = headers
            .get_all(COOKIE)
            .iter()
            .map(HeaderValue::as_bytes)
            .collect();
        let joined = HeaderValue::from_bytes(&cookies.join(&b"; "[..]))
            .map_err(|_| StatusCode::BAD_REQUEST)?;
        headers.insert(COOKIE, joined);
    }
    if size > limits.head.get() as usize || headers.len() - own_lines > limits.headers.into() {
        return Err(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE);
    }
    Ok(())
}

/// The usual spelling of a host and its port, unless it has that already.
#[inline]
fn respelled(sent: &[u8]) -> Result<Option<HeaderValue>, Refusal> {
    let Authority { host, .. } = Authority::parse(sent).ok_or(BAD_HOST)?;
    if host::is_plain(host) {
        return Ok(None);
    }
    match host::reading(host) {
        Reading::AsWritten => Ok(None),
        Reading::Nothing if host::has_only_known_escapes(host) => Ok(None),
        Reading::Nothing | Reading::Unescaped => Err(BAD_HOST),
        Reading::Address(usual) => {
            Ok(HeaderValue::from_bytes(&[usual.as_bytes(), &sent[host.len()..]].concat()).ok())
        }
    }
}

/// Like each `settle` function, it gives whether it has changed the headers.
fn settle_host(
    Parts {
        headers, version, ..
    }: &mut Parts,
) -> Result<bool, Refusal> {
    let mut lines = headers.get_all(HOST).iter();
    let usual = match (lines.next(), lines.next()) {
        (Some(host), None) => respelled(host.as_bytes())?,
        (None, _) if *version == Version::HTTP_10 => None,
        _ => return Err(BAD_HOST),
    };
    Ok(usual.is_some_and(|usual| headers.insert(HOST, usual).is_some()))
}

/// Filters go by a trusted proxy's first `X-Forwarded-Host`, and by `Host` if that one is no host.
/// Others may take the last, or read more into it, so only the one that counts is passed on.
fn settle_forwarded_host(headers: &mut HeaderMap) -> Result<bool, Refusal> {
    let Some(sent) = headers.get(FORWARDED_HOST) else {
        return Ok(false);
    };
    let first = fields::list(headers, FORWARDED_HOST)
        .next()
        .unwrap_or_default();
    if first.is_empty() || Authority::parse(first.as_bytes()).is_none() {
        headers.remove(FORWARDED_HOST);
        return Ok(true);
    }
    let usual = match respelled(first.as_bytes())? {
        Some(usual) => usual,
        None if sent == first && !fields::is_repeated(headers, FORWARDED_HOST) => return Ok(false),
        None => HeaderValue::from_str(first).map_err(|_| BAD_HOST)?,
    };
    headers.insert(FORWARDED_HOST, usual);
    Ok(true)
}

/// Guards and filters read the first line of these, but Fetch joins the lines, and an upstream may
/// take the last.
#[cold]
fn settle_repeated_lines(headers: &mut HeaderMap) -> Result<bool, Refusal> {
    let credentials = headers.get(AUTHORIZATION);
    if headers
        .get_all(AUTHORIZATION)
        .iter()
        .any(|line| Some(line) != credentials)
    {
        return Err(Refusal::Ambiguous(
            "the request has more than one Authorization",
        ));
    }
    let count = headers.len();
    for name in [AUTHORIZATION, CONTENT_TYPE] {
        if let Some(first) = headers.get(&name).cloned() {
            headers.insert(name, first);
        }
    }
    Ok(headers.len() < count)
}
