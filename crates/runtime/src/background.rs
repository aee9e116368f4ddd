//! tokio, for timers and Redis, and for sockets where the event loop can't watch them.
//! It starts when it is first needed.

use std::io;

use crate::executor::current;

/// Only the crate redis uses these, to look up a name for a subscription just after that has worked
/// for a publisher.
const BLOCKING_THREADS: usize = 2;

/// Starts the background threads if they aren't running.
pub fn try_background() -> io::Result<tokio::runtime::Handle> {
    let mut slot = current().background.borrow_mut();
    if let Some(background) = &*slot {
        return Ok(background.handle().clone());
    }
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder
        .worker_threads(1)
        .max_blocking_threads(BLOCKING_THREADS)
        .thread_name("rackline")
        .enable_all();
    Ok(slot.insert(builder.build()?).handle().clone())
}

pub fn background() -> tokio::runtime::Handle {
    try_background().expect("the background threads start")
}
