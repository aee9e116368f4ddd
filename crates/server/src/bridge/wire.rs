//! How heads cross the bridge: as one Latin-1 string each, which costs a tenth of building an object there.
//!
//! `src/bridge/head.ts` reads a request's head, and has its layout. Header fields are lines of `name:value`.

use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::Id;
use crate::{Request, Response};

/// Added to the status of a reply that stands in for a thrown error.
pub(super) const THROWN: u32 = 1000;

/// Where the offsets of the text fields are, and how many there are.
const OFFSETS_AT: usize = 48;
const FIELDS: usize = 10;

/// Those of the reply helpers, which then need no checking and no copy.
static USUAL_TYPES: [HeaderValue; 3] = [
    HeaderValue::from_static("application/json; charset=utf-8"),
    HeaderValue::from_static("text/html; charset=utf-8"),
    HeaderValue::from_static("text/plain; charset=utf-8"),
];

/// Appends the low `BYTES` bytes of a number, lowest first.
#[inline]
fn number<const BYTES: usize>(out: &mut Vec<u8>, value: impl TryInto<u64>) {
    out.extend_from_slice(&value.try_into().unwrap_or(u64::MAX).to_le_bytes()[..BYTES]);
}

/// Overwrites a three-byte number that was left blank.
#[inline]
fn fill(out: &mut [u8], at: usize, value: usize) {
    out[at..at + 3].copy_from_slice(&value.to_le_bytes()[..3]);
}

/// Appends a head, and with it a small body, unless that is empty.
pub(super) fn write_head(request: &Request, id: Id, layers: usize, body: &[u8], out: &mut Vec<u8>) {
    let (exchange, base) = (request.exchange(), out.len());
    // A route's own limit also counts for a parser above it.
    let max_body = exchange.site().app.body_limit(request.steps()).or(request.max_body);
    out.push(u8::from(exchange.is_https()) | u8::from(max_body.is_some()) << 1);
    number::<7>(out, exchange.tracking.id());
    number::<7>(out, request.caller);
    number::<6>(out, max_body.unwrap_or(exchange.site().limits.body).min((1 << 48) - 1));
    number::<2>(out, exchange.port());
    number::<2>(out, exchange.origin.peer_port);
    number::<7>(out, id);
    out.extend_from_slice(&exchange.id.to_be_bytes());
    out.extend_from_slice(&[0; FIELDS * 3]);
    write_layers(request, layers, out);

    let mut field = 0;
    let mut start = |out: &mut Vec<u8>| {
        let offset = out.len() - base;
        fill(out, base + OFFSETS_AT + field * 3, offset);
        field += 1;
    };
    start(out);
    exchange.write_url(out);
    for text in [
        exchange.method.as_str().as_bytes(),
        request.path().as_bytes(),
        request.query().unwrap_or_default().as_bytes(),
        exchange.http_version().as_bytes(),
        exchange.client().text.as_bytes(),
        exchange.authority(request.headers()),
        exchange.adopted_id.get().map_or(&[][..], |id| id.as_bytes()),
        body,
    ] {
        start(out);
        out.extend_from_slice(text);
    }
    start(out);
    out.push(b'\n');
    write_fields(request.headers(), out);
}

/// For each layer its id, and the length of its view, which is 0 where that is the same as the one before.
fn write_layers(request: &Request, layers: usize, out: &mut Vec<u8>) {
    let (plan, path) = (request.plan(), request.path());
    let mut previous: Option<(u32, std::ops::Range<usize>)> = None;
    for &step in &request.steps()[..layers] {
        number::<3>(out, step.id);
        number::<3>(out, 0);
        if previous.as_ref().is_some_and(|(frame, _)| *frame == step.frame) {
            continue;
        }
        let start = out.len();
        number::<3>(out, plan.split(step));
        number::<3>(out, 0);
        plan.script_name(step, path, out);
        let length = out.len() - start - 6;
        fill(out, start + 3, length);
        for (name, value) in plan.captures(step, path) {
            number::<3>(out, name);
            number::<3>(out, value.len());
            out.extend_from_slice(value.as_bytes());
        }
        let view = match previous.take() {
            Some((_, view)) if out[view.clone()] == out[start..] => {
                out.truncate(start);
                view
            }
            _ => start..out.len(),
        };
        let length = out.len() - start;
        fill(out, start - 3, length);
        previous = Some((step.frame, view));
    }
}

pub(crate) fn write_fields(headers: &HeaderMap, out: &mut Vec<u8>) {
    for (name, value) in headers {
        out.extend_from_slice(name.as_str().as_bytes());
        out.push(b':');
        out.extend_from_slice(value.as_bytes());
        out.push(b'\n');
    }
}

/// A reason phrase travels as a field with no name.
pub(super) fn write_reply_head(response: &Response, out: &mut Vec<u8>) {
    if let Some(reason) = &response.reason {
        out.extend_from_slice(&[b":", reason.as_bytes(), b"\n"].concat());
    }
    write_fields(&response.headers, out);
}

/// Each line's name, and its value unless it has no colon.
fn lines(text: &[u8]) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', text).map(move |end| {
        let line = &text[std::mem::replace(&mut start, end + 1)..end];
        line.iter()
            .position(|&byte| byte == b':')
            .map_or((line, None), |colon| (&line[..colon], Some(&line[colon + 1..])))
    })
}

pub fn read_fields(text: &[u8], headers: &mut HeaderMap) -> Option<()> {
    for (name, value) in lines(text).filter(|(name, _)| !name.is_empty()) {
        let (name, value) =
            match USUAL_TYPES.iter().find(|usual| name == b"content-type" && value == Some(usual.as_bytes())) {
                Some(usual) => (CONTENT_TYPE, usual.clone()),
                None => (HeaderName::from_bytes(name).ok()?, HeaderValue::from_bytes(value?).ok()?),
            };
        headers.try_append(name, value).ok()?;
    }
    Some(())
}

/// The head of a reply from the host, which has checked it already.
pub fn read_reply_head(status: u32, text: &[u8]) -> Option<Box<Response>> {
    let mut response = Box::new(Response::new(StatusCode::from_u16((status % THROWN) as u16).ok()?));
    response.thrown = status >= THROWN;
    if text.first() == Some(&b':') {
        response.reason = Some(Box::new(lines(text).next()?.1?.try_into().ok()?));
    }
    read_fields(text, &mut response.headers)?;
    Some(response)
}

/// Changes to a request's headers: a name alone removes the field, and a name with a value adds a line.
pub fn read_changes(text: &[u8]) -> Option<Vec<(HeaderName, Option<HeaderValue>)>> {
    let read = |(name, value): (&[u8], Option<&[u8]>)| {
        Some((HeaderName::from_bytes(name).ok()?, value.map(HeaderValue::from_bytes).transpose().ok()?))
    };
    lines(text).map(read).collect()
}

pub(super) fn merged(headers: &HeaderMap, changes: Vec<(HeaderName, Option<HeaderValue>)>) -> HeaderMap {
    let mut headers = headers.clone();
    for (name, value) in changes {
        match value {
            Some(value) => drop(headers.append(name, value)),
            None => drop(headers.remove(name)),
        }
    }
    headers
}
