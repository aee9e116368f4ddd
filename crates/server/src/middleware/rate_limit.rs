//! 429 past so many requests in a window, which starts with a key's first request.

use std::cell::{OnceCell, RefCell};
use std::net::IpAddr;
use std::num::NonZeroU64;
use std::time::Duration;

use http::header::RETRY_AFTER;
use http::{HeaderName, HeaderValue, StatusCode};
use rackline_template::Names;
use serde::Deserialize;
use smallvec::SmallVec;

use super::{Middleware, Place, Role};
use crate::message::fields;
use crate::options::{Hook, Seconds};
use crate::render::{Render, Scene};
use crate::store::{Count, Counters, StoreRef};
use crate::{Request, Response, SetupError, bridge};

static LIMIT: HeaderName = HeaderName::from_static("ratelimit-limit");
static REMAINING: HeaderName = HeaderName::from_static("ratelimit-remaining");
static RESET: HeaderName = HeaderName::from_static("ratelimit-reset");

/// One IPv6 client has at least a /64 to choose its address from.
const SUBNET_BYTES: usize = 8;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a template or a function")]
enum KeySpec {
    Template(String),
    Asked(#[expect(dead_code, reason = "only its presence counts")] Hook),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    requests: NonZeroU64,
    seconds: Seconds,
    key: Option<KeySpec>,
    store: Option<StoreRef>,
    name: Option<String>,
}

pub(super) struct RateLimit {
    requests: u64,
    limit: HeaderValue,
    window: Duration,
    template: Option<Render>,
    asks: bool,
    store: Option<StoreRef>,
    /// What sets it apart in a store, and is the same on every server: by default, where it is first used.
    name: OnceCell<String>,
    /// Also kept with a store, so that an outage doesn't start everyone afresh.
    counters: RefCell<Counters>,
}

type Key = SmallVec<[u8; 64]>;

impl RateLimit {
    /// An empty key falls back on the address. The first byte keeps a client's text from passing for one.
    async fn key(&self, request: &Request) -> Result<Key, Response> {
        let mut key = Key::from_slice(b"k");
        if let Some(template) = &self.template {
            template.with(Scene::of(request), |text| key.extend_from_slice(text));
        } else if self.asks {
            key.extend_from_slice(&Box::pin(bridge::ask(request, b"")).await?);
        }
        if key.len() == 1 {
            key[0] = b'a';
            match request.exchange().client().ip {
                Some(IpAddr::V4(ip)) => key.extend_from_slice(&ip.octets()),
                Some(IpAddr::V6(ip)) => key.extend_from_slice(&ip.octets()[..SUBNET_BYTES]),
                None => {}
            }
        }
        Ok(key)
    }

    async fn count(&self, key: &[u8], request: &Request) -> Count {
        let local = self.counters.borrow_mut().count(key, request.exchange().started);
        let Some(StoreRef(store)) = &self.store else { return local };
        let mut name =
            format!("{}/{}/{}\0", self.requests, self.window.as_millis(), self.name.get().map_or("", |name| name))
                .into_bytes();
        name.extend_from_slice(key);
        Box::pin(store.count(&name, self.window)).await.unwrap_or(local)
    }
}

impl Middleware for RateLimit {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(Options { requests, seconds: Seconds(window), key, store, name }: Options) -> Result<Self, SetupError> {
        let template = match &key {
            Some(KeySpec::Template(source)) => Some(Render::template(source, Names::Request, None)?),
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
        })
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.name.get_or_init(|| place.name.into());
        self.template.iter().try_for_each(|template| template.prepare(place))
    }

    async fn call(&self, request: Request) -> Response {
        let count = match self.key(&request).await {
            Ok(key) => self.count(&key, &request).await,
            Err(response) => return response,
        };
        let (remaining, reset) =
            (self.requests.saturating_sub(count.requests), (count.left.as_millis() as u64).div_ceil(1000).max(1));
        let mut response = if count.requests <= self.requests {
            request.next().await
        } else {
            Response::plain(StatusCode::TOO_MANY_REQUESTS)
        };
        let headers = &mut response.headers;
        if count.requests > self.requests {
            headers.insert(RETRY_AFTER, reset.into());
        }
        // Of two limits, the client is told the nearer.
        if fields::text(headers, &REMAINING)
            .and_then(|inner| inner.parse::<u64>().ok())
            .is_none_or(|inner| remaining < inner)
        {
            headers.insert(&LIMIT, self.limit.clone());
            headers.insert(&REMAINING, remaining.into());
            headers.insert(&RESET, reset.into());
        }
        response
    }
}
