//! Sleeps and time limits, on the background threads' clock.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use crate::background::background;

pub fn sleep(duration: Duration) -> tokio::time::Sleep {
    let background = background();
    let _context = background.enter();
    tokio::time::sleep(duration)
}

/// A time limit for a peer. If this thread was busy meanwhile, the peer's answer may lie unread
/// when the time is up, so the limit ends only after a short second wait, which starts once the
/// thread runs again.
pub struct PeerTimer {
    sleep: Pin<Box<tokio::time::Sleep>>,
    is_second: bool,
}

impl PeerTimer {
    const SECOND_WAIT: Duration = Duration::from_millis(20);

    pub fn new(limit: Duration) -> Self {
        Self::of(sleep(limit))
    }

    pub fn of(sleep: tokio::time::Sleep) -> Self {
        Self {
            sleep: Box::pin(sleep),
            is_second: false,
        }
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
            self.sleep
                .as_mut()
                .reset(tokio::time::Instant::now() + Self::SECOND_WAIT);
        }
    }
}

/// The future's result, unless `limit` passes first. The timer is made only if the future has to
/// wait.
pub async fn within<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    before(async { sleep(limit).await }, future).await
}

/// The same with a [`PeerTimer`].
pub async fn within_peer_limit<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    before(async { PeerTimer::new(limit).await }, future).await
}

/// The future's result, unless the timer ends first.
pub async fn before<T>(
    timer: impl Future<Output = ()>,
    future: impl Future<Output = T>,
) -> Option<T> {
    let mut future = std::pin::pin!(future);
    let mut timer = std::pin::pin!(timer);
    std::future::poll_fn(|cx| match future.as_mut().poll(cx) {
        Poll::Ready(value) => Poll::Ready(Some(value)),
        Poll::Pending => timer.as_mut().poll(cx).map(|()| None),
    })
    .await
}
