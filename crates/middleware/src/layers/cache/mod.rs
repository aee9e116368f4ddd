//! A shared cache of 200s. It answers before the layers further in, so no guard may be among those.

mod entry;
mod gathering;
mod in_flight;
mod invalidation;
mod policy;
mod store;

use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::{LocalBoxFuture, join_all};
use http::header::{AGE, DATE, LAST_MODIFIED};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use rackline_core::options::Seconds;
use rackline_core::{Middleware, Request, Response, Role, SetupError, Slot};
use rackline_runtime as runtime;
use serde::Deserialize;
use ts_rs::TS;

use crate::layers::sendfile::Sendfile;
use entry::Entry;
use gathering::gathering;
use in_flight::{Fetch, InFlight};
use policy::{RequestPolicy, says};
use rackline_core::conditional::is_fresh;
use rackline_store::StoreRef;
use store::{CacheStore, Miss};

static X_CACHE: HeaderName = HeaderName::from_static("x-cache");

/// The most of a streamed reply that is gathered to be kept.
const STREAM_BYTES: usize = 8 * 1024 * 1024;

/// How often a request waits for another: the first may turn out to be of another variant, and the
/// second may leave.
const MAX_WAITS: usize = 3;

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "CacheOptions", optional_fields)]
pub(super) struct Options {
    /// The longest that a reply is kept. Its own `Cache-Control` may shorten that.
    seconds: Seconds,
    /// @default ['GET', 'HEAD']
    #[ts(type = "Array<'GET' | 'HEAD'>", optional)]
    methods: Option<Vec<String>>,
    /// The most that is kept in memory; with a `store`, the largest reply.
    /// @default 67108864
    max_bytes: Option<usize>,
    /// Without one, each process has a cache of its own.
    #[ts(type = "Store", optional)]
    store: Option<StoreRef>,
}

pub(super) struct Cache {
    life: Duration,
    methods: Vec<Method>,
    max_bytes: usize,
    store: Rc<CacheStore>,
    in_flight: InFlight,
}

fn is_guard(slot: &Slot) -> bool {
    slot.role == Role::Guard
}

fn marked(mut response: Response, mark: &'static str) -> Response {
    response
        .headers
        .insert(&X_CACHE, HeaderValue::from_static(mark));
    response
}

fn hit(entry: &Entry, request: &Request) -> Response {
    let mut response = entry.response();
    response
        .headers
        .insert(AGE, entry.age(request).as_secs().into());
    let modified = if response.headers.contains_key(LAST_MODIFIED) {
        LAST_MODIFIED
    } else {
        DATE
    };
    marked(
        if is_fresh(request.headers(), &response.headers, modified) {
            response.not_modified()
        } else {
            response
        },
        "HIT",
    )
}

impl Cache {
    /// Runs the layers further in, and keeps their reply if it may be shared. Those who wait for
    /// `fetch` are woken once that is done.
    async fn fetch(
        &self,
        request: &Request,
        policy: RequestPolicy,
        generation: Option<Bytes>,
        mut fetch: Option<Fetch>,
    ) -> Response {
        let mut response = request.next().await;
        // A rewrite or a change of headers further in may have led to a guard.
        let is_open = !request.slots_further_in().into_iter().any(is_guard);
        // A hit would not know that its `X-Sendfile` came from another server.
        let is_open = is_open && !Sendfile::is_ignored(request);
        let limit = if response.body.buffered().is_some() {
            self.max_bytes
        } else {
            self.max_bytes.min(STREAM_BYTES)
        };
        let is_small = request.method() == Method::HEAD
            || response
                .length()
                .is_none_or(|length| length <= limit as u64);
        let Some(freshness) = policy
            .freshness(request, &response, self.life)
            .filter(|_| is_small && is_open)
        else {
            if let Some(fetch) = &mut fetch {
                fetch.was_uncacheable();
            }
            return response;
        };
        let head = Entry::encode_head(&response, request, freshness);
        if request.method() == Method::HEAD || response.body.buffered().is_some() {
            let body = response.body.buffered().map_or(&[][..], |bytes| bytes);
            self.store
                .put(request, generation.as_ref(), [&head, body].concat())
                .await;
        } else {
            let store = Rc::clone(&self.store);
            let request = request.clone();
            let length = response.length();
            // No one waits for a stream that may never end.
            let fetch = fetch.filter(|_| length.is_some());
            let is_public = says(&response.headers, "public");
            let lease = request.exchange().config().memory.lease();
            response.body = gathering(response.body, length, limit, lease, move |body| {
                // The stream may have used the session since the head was judged.
                if request.dependencies().client && !is_public {
                    return;
                }
                runtime::start(async move {
                    store
                        .put(&request, generation.as_ref(), [head, body].concat())
                        .await;
                    drop(fetch);
                });
            });
        }
        response
    }

