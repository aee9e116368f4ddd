//! A connection's timeouts. Requests only reset counters; the listener's sweep counts time and gives the orders.
//!
//! hyper's own header timeout is not used, since it also runs between requests and would cut the idle timeout short.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::task::Waker;
use std::time::Duration;

use super::Timeouts;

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
}

#[derive(Debug, Default)]
pub(super) struct Watch {
    order: Cell<Order>,
    waker: RefCell<Option<Waker>>,
    phase: Cell<Phase>,
    /// Requests that are running.
    busy: Cell<u32>,
    /// Sweeps since `phase` or `busy` changed.
    waited: Cell<u32>,
    write_blocked: Cell<bool>,
    /// Reply bodies that have more to give and aren't being asked, as when an HTTP/2 window stays shut.
    held_bodies: Cell<u32>,
    /// Sweeps since output last moved.
    stalled: Cell<u32>,
    /// HTTP/2 reads and writes frames that say nothing of any request's progress.
    pub(super) multiplexed: Cell<bool>,
}

impl Watch {
    pub(super) fn order(&self) -> Order {
        self.order.get()
    }

    pub(super) fn wake_with(&self, waker: &Waker) {
        *self.waker.borrow_mut() = Some(waker.clone());
    }

    pub(super) fn tell(&self, order: Order) {
        if order > self.order.get() {
            self.order.set(order);
            self.waited.set(0);
            self.waker.borrow().iter().for_each(Waker::wake_by_ref);
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.busy.get() > 0
    }

    /// The head's time runs from its first byte, so a trickle can't extend it.
    pub(super) fn did_read(&self) {
        if !self.is_busy() && !self.multiplexed.get() && self.phase.replace(Phase::RestOfHead) == Phase::NextRequest {
            self.waited.set(0);
        }
    }

    pub(super) fn did_write(&self, blocked: bool) {
        self.write_blocked.set(blocked);
        // An answer to a ping is no progress for a body that a shut window holds back.
        if !(blocked || self.multiplexed.get() && self.held_bodies.get() > 0) {
            self.stalled.set(0);
        }
    }

    /// TLS takes bytes at once, and blocks in the flush.
    pub(super) fn did_flush(&self, blocked: bool) {
        self.write_blocked.set(blocked);
    }

    pub(super) fn sweep(&self, interval: Duration, timeouts: &Timeouts) {
        // The first sweep after a reset may come at once, so it counts for nothing.
        let count = |sweeps: &Cell<u32>| interval * sweeps.replace(sweeps.get().saturating_add(1));
        let draining = self.order() == Order::Drain && !self.is_busy();
        if self.write_blocked.get() || self.held_bodies.get() > 0 || draining {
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
        self.phase.set(Phase::NextRequest);
        self.waited.set(0);
    }
}

/// Marks a connection as serving a request, which no timeout cuts unless its output stalls.
pub(crate) struct Busy {
    watch: Rc<Watch>,
    held: bool,
}

impl Busy {
    pub(super) fn new(watch: &Rc<Watch>) -> Self {
        watch.busy.set(watch.busy.get() + 1);
        Self { watch: Rc::clone(watch), held: false }
    }

    /// Says whether this request's reply is waiting for the peer, as opposed to its own producer.
    pub(crate) fn set_held(&mut self, held: bool) {
        let Watch { held_bodies, stalled, .. } = &*self.watch;
        held_bodies.set(held_bodies.get() + u32::from(held) - u32::from(self.held));
        if self.held {
            stalled.set(0);
        }
        self.held = held;
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.set_held(false);
        self.watch.busy.set(self.watch.busy.get() - 1);
        self.watch.await_next_request();
    }
}
