//! State that outlives a request: in this thread's memory, or in Redis. docs/stored-formats.md has
//! the stored formats.

mod connection;
mod connector;
mod counters;
mod lru;
mod pubsub;
mod redis;

pub use connection::Down;
pub use counters::{Count, Counters};
pub use lru::SizedLru;
pub use pubsub::{PubSub, published};
pub use redis::StoreRef;
pub use redis::{Options as RedisOptions, Redis};
