//! What `Cache-Control`, cookies and credentials allow.

use std::time::Duration;

use http::header::{AGE, AUTHORIZATION, CACHE_CONTROL, COOKIE, SET_COOKIE, VARY};
use http::{HeaderMap, StatusCode};

use super::entry::Entry;
use crate::message::fields;
use crate::{Request, Response};

#[derive(Clone, Copy)]
pub(super) struct Asked {
    /// The request says who it is from.
    pub(super) is_private: bool,
    pub(super) no_store: bool,
    pub(super) max_age: Option<Duration>,
}

pub(super) fn says(headers: &HeaderMap, directive: &str) -> bool {
    fields::directive(headers, CACHE_CONTROL, directive).is_some()
}

/// What is no number counts as 0.
fn seconds(text: Option<&str>) -> Option<Duration> {
    text.map(|text| Duration::from_secs(text.parse().unwrap_or(0)))
}

impl Asked {
    pub(super) fn of(request: &Request) -> Self {
        let headers = request.headers();
        let is_private = headers.contains_key(COOKIE)
            || headers.contains_key(AUTHORIZATION)
            || request.exchange().is_authenticated.get();
        if !headers.contains_key(CACHE_CONTROL) {
            return Self { is_private, no_store: false, max_age: None };
        }
        let max_age = if says(headers, "no-cache") {
            Some(Duration::ZERO)
        } else {
            seconds(fields::directive(headers, CACHE_CONTROL, "max-age"))
        };
        Self { is_private, no_store: says(headers, "no-store"), max_age }
    }

    pub(super) fn takes(self, entry: &Entry, request: &Request) -> bool {
        let age = entry.age(request);
        age < entry.life && self.max_age.is_none_or(|most| age < most) && (entry.is_public || !self.is_private)
    }

    /// How long it waits for another request's reply. A private one is seldom able to share that.
    pub(super) fn patience(self) -> Duration {
        Duration::from_secs(if self.is_private { 1 } else { 10 })
    }

    /// For how long the reply may be shared, if at all. It can shorten the cache's own time, but not lengthen it.
    pub(super) fn life_of(self, response: &Response, longest: Duration) -> Option<Duration> {
        let headers = &response.headers;
        let is_refused = response.status != StatusCode::OK
            || response.thrown
            || headers.contains_key(SET_COOKIE)
            || ["no-store", "no-cache", "private"].iter().any(|directive| says(headers, directive))
            || self.is_private && !says(headers, "public")
            || fields::list(headers, VARY).any(|name| name == "*")
            || fields::media_type(headers).is_some_and(|found| found.eq_ignore_ascii_case("text/event-stream"));
        let own =
            seconds(["s-maxage", "max-age"].iter().find_map(|name| fields::directive(headers, CACHE_CONTROL, name)));
        let life = own.map_or(longest, |own| {
            own.saturating_sub(seconds(fields::text(headers, AGE)).unwrap_or_default()).min(longest)
        });
        Some(life).filter(|life| !is_refused && !life.is_zero())
    }
}
