//! Why a request has got no reply.

use std::io;

#[derive(Debug)]
pub enum Failure {
    /// The server could not be reached, so nothing was sent.
    Connect(io::Error),
    /// The connection ended before any byte of a reply.
    Closed,
    Timeout,
    Malformed(&'static str),
    /// The request's own body has failed, and deserves this status.
    Upload(http::StatusCode),
}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Connect(error) => write!(out, "it can't be reached: {error}"),
            Self::Closed => out.write_str("it closed the connection without a reply"),
            Self::Timeout => out.write_str("it did not answer in time"),
            Self::Malformed(fault) => write!(out, "its reply {fault}"),
            Self::Upload(_) => out.write_str("the request's body broke off, or was too large"),
        }
    }
}
