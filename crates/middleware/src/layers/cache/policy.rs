//! What `Cache-Control`, `Expires`, cookies and credentials allow (RFC 9111, sections 3 to 5).

use std::time::{Duration, UNIX_EPOCH};

use http::header::{
    AGE, CACHE_CONTROL, CONNECTION, DATE, EXPIRES, IF_MATCH, IF_UNMODIFIED_SINCE, RANGE,
    SET_COOKIE, TRANSFER_ENCODING, UPGRADE, VARY,
};
use http::{HeaderMap, HeaderName, StatusCode};
use rackline_core::{Dependencies, Request, Response, fields};

use super::entry::Entry;

/// What a count of seconds that is too large stands for.
const MAX_SECONDS: u64 = 1 << 31;

#[derive(Clone, Copy, Default)]
pub(super) struct RequestPolicy {
    /// The request says who it is from.
    pub(super) is_private: bool,
    /// The cache has no part in it.
    pub(super) passes_by: bool,
    pub(super) only_if_cached: bool,
    pub(super) max_age: Option<Duration>,
    min_fresh: Duration,
}

/// How old a reply was when it came, and for how much longer it may be shared.
#[derive(Clone, Copy)]
pub(super) struct Freshness {
    pub(super) age: Duration,
    pub(super) life: Duration,
}

pub(super) fn says(headers: &HeaderMap, directive: &str) -> bool {
    fields::directive(headers, CACHE_CONTROL, directive).is_some()
}

fn seconds(text: &str) -> Option<Duration> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| Duration::from_secs(text.parse().unwrap_or(MAX_SECONDS).min(MAX_SECONDS)))
}

/// What is no number counts as 0.
fn time_in(headers: &HeaderMap, directive: &str) -> Option<Duration> {
    fields::directive(headers, CACHE_CONTROL, directive)
        .map(|text| seconds(text).unwrap_or_default())
}

/// One that is no number is ignored.
pub(super) fn stated_age(headers: &HeaderMap) -> Option<Duration> {
    seconds(fields::list(headers, AGE).next()?)
}

const USUAL_OPTIONS: [&str; 5] = ["keep-alive", "close", "upgrade", "te", "http2-settings"];

/// Whether the reply depends on more than the URL and `Vary`, or on a condition that only the app
/// can judge.
fn is_special(headers: &HeaderMap) -> bool {
    [RANGE, IF_MATCH, IF_UNMODIFIED_SINCE, TRANSFER_ENCODING].iter().any(|name| headers.contains_key(name))
        || fields::content_length(headers).is_some_and(|length| length > 0)
        || fields::list(headers, UPGRADE).any(|name| name != "h2c" && !name.starts_with("TLS/"))
        // A proxy would remove those fields, after the cache has read them.
        || fields::list(headers, CONNECTION).any(|name| !USUAL_OPTIONS.iter().any(|usual| usual.eq_ignore_ascii_case(name)))
}

/// Whether the reply depends on a header that the key would not have, or whose value the cache
/// can't know, since it reads the request on its way in.
fn has_unknown_variants(request: &Request, reply: &HeaderMap, dependencies: &Dependencies) -> bool {
    // A proxy adds the client's address to `X-Forwarded-For` only as it writes the head.
    let set_later = dependencies
        .set_headers
        .iter()
        .map(HeaderName::as_str)
        .chain(["*", "x-forwarded-for"]);
    let varies_by =
        |name: &str| fields::list(reply, VARY).any(|listed| listed.eq_ignore_ascii_case(name));
    // An app on another thread has routed by it.
    let is_outside_key = |name: HeaderName| {
        request
            .app()
            .routing_inputs
            .headers()
            .all(|known| known != name)
            && !varies_by(name.as_str())
    };
    set_later.into_iter().any(varies_by) || dependencies.routing.headers().any(is_outside_key)
}

impl RequestPolicy {
    pub(super) fn of(request: &Request) -> Self {
        let headers = request.headers();
        let policy = Self {
            is_private: request.dependencies().client,
            passes_by: request.exchange().has_body && fields::content_length(headers) != Some(0)
                || is_special(headers),
            ..Self::default()
        };
        if !headers.contains_key(CACHE_CONTROL) {
            return policy;
        }
        Self {
            passes_by: policy.passes_by || says(headers, "no-store"),
            only_if_cached: says(headers, "only-if-cached"),
            max_age: if says(headers, "no-cache") {
                Some(Duration::ZERO)
            } else {
                time_in(headers, "max-age")
            },
            min_fresh: time_in(headers, "min-fresh").unwrap_or_default(),
            ..policy
        }
    }

    pub(super) fn takes(self, entry: &Entry, request: &Request) -> bool {
        entry.resident(request) + self.min_fresh < entry.life
            && self.max_age.is_none_or(|most| entry.age(request) < most)
            && (entry.is_public || !self.is_private)
    }

