//! An HTTP/1.1 client, for the proxy and for key sets. It runs inside its caller's task.
//!
//! hyper's client needs a task and a channel for each connection, can't say whether a request's
//! bytes have left, and refuses some of the URLs that the server takes. Heads and chunk sizes are
//! parsed by httparse, as in hyper.

mod connection;
mod download;
mod failure;
mod framing;
#[cfg(any(test, feature = "fuzzing"))]
pub mod fuzzing;
mod origin;
mod pool;
mod sender;
mod tls;
mod transfer;

pub use connection::Connection;
pub use failure::Failure;
pub use origin::Origin;
pub use pool::Pool;
pub use sender::Upload;
pub use transfer::Transfer;
