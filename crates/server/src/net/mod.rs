//! Listeners and connections: everything between a socket and the walk.

mod admit;
mod bind;
mod connection;
mod http1;
mod http2;
mod inbound;
mod listener;
mod options;
mod proxy;
mod request_lines;
mod socket;
mod tls;
mod tunnel;
mod watch;
mod watched;

pub(crate) use admit::admit;
pub use bind::{Bound, bind};
pub use listener::Listener;
pub use options::ListenOptions;
pub(crate) use options::{Limits, Timeouts};
pub(crate) use proxy::{Forwarded, Networks, Peer};
pub(crate) use tls::provider as tls_provider;
pub(crate) use watch::Busy;
