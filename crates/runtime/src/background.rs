//! tokio, for timers and for work that would block the JS thread. It starts when it is first needed.

use std::io;

use crate::executor::current;

/// The most threads for files and compression.
const BLOCKING_THREADS: usize = 8;

/// Starts the background threads if they aren't running.
pub fn try_background() -> io::Result<tokio::runtime::Handle> {
    let mut slot = current().background.borrow_mut();
    if let Some(background) = &*slot {
        return Ok(background.handle().clone());
    }
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(1).max_blocking_threads(BLOCKING_THREADS).thread_name("rackline").enable_all();
    Ok(slot.insert(builder.build()?).handle().clone())
}

pub fn background() -> tokio::runtime::Handle {
    try_background().expect("the background threads start")
}

/// Runs work that blocks on a background thread. A panic in it is passed on.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    background().spawn_blocking(work).await.expect("background work ends")
}
