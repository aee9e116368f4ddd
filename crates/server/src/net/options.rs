//! The options of `listen`, and their defaults.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use crate::options::Millis;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct ListenOptions {
    pub(super) port: Option<u16>,
    pub(super) host: Option<IpAddr>,
    pub(super) path: Option<PathBuf>,
    pub(super) mode: Option<u32>,
    pub(super) readable_all: bool,
    pub(super) writable_all: bool,
    pub(super) tls: Option<Pem>,
    pub(super) reuse_port: bool,
    pub(super) trust_proxy: Vec<String>,
    pub(super) limits: Limits,
    pub(super) timeouts: Timeouts,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Pem {
    pub(super) cert: String,
    pub(super) key: String,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    pub(crate) head: NonZeroU32,
    pub(crate) headers: u16,
    pub(crate) url: NonZeroU32,
    pub(crate) body: u64,
}

impl Default for Limits {
    fn default() -> Self {
        let kib = |count: u32| NonZeroU32::new(count * 1024).expect("not zero");
        Self { head: kib(64), headers: 200, url: kib(16), body: 10 * 1024 * 1024 }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Timeouts {
    pub(crate) head: Millis,
    pub(crate) stall: Millis,
    pub(crate) idle: Millis,
}

impl Default for Timeouts {
    fn default() -> Self {
        let seconds = |count| Millis(Duration::from_secs(count));
        Self { head: seconds(30), stall: seconds(60), idle: seconds(75) }
    }
}
