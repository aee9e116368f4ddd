//! Everything between a socket and an app: listeners, TLS, HTTP/1 on hyper, HTTP/2 on h2, timeouts and upgrades.
//!
//! A [`Listener`] accepts connections, and turns each request on them into a [`rackline_core::ResponseFuture`]. It knows
//! nothing of routes or of any middleware.

mod adopted;
mod bind;
mod chunk_lines;
mod connection;
mod header_case;
mod http1;
mod http1_upload;
mod http2;
mod http2_download;
mod http2_streams;
mod http2_upload;
mod listener;
mod options;
mod places;
mod registry;
mod request_body;
mod request_lines;
mod socket;
mod tickets;
mod timed_stream;
mod tls;
mod trailers;
mod tunnel;
mod upgraded;
mod watchdog;
mod wire;

pub use adopted::{Adoption, ConnectionHandle};
pub use bind::{Bound, bind};
pub use header_case::HeaderCase;
pub use listener::Listener;
pub use options::ListenOptions;
pub use tickets::{TicketSecret, set_ticket_secret, ticket_secret};
pub use wire::{KeepsWire, Wire};
