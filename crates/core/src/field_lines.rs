//! Header fields as text, with one `name:value` line each. JS sends and reads this form, and cache
//! entries are stored in it.

use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use rackline_setup::SetupError;

use crate::fields;
use crate::response::Response;

/// The reply helpers start with one of these, which then needs no checking and no copy.
static USUAL_TYPES: [HeaderValue; 3] = [
    HeaderValue::from_static("application/json; charset=utf-8"),
    HeaderValue::from_static("text/html; charset=utf-8"),
    HeaderValue::from_static("text/plain; charset=utf-8"),
];

pub fn write_fields(headers: &HeaderMap, out: &mut Vec<u8>) {
    for (name, value) in headers {
        out.extend_from_slice(name.as_str().as_bytes());
        out.push(b':');
        out.extend_from_slice(value.as_bytes());
        out.push(b'\n');
    }
}

/// A reason phrase travels as a field with no name.
pub fn write_response(response: &Response, out: &mut Vec<u8>) {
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
            .map_or((line, None), |colon| {
                (&line[..colon], Some(&line[colon + 1..]))
            })
    })
}

pub fn read_fields(text: &[u8], headers: &mut HeaderMap) -> Option<()> {
    let usual = text.strip_prefix(b"content-type:").and_then(|rest| {
        USUAL_TYPES.iter().find_map(|usual| {
            Some((
                usual,
                rest.strip_prefix(usual.as_bytes())?.strip_prefix(b"\n")?,
            ))
        })
    });
    if let Some((usual, _)) = usual {
        headers.try_append(CONTENT_TYPE, usual.clone()).ok()?;
    }
    let rest = usual.map_or(text, |(_, rest)| rest);
    if rest.is_empty() {
        return Some(());
    }
    for (name, value) in lines(rest).filter(|(name, _)| !name.is_empty()) {
        let name = HeaderName::from_bytes(name).ok()?;
        let value = HeaderValue::from_bytes(value?).ok()?;
        headers.try_append(name, value).ok()?;
    }
    Some(())
}

/// Makes a map from lines that may lack their last line break.
pub fn parse(text: &str) -> Option<HeaderMap> {
    let mut headers = HeaderMap::new();
    read_fields(format!("{text}\n").as_bytes(), &mut headers).map(|()| headers)
}

/// A reply with these fields, and no body.
pub fn read_response(status: u16, text: &[u8]) -> Option<Box<Response>> {
    let mut response = Box::new(Response::new(StatusCode::from_u16(status).ok()?));
    if text.first() == Some(&b':') {
        response.reason = Some(Box::new(lines(text).next()?.1?.try_into().ok()?));
    }
    read_fields(text, &mut response.headers)?;
    Some(response)
}

/// The same from the options of the layer `owner`, where each character stands for a byte.
pub fn read_head(owner: &str, status: u16, text: &str) -> Result<Response, SetupError> {
    let head = read_response(status, &text.chars().map(|c| c as u8).collect::<Vec<_>>());
    let fault = || {
        SetupError::option(format!(
            "{owner}: the headers can't be sent. Use fewer, or shorter names."
        ))
    };
    head.map(|head| *head).ok_or_else(fault)
}

/// What a layer does to one of a request's headers.
pub enum Change {
    /// With its twins.
    Remove(HeaderName),
    /// Adds a line. With no value, it is still the layer that has decided on the header.
    Add(HeaderName, Option<HeaderValue>),
}

/// A name alone removes the field, and a name with a value adds a line.
pub fn read_changes(text: &[u8]) -> Option<Vec<Change>> {
    let read = |(name, value): (&[u8], Option<&[u8]>)| {
        let name = HeaderName::from_bytes(name).ok()?;
        match value {
            Some(value) => Some(Change::Add(
                name,
                Some(HeaderValue::from_bytes(value).ok()?),
            )),
            None => Some(Change::Remove(name)),
        }
    };
    lines(text).map(read).collect()
}

/// A request's headers after these changes. Twins go first, so that a layer can set both spellings
/// of a name.
pub(crate) fn merged(headers: &HeaderMap, changes: &[Change]) -> HeaderMap {
    let mut headers = headers.clone();
    for change in changes {
        if let Change::Remove(name) = change {
            fields::remove_with_twins(&mut headers, name);
        }
    }
    for change in changes {
        match change {
            Change::Add(name, value) => {
                fields::keep_end_to_end(&mut headers, name);
                if let Some(value) = value {
                    headers.append(name, value.clone());
                }
            }
            // Of two changes to one name, the later wins.
            Change::Remove(name) => drop(headers.remove(name)),
        }
    }
    headers
}
