//! A connection's timeouts. Requests only reset counters; the listener's sweep counts time and gives the orders.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Poll, Waker};
use std::time::Duration;

use super::Timeouts;
use super::socket::Control;
use crate::runtime;

/// Closing on unread input would reset the connection, and take with it what the peer has not read yet. So the input is
/// discarded first: until it ends, or pauses for this long, or has gone on for `LINGER_LIMIT`.
pub(super) const LINGER_PAUSE: Duration = Duration::from_secs(5);
const LINGER_LIMIT: Duration = Duration::from_secs(30);

/// What a connection is told to do. A later one overrides an earlier one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Order {
    #[default]
    Serve,
    /// Finish the running requests, and close.
    Drain,
    /// Say 408, and close.
    TimeOut,
    Cut,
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

pub(super) struct Watch {
    socket: Weak<dyn Control>,
    resets_on_close: Cell<bool>,
    order: Cell<Order>,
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
    pub(super) multiplexed: Cell<bool>,
    was_busy_at_drain: Cell<bool>,
}

impl Watch {
    pub(super) fn new(socket: Weak<dyn Control>) -> Self {
        let (resets_on_close, order, waker, phase, busy, waited, write_blocked, progress, stalled, multiplexed) =
            Default::default();
        Self {
            socket,
            resets_on_close,
            order,
            waker,
            phase,
            busy,
            waited,
            write_blocked,
            progress,
            stalled,
            multiplexed,
            was_busy_at_drain: Cell::new(false),
        }
    }

    /// Runs a future until it ends, or until the connection is given `order` or a stronger one.
    pub(super) async fn unless<F: Future + Unpin>(&self, order: Order, mut future: F) -> Option<F::Output> {
        poll_fn(|cx| if self.order() >= order { Poll::Ready(None) } else { Pin::new(&mut future).poll(cx).map(Some) })
            .await
    }

    /// Whether closing the socket, however that comes about, tells the peer of a break.
    pub(super) fn reset_on_close(&self, resets: bool) {
        if self.resets_on_close.replace(resets) != resets {
            self.socket.upgrade().inspect(|socket| socket.reset_on_close(resets));
        }
    }

    fn has_peer_hung_up(&self) -> bool {
        self.is_busy() && self.socket.upgrade().is_some_and(|socket| socket.is_peer_closed())
    }

    /// Ends once the peer has closed its side, and a request has then waited for the app for all of `grace`.
    pub(super) async fn peer_left(&self, grace: Duration) {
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

    pub(super) fn order(&self) -> Order {
        self.order.get()
    }

    pub(super) fn wake_with(&self, waker: &Waker) {
        *self.waker.borrow_mut() = Some(waker.clone());
    }

    pub(super) fn tell(&self, order: Order) {
        if order > self.order.get() {
            self.order.set(order);
            self.was_busy_at_drain.set(!self.is_idle());
            self.waited.set(0);
            self.wake();
        }
    }

    fn wake(&self) {
        self.waker.borrow().iter().for_each(Waker::wake_by_ref);
    }

    pub(super) fn progress(&self) -> u32 {
        self.progress.get()
    }

    /// Whether it only waits for its peer to close too. An HTTP/2 client answers what it reads, so it may not be done
    /// with a reply that was still being sent when the close began.
    pub(super) fn is_spent(&self) -> bool {
        self.phase.get() == Phase::Lingering && !(self.multiplexed.get() && self.was_busy_at_drain.get())
    }

    pub(super) fn is_write_blocked(&self) -> bool {
        self.write_blocked.get()
    }

    pub(super) fn is_idle(&self) -> bool {
        !self.is_busy() && !self.is_write_blocked()
    }

    pub(super) fn is_busy(&self) -> bool {
        self.busy.get() > 0
    }

    /// The head's time runs from its first byte, so a trickle can't extend it.
    pub(super) fn did_read(&self) {
        self.progress.update(|count| count.wrapping_add(1));
        if self.phase.get() == Phase::Lingering
            || !self.is_busy() && !self.multiplexed.get() && self.phase.replace(Phase::RestOfHead) == Phase::NextRequest
        {
            self.waited.set(0);
        }
    }

    pub(super) fn did_write(&self, blocked: bool) {
        self.write_blocked.set(blocked);
        if !blocked {
            self.progress.update(|count| count.wrapping_add(1));
            self.stalled.set(0);
        }
    }

    pub(super) fn start_lingering(&self) {
        self.phase.set(Phase::Lingering);
        self.waited.set(0);
        self.stalled.set(0);
    }

    /// TLS takes bytes at once, and blocks in the flush.
    pub(super) fn did_flush(&self, blocked: bool) {
        self.write_blocked.set(blocked);
    }

    pub(super) fn sweep(&self, interval: Duration, timeouts: &Timeouts) {
        // The first sweep after a reset may come at once, so it counts for nothing.
        let count = |sweeps: &Cell<u32>| interval * sweeps.replace(sweeps.get().saturating_add(1));
        if self.phase.get() == Phase::Lingering {
            // An HTTP/2 client answers what it reads, so it may have more to say for as long as it may take to read.
            let pause = if self.multiplexed.get() { timeouts.stall.0 } else { LINGER_PAUSE };
            if count(&self.waited) >= pause || count(&self.stalled) >= LINGER_LIMIT.max(pause) {
                self.tell(Order::Cut);
            }
            return;
        }
        if self.has_peer_hung_up() {
            self.wake();
        }
        let draining = self.order() == Order::Drain && !self.is_busy();
        if self.write_blocked.get() || draining {
            if count(&self.stalled) >= timeouts.stall.0 {
                self.tell(Order::Cut);
            }
            return;
        }
        self.stalled.set(0);
        if self.is_busy() {
            return;
        }
        let waited = count(&self.waited);
        match self.phase.get() {
            Phase::NextRequest if waited >= timeouts.idle.0 => self.tell(Order::Drain),
            Phase::FirstByte if waited >= timeouts.head.0 => self.tell(Order::Cut),
            Phase::RestOfHead if waited >= timeouts.head.0 => self.tell(Order::TimeOut),
            _ => {}
        }
    }

    pub(super) fn await_next_request(&self) {
        if self.phase.get() != Phase::Lingering {
            self.phase.set(Phase::NextRequest);
            self.waited.set(0);
        }
    }
}

/// Marks a connection as serving a request, which no timeout cuts unless its output stalls.
pub(crate) struct Busy(Rc<Watch>);

impl Busy {
    pub(super) fn new(watch: &Rc<Watch>) -> Self {
        watch.busy.update(|busy| busy + 1);
        Self(Rc::clone(watch))
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.busy.update(|busy| busy - 1);
        self.0.await_next_request();
    }
}
