//! tokio, for timers and for work that would block the host's thread. It starts when it is first needed.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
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

/// A time limit for a peer. If this thread was busy meanwhile, the peer's answer may lie unread when the time is up, so
/// the limit ends only after a short second wait, which starts once the thread runs again.
pub(crate) struct PeerTimer {
    sleep: Pin<Box<tokio::time::Sleep>>,
    is_second: bool,
}

impl PeerTimer {
    const SECOND_WAIT: Duration = Duration::from_millis(20);

    pub(crate) fn new(limit: Duration) -> Self {
        Self::of(sleep(limit))
    }

    pub(crate) fn of(sleep: tokio::time::Sleep) -> Self {
        Self { sleep: Box::pin(sleep), is_second: false }
    }
}

impl Future for PeerTimer {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        loop {
            ready!(self.sleep.as_mut().poll(cx));
            if std::mem::replace(&mut self.is_second, true) {
                return Poll::Ready(());
            }
            self.sleep.as_mut().reset(tokio::time::Instant::now() + Self::SECOND_WAIT);
        }
    }
}

/// The future's result, unless `limit` passes first. The timer is made only if the future has to wait.
pub(crate) async fn within<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    before(async { sleep(limit).await }, future).await
}

/// The same with a [`PeerTimer`].
pub(crate) async fn within_peer_limit<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    before(async { PeerTimer::new(limit).await }, future).await
}

/// The future's result, unless the timer ends first.
pub(crate) async fn before<T>(timer: impl Future<Output = ()>, future: impl Future<Output = T>) -> Option<T> {
    let mut future = std::pin::pin!(future);
    let mut timer = std::pin::pin!(timer);
    std::future::poll_fn(|cx| match future.as_mut().poll(cx) {
        Poll::Ready(value) => Poll::Ready(Some(value)),
        Poll::Pending => timer.as_mut().poll(cx).map(|()| None),
    })
    .await
}
