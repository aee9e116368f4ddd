//! Where log lines go: a file or stdout, through a thread of its own, or a logger in JS.

mod destination;
mod sink;
mod writer;

pub use destination::Destination;
pub(crate) use sink::Sink;
pub use writer::{flush_all, flush_process, flushed, is_batching, reopen_all};
