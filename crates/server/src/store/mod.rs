//! State that outlives a request: in this thread's memory, or in Redis. docs/deployment.md has the stored formats.

mod bounded;
mod connection;
mod counters;
mod redis;

pub(crate) use bounded::Bounded;
pub(crate) use counters::{Count, Counters};
pub(crate) use redis::StoreRef;
pub use redis::{Down, Redis};
