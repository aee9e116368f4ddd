//! Answers with a file: whole, in part, or not at all if the client has it. Of several ranges the
//! whole is sent.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use http::header::{
    ACCEPT_RANGES, CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_ENCODING, CONTENT_LENGTH,
    CONTENT_RANGE, CONTENT_TYPE, ETAG, EXPIRES, LAST_MODIFIED, RANGE,
};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use http_range_header::{RangeUnsatisfiableError, parse_range_header};
use rackline_core::{Body, BodyError, Request, Response, fields};
use rackline_runtime::FILES;

use crate::open::{Content, Found, Opened};
use rackline_core::conditional::{allows_range, fails_precondition, is_fresh};

const CHUNK_BYTES: u64 = 256 * 1024;

/// The one range that is asked for, which is empty if it lies past the end.
pub fn range(request: &HeaderMap, reply: &HeaderMap, length: u64) -> Option<Range<u64>> {
    let asked = fields::text(request, RANGE)?.to_ascii_lowercase();
    if length == 0 || !allows_range(request, reply) {
        return None;
    }
    match parse_range_header(&asked)
        .ok()
        .filter(|ranges| ranges.len() == 1)?
        .validate(length)
    {
        Ok(ranges) => ranges.first().map(|range| *range.start()..range.end() + 1),
        Err(RangeUnsatisfiableError::Unsatisfiable) => Some(0..0),
        Err(_) => None,
    }
}

/// Gives `response` the file as its body. Headers that it has already are kept.
pub fn send(request: &Request, file: &Opened, mut response: Response) -> Response {
    let asked = request.headers();
    let headers = &mut response.headers;
    let mut part = 0..file.length;
    headers.remove(CONTENT_LENGTH);
    headers
        .entry(CONTENT_TYPE)
        .or_insert_with(|| file.media_type.clone());
    if response.status == StatusCode::OK && request.is_get_or_head() {
        headers.entry(ETAG).or_insert_with(|| file.etag.clone());
        if let Some(modified) = &file.last_modified {
            headers
                .entry(LAST_MODIFIED)
                .or_insert_with(|| modified.clone());
        }
        headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        if fails_precondition(asked, headers) {
            return Response::plain(StatusCode::PRECONDITION_FAILED);
        }
        if is_fresh(asked, headers, LAST_MODIFIED) {
            return response.not_modified();
        }
        if let Some(range) =
            range(asked, headers, file.length).filter(|_| request.method() == Method::GET)
        {
            let mut span = "*".to_owned();
            if range.is_empty() {
                response.status = StatusCode::RANGE_NOT_SATISFIABLE;
                response.is_refusal = true;
                // With the file's lifetime, a cache could give this refusal to those who ask for
                // all of it.
                [
                    CONTENT_DISPOSITION,
                    CONTENT_ENCODING,
                    CACHE_CONTROL,
                    EXPIRES,
                ]
                .into_iter()
                .for_each(|name| drop(headers.remove(name)));
            } else {
                (response.status, span) = (
                    StatusCode::PARTIAL_CONTENT,
                    format!("{}-{}", range.start, range.end - 1),
                );
            }
            headers.insert(
                CONTENT_RANGE,
                format!("bytes {span}/{}", file.length)
                    .try_into()
                    .expect("ASCII"),
            );
            part = range;
        }
    }
    response.body = match &file.content {
        Content::Memory(bytes) => Body::Bytes(bytes.slice(part.start as usize..part.end as usize)),
        Content::Disk(file) => stream(Arc::clone(file), part),
    };
    response
}

/// The same for a file that a reply has named, which may be missing.
pub fn send_found(request: &Request, found: io::Result<Found>, response: Response) -> Response {
    match found {
        Ok(Found::File(file)) => send(request, &file, response),
        Ok(_) => Response::plain(StatusCode::NOT_FOUND),
        Err(error) => unreadable("that a reply names", &error),
    }
}

/// The reply for a file that could not be searched for.
pub fn unreadable(which: impl std::fmt::Display, error: &io::Error) -> Response {
    if error.kind() == io::ErrorKind::ResourceBusy {
        return Response::plain(StatusCode::SERVICE_UNAVAILABLE);
    }
    Response::failed(format_args!("could not read the file {which}: {error}"))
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
            let read = FILES.run(move || {
                let mut chunk = vec![0; count as usize];
                (&*file)
                    .seek(SeekFrom::Start(part.start))
                    .and_then(|_| (&*file).read_exact(&mut chunk))
                    .map(|()| chunk)
            });
            let chunk = read.await.map_err(|_| BodyError::Broken)?;
            Ok(Some((Bytes::from(chunk), part.start + count..part.end)))
        }
    });
    Body::stream(chunks, Some(length))
}

#[cfg(test)]
mod tests {
    use rackline_core::field_lines::parse;

    use super::range;

    #[test]
    fn one_range_is_sent_if_it_fits_the_file() {
        let reply = parse("etag:\"a\"").unwrap();
        for (lines, expected) in [
            ("range:bytes=0-3", Some(0..4)),
            ("range:BYTES=7-", Some(7..10)),
            ("range:bytes=-2", Some(8..10)),
            ("range:bytes=8-99", Some(8..10)),
            ("range:bytes=10-", Some(0..0)),
            ("range:bytes=0-1,4-5", None),
            ("range:lines=0-1", None),
            ("range:bytes=0-1\nif-range:\"a\"", Some(0..2)),
            ("range:bytes=0-1\nif-range:\"b\"", None),
            ("range:bytes=0-1\nif-range:W/\"a\"", None),
            ("", None),
        ] {
            assert_eq!(
                range(&parse(lines).unwrap(), &reply, 10),
                expected,
                "{lines}"
            );
        }
    }
}
