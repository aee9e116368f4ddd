//! Everything between a socket and an app: listeners, TLS, HTTP/1 on hyper, HTTP/2 on h2, timeouts
//! and upgrades.
//!
//! A [`Listener`] accepts connections, and turns each request on them into a
//! [`rackline_core::ResponseFuture`]. It knows nothing of routes or of any middleware.

mod adopted;
mod bind;
mod connection;
mod http1;
mod http2;
mod hyper_adapter;
mod listener;
mod options;
mod places;
mod registry;
mod request_body;
mod socket;
mod tickets;
mod timed_stream;
mod tls;
mod upgraded;
mod watchdog;
mod wire;

pub use adopted::{Adoption, ConnectionHandle};
pub use bind::{Bound, bind};
pub use hyper_adapter::HeaderCase;
#[cfg(any(test, feature = "fuzzing"))]
pub use hyper_adapter::agreement::assert_scanner_agrees;
pub use listener::Listener;
pub use options::ListenOptions;
pub use tickets::{TicketSecret, set_ticket_secret, ticket_secret};
pub use wire::{KeepsWire, Wire};
