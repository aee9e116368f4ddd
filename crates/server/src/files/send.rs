//! Answers with a file: whole, in part, or not at all if the client has it. Of several ranges the whole is sent.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;
use http::header::{
    ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG, IF_MATCH, IF_MODIFIED_SINCE,
    IF_NONE_MATCH, IF_RANGE, IF_UNMODIFIED_SINCE, LAST_MODIFIED, RANGE,
};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use http_range_header::{RangeUnsatisfiableError, parse_range_header};

use super::open::{Content, Opened};
use crate::message::{BodyError, fields};
use crate::{Body, Request, Response, runtime};

const CHUNK_BYTES: u64 = 256 * 1024;

fn date(headers: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(fields::text(headers, name)?).ok()
}

fn is_strong_match(tag: &str, reply: &HeaderMap) -> bool {
    !tag.starts_with("W/") && fields::text(reply, ETAG) == Some(tag)
}

/// Whether the client's copy is as good as this reply.
pub(crate) fn is_fresh(request: &HeaderMap, reply: &HeaderMap) -> bool {
    if request.contains_key(IF_NONE_MATCH) {
        let own = fields::text(reply, ETAG).map(|tag| tag.trim_start_matches("W/"));
        return fields::list(request, IF_NONE_MATCH).any(|tag| tag == "*" || Some(tag.trim_start_matches("W/")) == own);
    }
    date(request, IF_MODIFIED_SINCE).is_some_and(|since| date(reply, LAST_MODIFIED).is_some_and(|time| time <= since))
}

fn fails_precondition(request: &HeaderMap, reply: &HeaderMap) -> bool {
    if request.contains_key(IF_MATCH) {
        return !fields::list(request, IF_MATCH).any(|tag| tag == "*" || is_strong_match(tag, reply));
    }
    date(request, IF_UNMODIFIED_SINCE).is_some_and(|since| date(reply, LAST_MODIFIED).is_some_and(|time| time > since))
}

/// The one range that is asked for, which is empty if it lies past the end.
pub(crate) fn range(request: &HeaderMap, reply: &HeaderMap, length: u64) -> Option<Range<u64>> {
    let asked = fields::text(request, RANGE)?.to_ascii_lowercase();
    let is_unchanged = |mark: &str| is_strong_match(mark, reply) || fields::text(reply, LAST_MODIFIED) == Some(mark);
    if !fields::text(request, IF_RANGE).is_none_or(is_unchanged) {
        return None;
    }
    match parse_range_header(&asked).ok().filter(|ranges| ranges.len() == 1)?.validate(length) {
        Ok(ranges) => ranges.first().map(|range| *range.start()..range.end() + 1),
        Err(RangeUnsatisfiableError::Unsatisfiable) => Some(0..0),
        Err(_) => None,
    }
}

/// Gives `response` the file as its body. Headers that it has already are kept.
pub(crate) fn send(request: &Request, file: &Opened, mut response: Response) -> Response {
    let (asked, headers) = (request.headers(), &mut response.headers);
    let mut part = 0..file.length;
    headers.remove(CONTENT_LENGTH);
    headers.entry(CONTENT_TYPE).or_insert_with(|| file.media_type.clone());
    if response.status == StatusCode::OK && request.is_get_or_head() {
        headers.entry(ETAG).or_insert_with(|| file.etag.clone());
        headers.entry(LAST_MODIFIED).or_insert_with(|| file.last_modified.clone());
        headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        if fails_precondition(asked, headers) {
            return Response::plain(StatusCode::PRECONDITION_FAILED);
        }
        if is_fresh(asked, headers) {
            return response.not_modified();
        }
        if let Some(range) = range(asked, headers, file.length) {
            let mut span = "*".to_owned();
            if range.is_empty() {
                response.status = StatusCode::RANGE_NOT_SATISFIABLE;
                headers.remove(CONTENT_ENCODING);
            } else {
                (response.status, span) = (StatusCode::PARTIAL_CONTENT, format!("{}-{}", range.start, range.end - 1));
            }
            headers.insert(CONTENT_RANGE, format!("bytes {span}/{}", file.length).try_into().expect("ASCII"));
            part = range;
        }
    }
    response.body = match &file.content {
        Content::Memory(bytes) => Body::Bytes(bytes.slice(part.start as usize..part.end as usize)),
        Content::Disk(file) => stream(Arc::clone(file), part),
    };
    response
}

/// An open file serves one reply, so its position is that reply's own.
fn stream(file: Arc<File>, part: Range<u64>) -> Body {
    let length = part.end - part.start;
    let chunks = futures_util::stream::try_unfold(part, move |part| {
        let file = Arc::clone(&file);
        async move {
            if part.is_empty() {
                return Ok(None);
            }
            let count = CHUNK_BYTES.min(part.end - part.start);
            let mut chunk = vec![0; count as usize];
            let read = runtime::blocking(move || {
                (&*file).seek(SeekFrom::Start(part.start)).and_then(|_| (&*file).read_exact(&mut chunk)).map(|()| chunk)
            });
            let chunk = read.await.map_err(|_| BodyError::Broken)?;
            Ok(Some((Bytes::from(chunk), part.start + count..part.end)))
        }
    });
    Body::stream(chunks, Some(length))
}
