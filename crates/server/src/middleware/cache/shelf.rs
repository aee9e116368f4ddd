//! Where replies are kept, and under which keys. A reply with `Vary` lies one step further, behind a signpost.

use std::cell::RefCell;
use std::rc::Rc;

use bytes::Bytes;
use http::header::{ACCEPT, CONTENT_TYPE};
use http::{HeaderName, Method};

use super::entry::Entry;
use super::policy::Asked;
use crate::Request;
use crate::store::{Bounded, StoreRef};

const KIND: &str = "cache";

/// About what an entry's parsed headers take, besides their text.
const PARSED_BYTES: usize = 512;

pub(super) enum Shelf {
    Memory(RefCell<Bounded<Vec<u8>, Rc<Entry>>>),
    Shared(StoreRef),
}

/// No part can hold a line break, so no two requests that differ have one key.
fn url_key(method: &Method, request: &Request, is_shared: bool) -> Vec<u8> {
    let (exchange, mut key) = (request.exchange(), Vec::with_capacity(128));
    key.extend(exchange.authority(request.headers()).iter().map(u8::to_ascii_lowercase));
    // Servers that share a store may each listen on a port of their own, behind the one that the authority names.
    let has_own_port = !is_shared || exchange.site().app.goes_by("ports");
    let mut port = itoa::Buffer::new();
    let port = if has_own_port { port.format(exchange.site().port) } else { "" };
    for part in [method.as_str(), exchange.protocol(), port, request.path(), request.query().unwrap_or_default()] {
        key.push(b'\n');
        key.extend_from_slice(part.as_bytes());
    }
    // A location can choose the handler by these, and then no reply says `Vary`.
    for (filter, name) in [("accepts", ACCEPT), ("contentTypes", CONTENT_TYPE)] {
        if exchange.site().app.goes_by(filter) {
            add_variant(&mut key, &[name], request);
        }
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

impl Shelf {
    pub(super) fn new(store: Option<StoreRef>, most_bytes: usize) -> Self {
        store.map_or_else(|| Self::Memory(RefCell::new(Bounded::new(most_bytes))), Self::Shared)
    }

    pub(super) fn is_down(&self) -> bool {
        matches!(self, Self::Shared(StoreRef(store)) if store.is_down())
    }

    async fn get(&self, key: &[u8]) -> Option<Rc<Entry>> {
        match self {
            Self::Memory(entries) => entries.borrow_mut().get(key).cloned(),
            Self::Shared(StoreRef(store)) => Entry::decode(&Box::pin(store.get(KIND, key)).await.ok()??).map(Rc::new),
        }
    }

    /// The reply, or the key that it would be under. A HEAD also takes that of a GET.
    pub(super) async fn find(&self, request: &Request, asked: Asked) -> Result<Rc<Entry>, Vec<u8>> {
        let mut method = &Method::GET;
        loop {
            let mut key = url_key(method, request, matches!(self, Self::Shared(_)));
            let mut entry = self.get(&key).await;
            if let Some(signpost) = entry.take_if(|entry| !entry.varies.is_empty()) {
                add_variant(&mut key, &signpost.varies, request);
                entry = self.get(&key).await;
            }
            match entry.filter(|entry| asked.takes(entry, request)) {
                Some(entry) => return Ok(entry),
                None if method == request.method() => return Err(key),
                None => method = request.method(),
            }
        }
    }

    async fn set(&self, key: Vec<u8>, stored: Bytes) {
        let Some(entry) = Entry::decode(&stored) else { return };
        match self {
            Self::Memory(entries) => {
                let bytes = key.len() + stored.len() + PARSED_BYTES;
                entries.borrow_mut().put(key, Rc::new(entry), bytes);
            }
            Self::Shared(StoreRef(store)) => _ = store.set(KIND, &key, &stored, entry.life, false).await,
        }
    }

    pub(super) async fn put(&self, request: &Request, stored: Vec<u8>) {
        let (stored, mut key) =
            (Bytes::from(stored), url_key(request.method(), request, matches!(self, Self::Shared(_))));
        if let Some(entry) = Entry::decode(&stored).filter(|entry| !entry.varies.is_empty()) {
            self.set(key.clone(), entry.encode_signpost().into()).await;
            add_variant(&mut key, &entry.varies, request);
        }
        self.set(key, stored).await;
    }
}
