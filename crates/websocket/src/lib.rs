//! WebSockets (RFC 6455) with permessage-deflate (RFC 7692), and topics to publish to. It knows
//! nothing of JS.
//!
//! An [`Endpoint`] answers a handshake. The connection then becomes a [`Socket`], which anyone may
//! send on, and a session, which reads it and tells a [`SocketEvents`].
//!
//! The protocol is written here because tungstenite, fastwebsockets and yawc all keep buffers for
//! each connection, and encode a message again for each one that it is sent on.

mod deflate;
mod frame;
mod handshake;
mod holders;
mod options;
mod parser;
mod queue;
mod reader;
mod session;
mod socket;
mod topics;
mod typescript;

pub use frame::{Kind, Message};
pub use handshake::Endpoint;
pub use options::Options;
pub use parser::{Event, Parser, Violation};
pub use reader::SocketEvents;
pub use session::serve;
pub use socket::{Agreed, SendResult, Socket};
pub use topics::{Relay, Topics};
pub use typescript::declare_constants;
