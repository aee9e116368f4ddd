//! The keys at a `jwksUrl`. One fetch runs at a time, and the last good set outlives an outage.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::TryStreamExt;
use rackline_runtime as runtime;
use rackline_runtime::report;
use serde_json::Value;
use tokio::sync::Notify;

use super::keys::Key;
use rackline_client::{Origin, Transfer};

const LIFE: Duration = Duration::from_secs(600);

/// Between fetches for unknown ids, and between tries to renew a set.
const PAUSE: Duration = Duration::from_secs(30);

/// Between tries while there is no set at all.
const FIRST_PAUSE: Duration = Duration::from_secs(1);

const TIME_LIMIT: Duration = Duration::from_secs(5);
const MAX_BYTES: usize = 1024 * 1024;
const MAX_KEYS: usize = 100;

pub(super) type Keys = Rc<[Key]>;

pub(super) struct KeySet {
    origin: Origin,
    /// With the time at which they were fetched.
    keys: RefCell<Option<(Keys, Instant)>>,
    failed_at: Cell<Option<Instant>>,
    /// When an unknown id last caused a fetch.
    searched_at: Cell<Option<Instant>>,
    is_fetching: Cell<bool>,
    fetched: Notify,
}

fn is_past(time: Option<Instant>, pause: Duration) -> bool {
    time.is_none_or(|time| runtime::current().now().saturating_duration_since(time) >= pause)
}

impl KeySet {
    pub(super) fn new(origin: Origin) -> Rc<Self> {
        Rc::new(Self {
            origin,
            keys: Default::default(),
            failed_at: Default::default(),
            searched_at: Default::default(),
            is_fetching: Default::default(),
            fetched: Default::default(),
        })
    }

    fn known(&self) -> (Option<Keys>, Option<Instant>) {
        self.keys.borrow().clone().unzip()
    }

    pub(super) async fn current(self: &Rc<Self>) -> Option<Keys> {
        let ((keys, fetched_at), failed_at) = (self.known(), self.failed_at.get());
        if !is_past(fetched_at, LIFE)
            || !is_past(failed_at, if keys.is_some() { PAUSE } else { FIRST_PAUSE })
        {
            return keys;
        }
        self.start();
        // During an outage, no request waits for what will probably fail. An old failure says
        // nothing of that.
        if keys.is_some() && !is_past(failed_at, LIFE) {
            keys
        } else {
            self.after_fetch().await
        }
    }

    /// For a request that began at `since`, and whose token names a key that is not in the set.
    pub(super) async fn searched(self: &Rc<Self>, since: Instant) -> Option<Keys> {
        if !self.is_fetching.get()
            && self.known().1 < Some(since)
            && is_past(self.searched_at.get(), PAUSE)
        {
            self.searched_at.set(Some(Instant::now()));
            self.start();
        }
        self.after_fetch().await
    }

    async fn after_fetch(&self) -> Option<Keys> {
        if self.is_fetching.get() {
            self.fetched.notified().await;
        }
        self.known().0
    }

    /// In a task of its own, so that it outlives a client that leaves.
    fn start(self: &Rc<Self>) {
        if self.is_fetching.replace(true) {
            return;
        }
        let this = Rc::clone(self);
        runtime::spawn(async move {
            let fetched = runtime::within_peer_limit(TIME_LIMIT, this.fetch()).await;
            match fetched.unwrap_or_else(|| Err("it did not answer in time".into())) {
                Ok(keys) => {
                    this.keys.replace(Some((keys, Instant::now())));
                    this.failed_at.set(None);
                }
                Err(reason) if this.failed_at.replace(Some(Instant::now())).is_none() => {
                    report(format_args!(
                        "jwtAuth got no keys from {}, since {reason}",
                        this.origin.name
                    ));
                }
                Err(_) => {}
            }
            this.is_fetching.set(false);
            this.fetched.notify_waiters();
        });
    }

    async fn fetch(&self) -> Result<Keys, String> {
        let Origin {
            target, authority, ..
        } = &self.origin;
        let head = format!(
            "GET {target} HTTP/1.1\r\nhost: {authority}\r\naccept: application/jwk-set+json, application/json\r\nuser-agent: rackline\r\nconnection: close\r\n\r\n"
        );
        let connection = self
            .origin
            .connect(TIME_LIMIT)
            .await
            .map_err(|failure| failure.to_string())?;
        let mut transfer = Transfer::new(
            connection,
            &Rc::default(),
            [head.into(), Bytes::new()],
            None,
        );
        let status = transfer
            .head(false, TIME_LIMIT)
            .await
            .map_err(|failure| failure.to_string())?
            .status;
        if status != 200 {
            return Err(format!("it answered {status}"));
        }
        let mut chunks = transfer.into_body(()).into_chunks();
        let mut text = Vec::new();
        while let Some(chunk) = chunks.try_next().await.map_err(|error| error.to_string())? {
            text.extend_from_slice(&chunk);
            if text.len() > MAX_BYTES {
                return Err(format!("its reply has more than {MAX_BYTES} bytes"));
            }
        }
        let set: Value =
            serde_json::from_slice(text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&text))
                .map_err(|_| "its reply is not JSON")?;
        let listed = set["keys"].as_array().ok_or("its reply has no \"keys\"")?;
        // A secret that anyone can fetch proves nothing.
        let keys: Keys = listed
            .iter()
            .filter_map(|jwk| Key::from_jwk(jwk).ok())
            .filter(|key| !key.is_secret())
            .take(MAX_KEYS)
            .collect();
        if keys.is_empty() {
            // Unlike an outage, this says that the old keys have been withdrawn.
            self.keys.take();
            return Err("it has no key that can be used".into());
        }
        Ok(keys)
    }
}
