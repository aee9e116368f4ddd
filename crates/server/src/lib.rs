//! Everything between a socket and an app: listeners, TLS, HTTP/1 on hyper, HTTP/2 on h2, timeouts and upgrades.
//!
//! A [`Listener`] accepts connections, and turns each request on them into a [`rackline_core::ResponseFuture`]. It knows
//! nothing of routes or of any middleware.

mod bind;
mod connection;
mod http1;
mod http2;
mod listener;
mod options;
mod registry;
mod request_body;
mod request_lines;
mod socket;
mod timed_stream;
mod tls;
mod tunnel;
mod watchdog;

pub use bind::{Bound, bind};
pub use listener::Listener;
pub use options::ListenOptions;
