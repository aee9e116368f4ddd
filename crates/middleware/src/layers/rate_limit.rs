//! 429 past so many requests in a window, which starts with a key's first request.
//!
//! Of several limits, the client is told of the one that holds it back longest, so that waiting as
//! it is told is enough.

use std::cell::{OnceCell, RefCell};
use std::net::IpAddr;
use std::num::NonZeroU64;
use std::time::{Duration, Instant};

use http::header::RETRY_AFTER;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use rackline_core::options::Seconds;
use rackline_core::{Middleware, Place, Request, Response, Role, SetupError, fields};
use rackline_template::Names;
use serde::Deserialize;
use smallvec::SmallVec;
use ts_rs::TS;

use crate::hook::Hook;
use crate::template::{Context, RequestTemplate};
use rackline_store::{Count, Counters, SizedLru, StoreRef};

use crate::questions::{RateKey, ask};

static LIMIT: HeaderName = HeaderName::from_static("ratelimit-limit");
static REMAINING: HeaderName = HeaderName::from_static("ratelimit-remaining");
static RESET: HeaderName = HeaderName::from_static("ratelimit-reset");

/// One IPv6 client has at least a /64 to choose its address from.
const SUBNET_BYTES: usize = 8;

/// For the addresses whose keys, from a function, are used up.
const SPENT_BYTES: usize = 4 * 1024 * 1024;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a template or a function")]
enum KeySpec {
    Template(String),
    Asked(#[expect(dead_code, reason = "only its presence counts")] Hook),
}

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields)]
#[ts(rename = "RateLimitOptions", optional_fields)]
pub(super) struct Options {
    /// How many one key may make in a window.
    requests: NonZeroU64,
    /// The length of the window, which starts with a key's first request.
    seconds: Seconds,
    /// A template such as `{X-Api-Key}`, or a function. By default, and where it is empty, the
    /// address; IPv6 by its /64.
    #[ts(
        type = "string | ((req: RacklineRequest) => Awaitable<string | number | null | undefined>)",
        optional
    )]
    key: Option<KeySpec>,
    /// Without one, each process counts by itself.
    #[ts(type = "Store", optional)]
    store: Option<StoreRef>,
    /// In a store, limits with the same name and numbers count together. By default, the place
    /// where it is used.
    name: Option<String>,
}

pub(super) struct RateLimit {
    requests: u64,
    limit: HeaderValue,
    window: Duration,
    template: Option<RequestTemplate>,
    asks: bool,
    store: Option<StoreRef>,
    /// What sets it apart in a store, and is the same on every server: by default, where it is
    /// first used.
    name: OnceCell<String>,
    /// Also kept with a store, so that an outage doesn't start everyone afresh.
    counters: RefCell<Counters>,
    /// By address: until when the key that its function last gave is used up. That function must
    /// not be called for a request which an outer limit has refused.
    spent: RefCell<SizedLru<Key, Instant>>,
}

type Key = SmallVec<[u8; 64]>;

/// The first byte keeps a client's text from passing for an address.
fn address_key(request: &Request) -> Key {
    let mut key = Key::from_slice(b"a");
    match request.exchange().client().ip {
        Some(IpAddr::V4(ip)) => key.extend_from_slice(&ip.octets()),
        Some(IpAddr::V6(ip)) => key.extend_from_slice(&ip.octets()[..SUBNET_BYTES]),
        None => {}
    }
    key
}

fn whole_seconds(time: Duration) -> u64 {
    (time.as_millis() as u64).div_ceil(1000).max(1)
}

fn number(headers: &HeaderMap, name: &HeaderName) -> Option<u64> {
    fields::text(headers, name)?.parse().ok()
}

impl RateLimit {
    /// An empty key falls back on the address.
    async fn key(&self, request: &Request) -> Result<Key, Response> {
        let mut key = Key::from_slice(b"k");
        if let Some(template) = &self.template {
            template.with(Context::of(request), |text| key.extend_from_slice(text));
        } else if self.asks {
            let answer = ask(request, &RateKey {}).await?;
            key.extend_from_slice(answer.unwrap_or_default().as_bytes());
        }
        Ok(if key.len() == 1 {
            address_key(request)
        } else {
            key
        })
    }

