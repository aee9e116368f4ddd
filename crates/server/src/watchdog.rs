//! A connection's timeouts. Requests only reset counters. The listener's sweep counts time, and ends the
//! connections that are late.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Weak;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use rackline_core::{Activity, Timeouts};
use rackline_runtime as runtime;

use crate::places::Claim;
use crate::socket::Control;

/// Closing on unread input would reset the connection, and take with it what the peer has not read yet. So the input is
/// discarded first: until it ends, or pauses for this long, or has gone on for `LINGER_LIMIT`.
pub(crate) const LINGER_PAUSE: Duration = Duration::from_secs(5);
const LINGER_LIMIT: Duration = Duration::from_secs(30);

/// How long a connection must have been idle before it makes way for another. A client that has just had its reply may be
/// sending its next request. One that has sent none yet, or has been asked to close, gets longer.
pub(crate) const IDLE_GRACE: Duration = Duration::from_millis(100);
const LONG_IDLE_GRACE: Duration = Duration::from_secs(1);

/// How a connection is told to end. A later one overrides an earlier one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shutdown {
    #[default]
    None,
    /// Finish the running requests, and close.
    Graceful,
    /// Say 408, and close.
    TimedOut,
    Abort,
}

/// What a connection with no running request is waiting for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phase {
    #[default]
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
    was_busy_at_drain: Cell<bool>,
    /// Under `limits.connections`.
    pub(crate) claim: Option<Claim>,
    /// It is kept up only with a claim.
    idle_since: Cell<Instant>,
}

impl Watchdog {
    pub(crate) fn new(socket: Weak<dyn Control>, busy_poll: Duration, claim: Option<Claim>) -> Self {
        let (resets_on_close, shutdown, waker, phase, busy, waited, write_blocked, progress, stalled, multiplexed) =
            Default::default();
        Self {
            socket,
            busy_poll,
            resets_on_close,
            shutdown,
            waker,
            phase,
            busy,
            waited,
            write_blocked,
            progress,
            stalled,
            multiplexed,
            was_busy_at_drain: Cell::new(false),
            claim,
            idle_since: Cell::new(runtime::current().now()),
        }
    }

    /// Runs a future until it ends, or until the connection is told to end by `shutdown` or more urgently.
    pub(crate) async fn unless<F: Future + Unpin>(&self, shutdown: Shutdown, mut future: F) -> Option<F::Output> {
        poll_fn(
            |cx| if self.shutdown() >= shutdown { Poll::Ready(None) } else { Pin::new(&mut future).poll(cx).map(Some) },
        )
        .await
    }

    /// Whether closing the socket, however that comes about, tells the peer of a break.
    pub(crate) fn reset_on_close(&self, resets: bool) {
        if self.resets_on_close.replace(resets) != resets {
            self.socket.upgrade().inspect(|socket| socket.reset_on_close(resets));
        }
    }

    pub(crate) fn has_peer_hung_up(&self) -> bool {
        self.is_busy() && self.socket.upgrade().is_some_and(|socket| socket.is_peer_closed())
    }

