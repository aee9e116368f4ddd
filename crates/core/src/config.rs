//! What all the requests to one listener share.

use std::num::{NonZeroU32, NonZeroU64};
use std::time::Duration;

use serde::Deserialize;
use ts_rs::TS;

use crate::closing::Closing;
use crate::extensions::Extensions;
use crate::forwarded::Networks;
use crate::memory::Memory;
use crate::options::Millis;

#[derive(Default)]
pub struct ServerConfig {
    pub port: u16,
    pub limits: Limits,
    pub timeouts: Timeouts,
    pub memory: Memory,
    /// The proxies whose `X-Forwarded-*` headers count.
    pub trusted: Networks,
    pub closing: Closing,
    pub extensions: Extensions,
}

#[derive(Clone, Copy, Debug, Deserialize, TS)]
#[serde(default, deny_unknown_fields)]
#[ts(optional_fields)]
pub struct Limits {
    /// Bytes of a request's head; past it, 431.
    /// @default 65536
    #[ts(as = "Option<_>", optional)]
    pub head: NonZeroU32,
    /// Header fields; past it, 431.
    /// @default 200
    #[ts(as = "Option<_>", optional)]
    pub headers: u16,
    /// Bytes of the URL; past it, or past 65,534, 414.
    /// @default 16384
    #[ts(as = "Option<_>", optional)]
    pub url: NonZeroU32,
    /// Bytes of a buffered body, after inflating; past it, 413.
    /// @default 10485760
    #[ts(as = "Option<_>", optional)]
    pub body: u64,
    /// Bytes that the server holds for all of its peers: buffered bodies, and WebSocket messages.
    /// Past it, a request gets 503, and the WebSocket with the longest queue is closed. The default
    /// rises to twice the largest body limit.
    /// @default 268435456
    #[ts(type = "number", optional)]
    pub memory: Option<NonZeroU64>,
    /// Open connections. Past it, the one that has been idle longest is closed, or else new ones
    /// wait. By default there is no limit.
    pub connections: Option<NonZeroU32>,
}

impl Default for Limits {
    fn default() -> Self {
        let kib = |count: u32| NonZeroU32::new(count * 1024).expect("not zero");
        Self {
            head: kib(64),
            headers: 200,
            url: kib(16),
            body: 10 * 1024 * 1024,
            memory: None,
            connections: None,
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize, TS)]
#[serde(default, deny_unknown_fields)]
#[ts(optional_fields)]
pub struct Timeouts {
    /// For a whole head to arrive.
    /// @default 30000
    #[ts(as = "Option<_>", optional)]
    pub head: Millis,
    /// For a peer that stops sending a body, or reading one.
    /// @default 60000
    #[ts(as = "Option<_>", optional)]
    pub stall: Millis,
    /// Between requests.
    /// @default 75000
    #[ts(as = "Option<_>", optional)]
    pub idle: Millis,
}

impl Default for Timeouts {
    fn default() -> Self {
        let seconds = |count| Millis(Duration::from_secs(count));
        Self {
            head: seconds(30),
            stall: seconds(60),
            idle: seconds(75),
        }
    }
}