    /// How long it waits for another request's reply. A private one is seldom able to share that.
    pub(super) fn patience(self) -> Duration {
        Duration::from_secs(if self.is_private { 1 } else { 10 })
    }

    /// `None` for a reply that may not be shared. It can shorten the cache's own time, but not
    /// lengthen it.
    pub(super) fn freshness(
        self,
        request: &Request,
        response: &Response,
        longest: Duration,
    ) -> Option<Freshness> {
        let headers = &response.headers;
        let exchange = request.exchange();
        let dependencies = request.dependencies();
        let is_refused = response.status != StatusCode::OK
            || response.thrown
            || headers.contains_key(SET_COOKIE)
            || ["no-store", "no-cache", "private"]
                .iter()
                .any(|directive| says(headers, directive))
            || dependencies.client && !says(headers, "public")
            || has_unknown_variants(request, headers, &dependencies)
            || fields::is_event_stream(headers);
        let delay = exchange.started.elapsed();
        (!is_refused).then(|| freshness(headers, exchange.started_at() + delay, delay, longest))?
    }
}

/// For a reply that came at `now`, after `delay`.
fn freshness(
    headers: &HeaderMap,
    now: Duration,
    delay: Duration,
    longest: Duration,
) -> Option<Freshness> {
    let time = |name| fields::date(headers, name)?.duration_since(UNIX_EPOCH).ok();
    let date = time(DATE);
    // A date has no parts of a second. The delay counts only for a reply that another cache has
    // had.
    let apparent_age = date.map_or(Duration::ZERO, |date| {
        Duration::from_secs(now.as_secs()).saturating_sub(date)
    });
    let age = apparent_age.max(stated_age(headers).map_or(Duration::ZERO, |age| age + delay));
    // An `Expires` that is no date has passed.
    let until_expiry = || {
        let expires = time(EXPIRES).filter(|_| headers.get_all(EXPIRES).iter().count() == 1);
        headers.contains_key(EXPIRES).then(|| {
            expires
                .unwrap_or_default()
                .saturating_sub(date.unwrap_or(now))
        })
    };
    let lifetime = time_in(headers, "s-maxage")
        .or_else(|| time_in(headers, "max-age"))
        .or_else(until_expiry);
    let life = lifetime.map_or(longest, |lifetime| {
        lifetime.saturating_sub(age).min(longest)
    });
    (!life.is_zero()).then_some(Freshness { age, life })
}

#[cfg(test)]
mod tests {
    use rackline_core::field_lines::parse;

    use super::*;

    #[test]
    fn a_reply_lives_by_its_own_headers_and_no_longer_than_the_cache_allows() {
        // The replies come at 00:10:00 on the first day of the epoch, and the cache allows 100
        // seconds.
        let at = |time: &str| format!("Thu, 01 Jan 1970 00:{time} GMT");
        for (lines, age_and_life) in [
            (String::new(), Some((0, 100))),
            ("cache-control:max-age=60".into(), Some((0, 60))),
            ("cache-control:max-age=600".into(), Some((0, 100))),
            (
                "cache-control:max-age=60, s-maxage=30".into(),
                Some((0, 30)),
            ),
            ("cache-control:max-age=60\nage:45".into(), Some((45, 15))),
            ("cache-control:max-age=60\nage:60".into(), None),
            ("cache-control:max-age=soon".into(), None),
            (
                format!("cache-control:max-age=60\ndate:{}", at("09:40")),
                Some((20, 40)),
            ),
            (format!("expires:{}", at("10:30")), Some((0, 30))),
            (
                format!("expires:{}\ndate:{}", at("10:30"), at("09:50")),
                Some((10, 30)),
            ),
            (
                format!("expires:{}\ncache-control:max-age=5", at("00:00")),
                Some((0, 5)),
            ),
            ("expires:0".into(), None),
        ] {
            let [now, delay, longest] = [600, 0, 100].map(Duration::from_secs);
            let found = freshness(&parse(&lines).unwrap(), now, delay, longest);
            assert_eq!(
                found.map(|found| (found.age.as_secs(), found.life.as_secs())),
                age_and_life,
                "{lines}"
            );
        }
    }

    #[test]
    fn a_request_that_only_the_app_can_judge_passes_by() {
        for (lines, passes_by) in [
            ("accept:*/*", false),
            ("content-length:0", false),
            ("upgrade:h2c", false),
            ("content-length:1", true),
            ("connection:Keep-Alive", false),
            ("connection:close, origin", true),
            ("range:bytes=0-", true),
            ("if-match:*", true),
            ("upgrade:websocket", true),
        ] {
            assert_eq!(is_special(&parse(lines).unwrap()), passes_by, "{lines}");
        }
    }
}