    /// Ends once the peer has closed its side, and a request has then waited for the app for all of `grace`.
    pub(crate) async fn peer_left(&self, grace: Duration) {
        // The reactor wakes the connection's task for this, or else the sweep does.
        poll_fn(|_| if self.has_peer_hung_up() { Poll::Ready(()) } else { Poll::Pending }).await;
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
        self.waker.replace(Some(poll_fn(|cx| Poll::Ready(cx.waker().clone())).await));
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

    fn wake(&self) {
        self.waker.borrow().iter().for_each(Waker::wake_by_ref);
    }

    pub(crate) fn progress(&self) -> u32 {
        self.progress.get()
    }

    /// Whether it only waits for its peer to close too. An HTTP/2 client answers what it reads, so it may not be done
    /// with a reply that was still being sent when the close began.
    pub(crate) fn is_done(&self) -> bool {
        self.phase.get() == Phase::Lingering && !(self.multiplexed.get() && self.was_busy_at_drain.get())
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
        if self.phase.get() == Phase::Lingering
            || !self.is_busy() && !self.multiplexed.get() && self.phase.replace(Phase::RestOfHead) == Phase::NextRequest
        {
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
        if self.write_blocked.replace(blocked) && !blocked {
            self.note_idle();
        }
    }

    pub(crate) fn sweep(&self, interval: Duration, timeouts: &Timeouts) {
        if self.is_queued() {
            return;
        }
        // The first sweep after a reset may come at once, so it counts for nothing.
        let count = |sweeps: &Cell<u32>| interval * sweeps.replace(sweeps.get().saturating_add(1));
        if self.phase.get() == Phase::Lingering {
            // An HTTP/2 client answers what it reads, so it may have more to say for as long as it may take to read.
            let pause = if self.multiplexed.get() { timeouts.stall.0 } else { LINGER_PAUSE };
            if count(&self.waited) >= pause || count(&self.stalled) >= LINGER_LIMIT.max(pause) {
                self.shut_down(Shutdown::Abort);
            }
            return;
        }
        if self.has_peer_hung_up() {
            self.wake();
        }
        let draining = self.shutdown() == Shutdown::Graceful && !self.is_busy();
        if self.write_blocked.get() || draining {
            // Answering an HTTP/2 ping is output too, and must not put off the close.
            let sweeps = if self.multiplexed.get() && !self.is_write_blocked() { &self.waited } else { &self.stalled };
            if count(sweeps) >= timeouts.stall.0 {
                self.shut_down(Shutdown::Abort);
            }
            return;
        }
        self.stalled.set(0);
        if self.is_busy() {
            return;
        }
        let waited = count(&self.waited);
        match self.phase.get() {
            Phase::NextRequest if waited >= timeouts.idle.0 => self.shut_down(Shutdown::Graceful),
            Phase::FirstByte if waited >= timeouts.head.0 => self.shut_down(Shutdown::Abort),
            Phase::RestOfHead if waited >= timeouts.head.0 => self.shut_down(Shutdown::TimedOut),
            _ => {}
        }
    }

    pub(crate) fn await_next_request(&self) {
        if self.phase.get() != Phase::Lingering {
            self.phase.set(Phase::NextRequest);
            self.waited.set(0);
        }
        self.note_idle();
    }

    /// Whether it waits for a place.
    pub(crate) fn is_queued(&self) -> bool {
        self.claim.as_ref().is_some_and(|claim| !claim.has_place())
    }

    #[inline]
    pub(crate) fn note_idle(&self) {
        if let Some(claim) = &self.claim {
            self.idle_since.set(runtime::current().now());
            claim.places.became_idle.notify_waiters();
        }
    }

    /// Whether the reply at hand is to close the connection, to make way for one that waits.
    #[inline]
    pub(crate) fn take_wish_to_close(&self) -> bool {
        self.claim.as_ref().is_some_and(|claim| claim.places.wants_close.take())
    }

    /// For a connection that could make way: since when it is idle, and from when on it may be closed.
    pub(crate) fn idleness(&self) -> Option<std::ops::Range<Instant>> {
        let grace = match (self.phase.get(), self.shutdown()) {
            _ if self.is_queued() || !self.is_idle() => return None,
            (Phase::RestOfHead, _) | (_, Shutdown::Abort) => return None,
            (Phase::NextRequest, Shutdown::None) => IDLE_GRACE,
            _ => LONG_IDLE_GRACE,
        };
        Some(self.idle_since.get()..self.idle_since.get() + grace)
    }

    /// Closes an idle connection: politely at first, and at once if it has been asked before or only lingers.
    pub(crate) fn make_way(&self) {
        let is_open = self.shutdown() == Shutdown::None && self.phase.get() != Phase::Lingering;
        self.shut_down(if is_open { Shutdown::Graceful } else { Shutdown::Abort });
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
