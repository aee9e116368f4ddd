//! tokio, for timers and for work that would block the host's thread. It starts when it is first needed.

use std::io;
use std::task::Poll;
use std::time::Duration;

use super::current;

/// The most threads for files and compression.
const BLOCKING_THREADS: usize = 8;

/// Starts the background threads if they aren't running.
pub(crate) fn try_background() -> io::Result<tokio::runtime::Handle> {
    let mut slot = current().background.borrow_mut();
    if let Some(background) = &*slot {
        return Ok(background.handle().clone());
    }
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(1).max_blocking_threads(BLOCKING_THREADS).thread_name("rackline").enable_all();
    Ok(slot.insert(builder.build()?).handle().clone())
}

pub(crate) fn background() -> tokio::runtime::Handle {
    try_background().expect("the background threads start")
}

/// Runs work that blocks on a background thread. A panic in it is passed on.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    background().spawn_blocking(work).await.expect("background work ends")
}

pub(crate) fn sleep(duration: Duration) -> tokio::time::Sleep {
    let background = background();
    let _context = background.enter();
    tokio::time::sleep(duration)
}

/// The future's result, unless `limit` passes first.
pub(crate) async fn within<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    let mut future = std::pin::pin!(future);
    // The timer is made only if the future has to wait.
    let mut timer = std::pin::pin!(async { sleep(limit).await });
    std::future::poll_fn(|cx| match future.as_mut().poll(cx) {
        Poll::Ready(value) => Poll::Ready(Some(value)),
        Poll::Pending => timer.as_mut().poll(cx).map(|()| None),
    })
    .await
}
