//! Where replies are kept, and under which keys. A reply with `Vary` lies one step further, behind
//! an index of its headers.
//!
//! A write to a URL gives it a new generation, which is part of its keys from then on. That puts
//! all of its variants out of reach at once, and so too a reply that was still being made during
//! the write.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::join;
use http::{HeaderName, Method};
use rackline_core::Request;

use super::entry::Entry;
use super::policy::RequestPolicy;
use rackline_store::{SizedLru, StoreRef};

const KIND: &str = "cache";

/// About what an entry's parsed headers take, besides their text.
const PARSED_BYTES: usize = 512;

/// A generation outlives the replies from before it, even one whose handler took this long.
const GENERATION_MARGIN: Duration = Duration::from_secs(300);

pub(super) enum CacheStore {
    /// With whether any URL has a generation.
    Memory(RefCell<SizedLru<Vec<u8>, Rc<Entry>>>, Cell<bool>),
    Shared(StoreRef),
}

/// Where a reply would have been.
pub(super) struct Miss {
    /// With the variant, as far as that is known.
    pub(super) key: Vec<u8>,
    pub(super) generation: Option<Bytes>,
}

/// A path, and a query without its `?`.
pub(super) type Target<'a> = (&'a str, &'a str);

pub(super) fn target_of(request: &Request) -> Target<'_> {
    (request.path(), request.query().unwrap_or_default())
}

/// No part can hold a line break, so no two requests that differ have one key.
fn url_key(kind: &str, request: &Request, (path, query): Target<'_>, is_shared: bool) -> Vec<u8> {
    let exchange = request.exchange();
    let mut key = Vec::with_capacity(128);
    key.extend(
        exchange
            .authority(request.headers())
            .iter()
            .map(u8::to_ascii_lowercase),
    );
    // Servers that share a store may each listen on a port of their own, behind the one that the
    // authority names.
    let has_own_port = !is_shared || request.app().routing_inputs.port;
    let mut port = itoa::Buffer::new();
    let port = if has_own_port {
        port.format(exchange.config().port)
    } else {
        ""
    };
    for part in [kind, exchange.protocol(), port, path, query] {
        key.push(b'\n');
        key.extend_from_slice(part.as_bytes());
    }
    key
}

fn add_variant(key: &mut Vec<u8>, names: &[HeaderName], request: &Request) {
    for name in names {
        key.push(b'\n');
        key.extend_from_slice(name.as_str().as_bytes());
        for line in request.headers().get_all(name) {
            key.push(b'\r');
            key.extend_from_slice(line.as_bytes());
        }
    }
}

impl CacheStore {
    pub(super) fn new(store: Option<StoreRef>, max_bytes: usize) -> Self {
        store.map_or_else(
            || Self::Memory(RefCell::new(SizedLru::new(max_bytes)), Cell::new(false)),
            Self::Shared,
        )
    }

    pub(super) fn is_down(&self) -> bool {
        matches!(self, Self::Shared(StoreRef(store)) if store.is_down())
    }

    async fn get(&self, key: &[u8]) -> Option<Rc<Entry>> {
        match self {
            Self::Memory(entries, _) => entries.borrow_mut().get(key).cloned(),
            Self::Shared(StoreRef(store)) => {
                Entry::decode(&Box::pin(store.get(KIND, key)).await.ok()??).map(Rc::new)
            }
        }
    }

    fn reply_key(&self, method: &Method, request: &Request, generation: Option<&Bytes>) -> Vec<u8> {
        let mut key = url_key(
            method.as_str(),
            request,
            target_of(request),
            matches!(self, Self::Shared(_)),
        );
        // A location can choose the handler by these, and then no reply says `Vary`.
        for name in request.app().routing_inputs.headers() {
            add_variant(&mut key, &[name], request);
        }
        if let Some(generation) = generation {
            key.extend_from_slice(b"\n:");
            key.extend_from_slice(generation);
        }
        key
    }

    fn generation_key(&self, request: &Request, target: Target<'_>) -> Vec<u8> {
        url_key(
            "generation",
            request,
            target,
            matches!(self, Self::Shared(_)),
        )
    }

    async fn generation(&self, request: &Request) -> Option<Bytes> {
        Some(
            self.get(&self.generation_key(request, target_of(request)))
                .await?
                .body
                .clone(),
        )
    }

    /// Puts all that is kept for a URL of the request's origin out of reach. `longest` is the
    /// longest life of those.
    pub(super) async fn invalidate(
        &self,
        request: &Request,
        target: Target<'_>,
        longest: Duration,
    ) {
        if let Self::Memory(_, has_generations) = self {
            has_generations.set(true);
        }
        let generation = Entry::encode_generation(request, longest + GENERATION_MARGIN);
        self.set(self.generation_key(request, target), generation.into())
            .await;
    }

    pub(super) async fn find(
        &self,
        request: &Request,
        policy: RequestPolicy,
    ) -> Result<Rc<Entry>, Miss> {
        let generation = match self {
            Self::Memory(_, has_generations) if !has_generations.get() => None,
            Self::Memory(..) => self.generation(request).await,
            // Most URLs have none, so one round trip asks for both.
            Self::Shared(_) => {
                match Box::pin(join(
                    self.generation(request),
                    self.find_in(None, request, policy),
                ))
                .await
                {
                    (None, found) => return found,
                    (generation, _) => generation,
                }
            }
        };
        self.find_in(generation, request, policy).await
    }

    /// A HEAD also takes the reply to a GET.
    async fn find_in(
        &self,
        generation: Option<Bytes>,
        request: &Request,
        policy: RequestPolicy,
    ) -> Result<Rc<Entry>, Miss> {
        let mut method = &Method::GET;
        loop {
            let mut key = self.reply_key(method, request, generation.as_ref());
            let mut entry = self.get(&key).await;
            if let Some(index) = entry.take_if(|entry| !entry.varies.is_empty()) {
                add_variant(&mut key, &index.varies, request);
                entry = self.get(&key).await;
            }
            match entry.filter(|entry| policy.takes(entry, request)) {
                Some(entry) => return Ok(entry),
                None if method == request.method() => return Err(Miss { key, generation }),
                None => method = request.method(),
            }
        }
    }

    async fn set(&self, key: Vec<u8>, stored: Bytes) {
        let Some(entry) = Entry::decode(&stored) else {
            return;
        };
        match self {
            Self::Memory(entries, _) => {
                let bytes = key.len() + stored.len() + PARSED_BYTES;
                entries.borrow_mut().put(key, Rc::new(entry), bytes);
            }
            Self::Shared(StoreRef(store)) => {
                _ = store.set(KIND, &key, &stored, entry.life, false).await
            }
        }
    }

    /// `generation` is the one from before the reply was made.
    pub(super) async fn put(&self, request: &Request, generation: Option<&Bytes>, stored: Vec<u8>) {
        let stored = Bytes::from(stored);
        let mut key = self.reply_key(request.method(), request, generation);
        if let Some(entry) = Entry::decode(&stored).filter(|entry| !entry.varies.is_empty()) {
            self.set(key.clone(), entry.encode_vary_index().into())
                .await;
            add_variant(&mut key, &entry.varies, request);
        }
        self.set(key, stored).await;
    }
}
