//! The contract that every other crate builds on: requests, responses, bodies and the
//! [`Middleware`] trait.
//!
//! It has no feature of its own. A middleware keeps its state for a request in
//! [`Exchange::extensions`], and says through its [`Role`] what it means for the order of layers.
//! It knows nothing of sockets, of how routes are matched, or of JS.

mod body;
mod chain;
mod clock;
mod closing;
pub mod coding;
pub mod conditional;
mod config;
mod connection;
mod dependencies;
mod exchange;
mod extensions;
pub mod facts;
pub mod field_lines;
pub mod fields;
mod forwarded;
mod head;
mod hooks;
pub mod host;
mod id;
mod long_lived;
mod memory;
mod methods;
pub mod options;
mod pipeline;
mod prefixes;
mod refusal;
mod response;
mod response_body;
mod response_future;
mod shared_copy;
pub mod typescript;
pub mod upgrade;

pub use body::{Body, BodyError, BodyFrame, Chunks, Frames};
pub use chain::{CaptureSpan, Chain, Frame, Link};
pub use closing::Closing;
pub use config::{Limits, ServerConfig, Timeouts};
pub use connection::{Activity, Busy, ConnectionInfo};
pub use dependencies::{Dependencies, ON_CLIENT, RoutingInputs};
pub use exchange::{Exchange, Interim, Outcome, SentTarget};
pub use extensions::Extensions;
pub use forwarded::{Forwarded, Networks, Peer};
pub use head::check_head;
pub use hooks::Hooks;
pub use long_lived::{EndsAtOnce, end_at_close};
pub use memory::{Lease, Memory, NoMemory};
pub use methods::Methods;
pub use pipeline::{
    App, Layer, Middleware, Place, Request, Resume, Role, RouteInput, Router, Slot,
};
pub use prefixes::Prefixes;
pub use rackline_setup::SetupError;
pub use refusal::Refusal;
pub use response::Response;
pub use response_body::{CLIENT_LEFT, ResponseBody};
pub use response_future::ResponseFuture;
pub use shared_copy::{SHARED_COPY_BYTES, shared_copy, shared_copy_of_part};
