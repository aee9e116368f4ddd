//! A connection's timeouts. Requests only reset counters. The listener's sweep counts time, and
//! ends the connections that are late.

mod making_way;
mod sweep;

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Weak;
use std::task::{Poll, Waker};
use std::time::Duration;

use rackline_core::Activity;
use rackline_runtime as runtime;

use crate::places::Claim;
use crate::socket::Control;

pub(crate) use making_way::IDLE_GRACE;
pub(crate) use sweep::LINGER_PAUSE;

/// How a connection is told to end. A later one overrides an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shutdown {
    None,
    /// Finish the running requests, and close.
    Graceful,
    /// Say 408, and close.
    TimedOut,
    Abort,
}

/// What a connection with no running request is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    FirstByte,
    RestOfHead,
    NextRequest,
    /// The end of the peer's input, after the last byte of output.
    Lingering,
}

pub(crate) struct Watchdog {
    socket: Weak<dyn Control>,
    /// How long to keep polling after each request.
    busy_poll: Duration,
    resets_on_close: Cell<bool>,
    shutdown: Cell<Shutdown>,
    waker: RefCell<Option<Waker>>,
    phase: Cell<Phase>,
    /// Requests that are running.
    busy: Cell<u32>,
    /// Sweeps since `phase` or `busy` changed.
    waited: Cell<u32>,
    write_blocked: Cell<bool>,
    /// Rises whenever bytes move.
    progress: Cell<u32>,
    /// Sweeps since output last moved.
    stalled: Cell<u32>,
    /// HTTP/2 reads and writes frames that say nothing of any request's progress.
    pub(crate) multiplexed: Cell<bool>,
    /// A request was running, or being sent, when it was told to end.
    was_busy_at_drain: Cell<bool>,
    /// Under `limits.connections`.
    pub(crate) claim: Option<Claim>,
}

impl Watchdog {
    pub(crate) fn new(
        socket: Weak<dyn Control>,
        busy_poll: Duration,
        claim: Option<Claim>,
    ) -> Self {
        Self {
            socket,
            busy_poll,
            claim,
            resets_on_close: Cell::new(false),
            shutdown: Cell::new(Shutdown::None),
            waker: RefCell::new(None),
            phase: Cell::new(Phase::FirstByte),
            busy: Cell::new(0),
            waited: Cell::new(0),
            write_blocked: Cell::new(false),
            progress: Cell::new(0),
            stalled: Cell::new(0),
            multiplexed: Cell::new(false),
            was_busy_at_drain: Cell::new(false),
        }
    }

    /// Runs a future until it ends, or until the connection is told to end by `shutdown` or more
    /// urgently.
    pub(crate) async fn unless<F: Future + Unpin>(
        &self,
        shutdown: Shutdown,
        mut future: F,
    ) -> Option<F::Output> {
        poll_fn(|cx| {
            if self.shutdown() >= shutdown {
                return Poll::Ready(None);
            }
            Pin::new(&mut future).poll(cx).map(Some)
        })
        .await
    }

    /// Whether closing the socket, however that comes about, tells the peer of a break.
    pub(crate) fn reset_on_close(&self, resets: bool) {
        let is_change = self.resets_on_close.replace(resets) != resets;
        if is_change && let Some(socket) = self.socket.upgrade() {
            socket.reset_on_close(resets);
        }
    }

    pub(crate) fn has_peer_hung_up(&self) -> bool {
        self.is_busy()
            && self
                .socket
                .upgrade()
                .is_some_and(|socket| socket.is_peer_closed())
    }

    /// Ends once the peer has closed its side, and a request has then waited for the app for all of
    /// `grace`.
    pub(crate) async fn peer_left(&self, grace: Duration) {
        // The reactor wakes the connection's task for this, or else the sweep does.
        poll_fn(|_| {
            if self.has_peer_hung_up() {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
        loop {
            let before = self.progress();
            runtime::PeerTimer::new(grace).await;
            if self.progress() == before && self.is_busy() && !self.is_write_blocked() {
                return;
            }
        }
    }

    pub(crate) fn shutdown(&self) -> Shutdown {
        self.shutdown.get()
    }

    /// Makes the running task the one that is woken for a shutdown.
    pub(crate) async fn wake_this_task(&self) {
        let waker = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
        self.waker.replace(Some(waker));
    }

    pub(crate) fn poll_busily(&self) {
        if !self.busy_poll.is_zero() {
            runtime::current().poll_busily(self.busy_poll);
        }
    }

    pub(crate) fn shut_down(&self, shutdown: Shutdown) {
        if shutdown > self.shutdown.get() {
            self.shutdown.set(shutdown);
            self.was_busy_at_drain.set(!self.is_idle());
            self.waited.set(0);
            self.wake();
        }
    }

    pub(crate) fn wake(&self) {
        if let Some(waker) = &*self.waker.borrow() {
            waker.wake_by_ref();
        }
    }

    pub(crate) fn progress(&self) -> u32 {
        self.progress.get()
    }

    /// Whether it only waits for its peer to close too. An HTTP/2 client answers what it reads, so
    /// it may not be done with a reply that was still being sent when the close began.
    pub(crate) fn is_done(&self) -> bool {
        self.phase.get() == Phase::Lingering
            && !(self.multiplexed.get() && self.was_busy_at_drain.get())
    }

    pub(crate) fn is_write_blocked(&self) -> bool {
        self.write_blocked.get()
    }

    pub(crate) fn is_idle(&self) -> bool {
        !self.is_busy() && !self.is_write_blocked()
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.busy.get() > 0
    }

    /// The head's time runs from its first byte, so a trickle can't extend it.
    pub(crate) fn did_read(&self) {
        self.progress.update(|count| count.wrapping_add(1));
        if self.phase.get() == Phase::Lingering {
            return self.waited.set(0);
        }
        if self.is_busy() || self.multiplexed.get() {
            return;
        }
        // A connection's first head is timed from the connection's start.
        if self.phase.replace(Phase::RestOfHead) == Phase::NextRequest {
            self.waited.set(0);
        }
    }

    pub(crate) fn did_write(&self, blocked: bool) {
        self.did_flush(blocked);
        if !blocked {
            self.progress.update(|count| count.wrapping_add(1));
            self.stalled.set(0);
        }
    }

    pub(crate) fn start_lingering(&self) {
        self.phase.set(Phase::Lingering);
        self.note_idle();
        self.waited.set(0);
        self.stalled.set(0);
    }

    /// TLS takes bytes at once, and blocks in the flush.
    pub(crate) fn did_flush(&self, blocked: bool) {
        let was_blocked = self.write_blocked.replace(blocked);
        if was_blocked && !blocked {
            self.note_idle();
        }
    }

    pub(crate) fn await_next_request(&self) {
        if self.phase.get() != Phase::Lingering {
            self.phase.set(Phase::NextRequest);
            self.waited.set(0);
        }
        self.note_idle();
    }
}

impl Activity for Watchdog {
    fn begin(&self) {
        self.busy.update(|busy| busy + 1);
    }

    fn end(&self) {
        self.busy.update(|busy| busy - 1);
        self.await_next_request();
        self.poll_busily();
    }
}
