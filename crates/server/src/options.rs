//! The options of `listen`, and their defaults.

use std::net::IpAddr;
use std::path::PathBuf;

use rackline_core::{Limits, Timeouts};
use serde::Deserialize;
use ts_rs::TS;

#[derive(Debug, Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(optional_fields)]
pub struct ListenOptions {
    /// 0 takes any free port. Digits in a string, as from the environment, are read as a number.
    /// @default 3000
    #[ts(type = "number | string", optional)]
    pub(crate) port: Option<u16>,
    /// An address or a name. `0.0.0.0` is every IPv4 address, and `::` every address.
    /// @default '127.0.0.1'
    pub(crate) host: Option<IpAddr>,
    /// A Unix socket, in place of `port` and `host`.
    pub(crate) path: Option<PathBuf>,
    /// The permissions of the Unix socket's file, such as `0o660`. By default the umask decides.
    #[ts(type = "number | string", optional)]
    pub(crate) mode: Option<u32>,
    /// Lets every user read the Unix socket's file, as on node:http.
    #[ts(as = "Option<_>", optional)]
    pub(crate) readable_all: bool,
    /// Lets every user connect to the Unix socket, as on node:http.
    #[ts(as = "Option<_>", optional)]
    pub(crate) writable_all: bool,
    /// PEM, as text or bytes. `cert` may hold a chain. Of a list, SNI picks one, and the first is
    /// the default.
    #[ts(as = "Option<rackline_core::options::OneOrMany<Pem>>", optional)]
    pub(crate) tls: Option<Vec<Pem>>,
    /// Lets other processes listen on the same port.
    /// @default false
    #[ts(as = "Option<_>", optional)]
    pub(crate) reuse_port: bool,
    /// The peers whose `X-Forwarded-*` headers count: addresses, CIDRs and `'unix'`.
    /// @default []
    #[ts(as = "Option<_>", optional)]
    pub(crate) trust_proxy: Vec<String>,
    #[ts(as = "Option<_>", optional)]
    pub(crate) limits: Limits,
    /// In milliseconds. None of them cuts a running handler, or a quiet event stream.
    #[ts(as = "Option<_>", optional)]
    pub(crate) timeouts: Timeouts,
    /// For how many microseconds after a reply the server keeps polling before it sleeps, up to a
    /// million. A request that comes in that time is answered sooner, and the polling takes a whole
    /// core.
    /// @default 0
    #[ts(as = "Option<_>", optional)]
    pub(crate) busy_poll: u32,
}

#[derive(Debug, Deserialize, TS)]
#[serde(deny_unknown_fields)]
#[ts(optional_fields)]
pub struct Pem {
    #[ts(type = "string | Uint8Array")]
    pub(crate) cert: String,
    #[ts(type = "string | Uint8Array")]
    pub(crate) key: String,
}
