//! The settings of one WebSocket route.

use serde::Deserialize;
use ts_rs::TS;

#[derive(Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "WebSocketSettings", optional_fields)]
pub struct Options {
    /// Bytes of a message, after inflating. A longer one closes the socket with 1009.
    /// @default 1048576
    #[ts(as = "Option<_>", optional)]
    pub(crate) max_message: u32,
    /// Bytes that may wait for a slow peer. Past that, the socket is closed with 1008.
    /// @default 4194304
    #[ts(as = "Option<_>", optional)]
    pub(crate) max_queued: u32,
    /// Milliseconds between pings. A peer that is silent from one to the next counts as gone. 0
    /// turns them off.
    /// @default 30000
    #[ts(as = "Option<_>", optional)]
    pub(crate) ping_interval: u32,
    /// The subprotocols that are spoken. Of those that the client offers, the first in this list is
    /// chosen.
    #[ts(as = "Option<_>", optional)]
    pub(crate) protocols: Vec<String>,
    /// Offers permessage-deflate.
    /// @default false
    #[ts(as = "Option<_>", optional)]
    pub(crate) compress: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_message: 1 << 20,
            max_queued: 4 << 20,
            ping_interval: 30_000,
            protocols: Vec::new(),
            compress: false,
        }
    }
}
