//! Where log lines go: a file or stdout, through a thread of its own, or a logger in JS.

mod backlog;
mod destination;
mod writer;

pub use backlog::Backlog;
pub use destination::Destination;
pub use writer::{Writer, flush_all, flush_process, flushed, is_batching, reopen_all};
