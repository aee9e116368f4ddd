//! A reply on its way out through the middleware.

use std::cell::RefCell;

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderMap, HeaderValue, StatusCode};
use hyper::ext::ReasonPhrase;
use rackline_runtime::report;

use crate::body::Body;
use crate::fields;

/// The most spare header maps that a thread keeps, and the most fields that one may have room for.
const SPARE_MAPS: usize = 64;
const SPARE_CAPACITY: usize = 64;

thread_local! {
    // hyper reuses each reply's map for the next request. With each request's map reused for a
    // reply, none is allocated.
    static SPARE: RefCell<Vec<HeaderMap>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn recycle(mut headers: HeaderMap) {
    headers.clear();
    SPARE.with_borrow_mut(|spare| {
        if spare.len() < SPARE_MAPS && headers.capacity() <= SPARE_CAPACITY {
            spare.push(headers);
        }
    });
}

pub struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Body,
    /// A status line's own words, from a mounted node:http app.
    pub reason: Option<Box<ReasonPhrase>>,
    /// This stands in for an error that a handler threw, which JS middleware further out will be
    /// given.
    pub thrown: bool,
    /// Its body says no more than its status, so an error handler may write a better one.
    pub is_refusal: bool,
}

impl Response {
    /// A reply with no headers and no body.
    pub fn new(status: StatusCode) -> Self {
        let headers = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        Self {
            status,
            headers,
            body: Body::default(),
            reason: None,
            thrown: false,
            is_refusal: false,
        }
    }

    pub fn with_headers(status: StatusCode, headers: &HeaderMap) -> Self {
        let mut response = Self::new(status);
        for (name, value) in headers {
            response.headers.append(name, value.clone());
        }
        response
    }

    /// A reply whose body is the name of its status. A 503 also says when to try again.
    pub fn plain(status: StatusCode) -> Self {
        let mut response = Self::new(status);
        response.headers.insert(
            CONTENT_TYPE,
            HeaderValue::from_static("text/plain; charset=utf-8"),
        );
        if status == StatusCode::SERVICE_UNAVAILABLE {
            response
                .headers
                .insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response.is_refusal = true;
        response.body = Body::Text(Bytes::from_static(
            status.canonical_reason().unwrap_or_default().as_bytes(),
        ));
        response
    }

    /// A 500, whose cause only the operator is told.
    pub fn failed(cause: impl std::fmt::Display) -> Self {
        report(cause);
        Self::plain(StatusCode::INTERNAL_SERVER_ERROR)
    }

    /// The same reply as a 304, without the body and what describes it.
    pub fn not_modified(mut self) -> Self {
        for name in [CONTENT_TYPE, CONTENT_LENGTH, CONTENT_ENCODING] {
            self.headers.remove(name);
        }
        Self {
            status: StatusCode::NOT_MODIFIED,
            body: Body::default(),
            reason: None,
            ..self
        }
    }

    /// The body's length, measured or else declared.
    pub fn length(&self) -> Option<u64> {
        self.body
            .length()
            .or_else(|| fields::content_length(&self.headers))
    }

    /// False for the statuses that never have a body.
    pub fn may_have_body(&self) -> bool {
        !matches!(self.status.as_u16(), 100..200 | 204 | 205 | 304)
    }
}
