//! An HTTP/1.1 client, for the proxy and for key sets. It runs inside its caller's task.
//!
//! hyper's client needs a task and a channel for each connection, can't say whether a request's bytes have left, and
//! refuses some of the URLs that the server takes. Heads and chunk sizes are parsed by httparse, as in hyper.

mod connection;
mod download;
mod failure;
mod framing;
mod origin;
mod pool;
mod tls;
mod transfer;

pub(crate) use connection::Connection;
pub(crate) use failure::Failure;
#[cfg(feature = "fuzzing")]
pub(crate) use framing::{Step, read_head};
pub(crate) use origin::Origin;
pub(crate) use pool::Pool;
pub(crate) use transfer::{Transfer, Upload};
