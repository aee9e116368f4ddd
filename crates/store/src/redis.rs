//! The store that servers share. Every key expires, and is named by a digest, so a client's text
//! never reaches one.

use std::cell::RefCell;
use std::fmt::Write;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::try_join;
use rackline_core::SetupError;
use rackline_core::options::{Millis, parse_options};
use redis::{Client, Cmd, FromRedisValue, Script, TlsCertificates};
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Deserializer};
use ts_rs::TS;

use crate::Count;
use crate::connection::{Connection, Down};

/// One step, so that no two servers see the same count, and no key is left without its expiry.
const COUNT: &str = "
    local requests = redis.call('HINCRBY', KEYS[1], 'n', 1)
    if redis.call('PTTL', KEYS[1]) < 0 then
        redis.call('HSET', KEYS[1], 'v', 1)
        redis.call('PEXPIRE', KEYS[1], ARGV[1])
    end
    return {requests, redis.call('PTTL', KEYS[1])}";

thread_local! {
    static STORES: RefCell<Vec<Weak<Redis>>> = const { RefCell::new(Vec::new()) };
}

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields)]
#[ts(rename = "RedisStoreOptions", optional_fields)]
pub struct Options {
    /// Such as `redis://:password@host:6379/0`, or `rediss://` for TLS.
    url: String,
    /// Starts every key.
    /// @default 'rackline:'
    prefix: Option<String>,
    /// PEM certificates to trust in place of the system's.
    #[ts(type = "string | Uint8Array", optional)]
    ca: Option<String>,
    /// Milliseconds for a connection or a command, after which Redis counts as down.
    /// @default 1000
    timeout: Option<Millis>,
}

pub struct Redis {
    /// How options refer to it.
    pub id: usize,
    pub(crate) connection: Rc<Connection>,
    prefix: String,
    count: Arc<Script>,
}

/// A store in a layer's options.
pub struct StoreRef(pub Rc<Redis>);

impl<'de> Deserialize<'de> for StoreRef {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let id = serde_json::Value::deserialize(deserializer)?["redisStore"].as_u64();
        let store = STORES.with_borrow(|stores| stores.get(id? as usize)?.upgrade());
        store
            .map(Self)
            .ok_or_else(|| serde::de::Error::custom("it must be what redisStore() gives"))
    }
}

impl Redis {
    /// It connects when it is first needed.
    pub fn new(options: &str) -> Result<Rc<Self>, SetupError> {
        let Options {
            url,
            prefix,
            ca,
            timeout,
        } = parse_options("redisStore", options)?;
        // The crate takes the process's provider. This fails only if there is one already.
        #[allow(
            deprecated,
            reason = "the server uses ring too, since it builds with a C compiler alone"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = match ca {
            Some(ca) => Client::build_with_tls(
                url.trim(),
                TlsCertificates {
                    client_tls: None,
                    root_cert: Some(ca.into()),
                },
            ),
            None => Client::open(url.trim()),
        };
        // Without the URL, which may hold a password.
        let advice =
            "Write a \"url\" like \"redis://:password@host:6379/0\", or rediss:// for TLS.";
        let client =
            client.map_err(|error| SetupError::option(format!("redisStore: {error}. {advice}")))?;
        let connection = Connection::new(
            client,
            timeout.map_or(Duration::from_secs(1), |timeout| timeout.0),
        );
        let prefix = prefix.unwrap_or_else(|| "rackline:".into());
        Ok(STORES.with_borrow_mut(|stores| {
            let store = Rc::new(Self {
                id: stores.len(),
                connection,
                prefix,
                count: Arc::new(Script::new(COUNT)),
            });
            stores.push(Rc::downgrade(&store));
            store
        }))
    }

    pub fn is_down(&self) -> bool {
        self.connection.is_down()
    }

    pub(crate) fn key(&self, kind: &str, name: &[u8]) -> String {
        let mut key = format!("{}{kind}:", self.prefix);
        digest(&SHA256, name)
            .as_ref()
            .iter()
            .for_each(|byte| _ = write!(key, "{byte:02x}"));
        key
    }

    async fn query<T: FromRedisValue + Send + 'static>(&self, command: Cmd) -> Result<T, Down> {
        self.connection
            .run(command, |command, redis| {
                Box::pin(command.query_async(redis))
            })
            .await
    }

    pub async fn count(&self, name: &[u8], window: Duration) -> Result<Count, Down> {
        let call = (
            Arc::clone(&self.count),
            self.key("rate", name),
            window.as_millis() as u64,
        );
        let counted = self.connection.run(call, |(script, key, window), redis| {
            Box::pin(async move { script.key(key).arg(window).invoke_async(redis).await })
        });
        let (requests, left): (u64, u64) = counted.await?;
        Ok(Count {
            requests,
            left: Duration::from_millis(left),
        })
    }

    /// A count in its running window, without adding to it.
    pub async fn peek(&self, name: &[u8]) -> Result<Option<Count>, Down> {
        let key = self.key("rate", name);
        let (requests, left) = try_join(
            self.query(Cmd::hget(&key, "n")),
            self.query::<i64>(Cmd::pttl(&key)),
        )
        .await?;
        Ok(
            Option::zip(requests, left.try_into().ok()).map(|(requests, left)| Count {
                requests,
                left: Duration::from_millis(left),
            }),
        )
    }

    pub async fn get(&self, kind: &str, name: &[u8]) -> Result<Option<Bytes>, Down> {
        let value: Option<Vec<u8>> = self.query(Cmd::get(self.key(kind, name))).await?;
        Ok(value.map(Bytes::from))
    }

    /// With `must_exist`, what has been deleted meanwhile stays so, and this gives false.
    pub async fn set(
        &self,
        kind: &str,
        name: &[u8],
        value: &[u8],
        life: Duration,
        must_exist: bool,
    ) -> Result<bool, Down> {
        let mut command = redis::cmd("SET");
        command
            .arg(self.key(kind, name))
            .arg(value)
            .arg("PX")
            .arg(life.as_millis().max(1) as u64)
            .arg(must_exist.then_some("XX"));
        let answer: Option<String> = self.query(command).await?;
        Ok(answer.is_some())
    }

    pub async fn delete(&self, kind: &str, name: &[u8]) -> Result<(), Down> {
        self.query(Cmd::del(self.key(kind, name))).await
    }
}