    fn stored_name(&self, key: &[u8]) -> Vec<u8> {
        let name = self.name.get().map_or("", |name| name);
        [
            format!("{}/{}/{name}\0", self.requests, self.window.as_millis()).as_bytes(),
            key,
        ]
        .concat()
    }

    async fn count(&self, key: &[u8], request: &Request) -> Count {
        let now = request.exchange().started;
        let mut count = self.counters.borrow_mut().count(key, now);
        if let Some(StoreRef(store)) = &self.store {
            count = Box::pin(store.count(&self.stored_name(key), self.window))
                .await
                .unwrap_or(count);
        }
        if self.asks && count.requests >= self.requests {
            self.spent
                .borrow_mut()
                .put(address_key(request), now + count.left, size_of::<Key>());
        } else if self.asks {
            // Another user has the same address.
            self.spent.borrow_mut().remove(&address_key(request));
        }
        count
    }

    /// For how long it would refuse this request, which it doesn't count.
    async fn refusal_time(&self, request: &Request) -> Option<Duration> {
        let now = request.exchange().started;
        if self.asks {
            return self
                .spent
                .borrow_mut()
                .get(&address_key(request))?
                .checked_duration_since(now);
        }
        let key = self.key(request).await.ok()?;
        let mut count = self.counters.borrow().peek(&key, now);
        if let Some(StoreRef(store)) = &self.store {
            count = store.peek(&self.stored_name(&key)).await.unwrap_or(count);
        }
        count
            .filter(|count| count.requests >= self.requests)
            .map(|count| count.left)
    }

    /// The limits further in never see a refused request, but will see the next.
    async fn refuse(request: &Request) -> Response {
        let mut response = Response::plain(StatusCode::TOO_MANY_REQUESTS);
        let mut ahead = request.after(request.links()[0].id);
        while let [link, _, ..] = *ahead.links() {
            if let Some(inner) = ahead.slot().layer_as::<Self>()
                && let Some(left) = Box::pin(inner.refusal_time(&ahead)).await
            {
                inner.describe(0, left, true, &mut response.headers);
            }
            // A rewrite or a change of headers decides which limits come after it, and with which
            // keys.
            ahead = ahead
                .slot()
                .layer
                .changed(&ahead)
                .unwrap_or_else(|| ahead.after(link.id));
        }
        response
    }

    fn describe(&self, remaining: u64, left: Duration, is_refused: bool, headers: &mut HeaderMap) {
        let reset = whole_seconds(left);
        if is_refused
            && remaining == 0
            && number(headers, &RETRY_AFTER).is_none_or(|told| told < reset)
        {
            headers.insert(RETRY_AFTER, reset.into());
        }
        let is_stricter = |other| {
            remaining < other || remaining == other && number(headers, &RESET) < Some(reset)
        };
        if number(headers, &REMAINING).is_none_or(is_stricter) {
            headers.insert(&LIMIT, self.limit.clone());
            headers.insert(&REMAINING, remaining.into());
            headers.insert(&RESET, reset.into());
        }
    }
}

impl Middleware for RateLimit {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(
        Options {
            requests,
            seconds: Seconds(window),
            key,
            store,
            name,
        }: Options,
    ) -> Result<Self, SetupError> {
        let template = match &key {
            Some(KeySpec::Template(source)) => {
                Some(RequestTemplate::template(source, Names::Request, None)?)
            }
            _ => None,
        };
        Ok(Self {
            requests: requests.get(),
            limit: requests.get().into(),
            window,
            template,
            asks: matches!(key, Some(KeySpec::Asked(_))),
            store,
            name: name.map_or_else(OnceCell::new, OnceCell::from),
            counters: RefCell::new(Counters::new(window)),
            spent: RefCell::new(SizedLru::new(SPENT_BYTES)),
        })
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.name.get_or_init(|| place.name.into());
        self.template
            .iter()
            .try_for_each(|template| template.prepare(place))
    }

    async fn call(&self, request: Request) -> Response {
        let count = match self.key(&request).await {
            Ok(key) => self.count(&key, &request).await,
            Err(response) => return response,
        };
        let mut response = if count.requests <= self.requests {
            request.next().await
        } else {
            Self::refuse(&request).await
        };
        let is_refused = response.status == StatusCode::TOO_MANY_REQUESTS;
        self.describe(
            self.requests.saturating_sub(count.requests),
            count.left,
            is_refused,
            &mut response.headers,
        );
        response
    }
}
