//! Listeners and connections: everything between a socket and the walk.

mod connection;
mod inbound;
mod listener;
mod options;
mod proxy;
mod service;
mod socket;
mod tls;
mod tunnel;
mod watch;
mod watched;

pub use listener::Listener;
pub use options::ListenOptions;
pub(crate) use options::{Limits, Timeouts};
pub(crate) use proxy::{Forwarded, Networks, Peer};
pub(crate) use service::admit;
pub use socket::{Bound, bind};
pub(crate) use tls::provider as tls_provider;
pub(crate) use watch::Busy;