    async fn miss(&self, request: &Request, policy: RequestPolicy, mut miss: Miss) -> Response {
        for _ in 0..MAX_WAITS {
            let mut other = match self.in_flight.join(
                miss.key.clone(),
                policy.is_private,
                request.exchange().started,
            ) {
                Ok(fetch) => {
                    return marked(
                        self.fetch(request, policy, miss.generation, fetch).await,
                        "MISS",
                    );
                }
                Err(other) => other,
            };
            if runtime::within(policy.patience(), other.changed())
                .await
                .is_none()
            {
                break;
            }
            match self.store.find(request, policy).await {
                Ok(entry) => return hit(&entry, request),
                Err(again) => miss = again,
            }
        }
        marked(
            self.fetch(request, policy, miss.generation, None).await,
            "MISS",
        )
    }
}

impl Middleware for Cache {
    type Options = Options;
    const ROLE: Role = Role::Replay;

    fn new(options: Options) -> Result<Self, SetupError> {
        let method = |name: &String| match &*name.to_ascii_uppercase() {
            "GET" => Ok(Method::GET),
            "HEAD" => Ok(Method::HEAD),
            _ => Err(SetupError::option(format!(
                "cache: \"methods\" has {name:?}, whose reply depends on more than its URL. Use GET and HEAD."
            ))),
        };
        let methods = options
            .methods
            .map_or(Ok(vec![Method::GET, Method::HEAD]), |names| {
                names.iter().map(method).collect()
            })?;
        let max_bytes = options.max_bytes.unwrap_or(64 * 1024 * 1024);
        let store = Rc::new(CacheStore::new(options.store, max_bytes));
        Ok(Self {
            life: options.seconds.0,
            methods,
            max_bytes,
            store,
            in_flight: InFlight::default(),
        })
    }

    async fn call(&self, request: Request) -> Response {
        if !self.methods.contains(request.method()) || request.chain().is_refused() {
            return request.next().await;
        }
        // Set-up refuses a guard that is always inside. This is for one that only some paths lead
        // to.
        let is_guarded = request.slots_ahead().any(is_guard);
        let policy = RequestPolicy::of(&request);
        if is_guarded || policy.passes_by || self.store.is_down() {
            return marked(request.next().await, "MISS");
        }
        match self.store.find(&request, policy).await {
            Ok(entry) => hit(&entry, &request),
            Err(_) if policy.only_if_cached => {
                marked(Response::plain(StatusCode::GATEWAY_TIMEOUT), "MISS")
            }
            Err(miss) if policy.max_age == Some(Duration::ZERO) => marked(
                Box::pin(self.fetch(&request, policy, miss.generation, None)).await,
                "MISS",
            ),
            Err(miss) => Box::pin(self.miss(&request, policy, miss)).await,
        }
    }

    fn did_write(
        &self,
        request: &Request,
        reply: &HeaderMap,
    ) -> Option<LocalBoxFuture<'static, ()>> {
        let targets = invalidation::stale_targets(request, reply);
        let store = Rc::clone(&self.store);
        let request = request.clone();
        let life = self.life;
        Some(Box::pin(async move {
            join_all(
                targets
                    .iter()
                    .map(|(path, query)| store.invalidate(&request, (path, query), life)),
            )
            .await;
        }))
    }
}
