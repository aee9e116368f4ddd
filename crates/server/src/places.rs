//! The places that `limits.connections` allows, and the connections that wait for one.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Instant;

use tokio::sync::{Mutex, Notify};

pub(crate) struct Places {
    free: Cell<u32>,
    waiting: Cell<u32>,
    /// Held by the connection that has waited longest.
    pub(crate) turn: Mutex<()>,
    /// No connection is idle, so the next reply is to be its connection's last.
    pub(crate) wants_close: Cell<bool>,
    /// Signals that a connection has taken a place, or is gone.
    changed: Notify,
    pub(crate) became_idle: Notify,
}

impl Places {
    pub(crate) fn new(count: u32) -> Self {
        Self {
            free: Cell::new(count),
            waiting: Cell::new(0),
            turn: Mutex::new(()),
            wants_close: Cell::new(false),
            changed: Notify::new(),
            became_idle: Notify::new(),
        }
    }

    /// A claim for a new connection. It has its place at once if one is free and no other
    /// connection waits.
    pub(crate) fn claim(self: &Rc<Self>) -> Claim {
        let claim = Claim {
            places: Rc::clone(self),
            has_place: Cell::new(false),
            idle_since: Cell::new(Instant::now()),
        };
        if self.waiting.replace(self.waiting.get() + 1) == 0 {
            claim.take_place();
        }
        claim
    }

    pub(crate) async fn has_room(&self) {
        while self.free.get() == 0 {
            self.changed.notified().await;
        }
    }

    pub(crate) async fn none_waits(&self) {
        while self.waiting.get() > 0 {
            self.changed.notified().await;
        }
    }

    fn stop_waiting(&self) {
        self.waiting.update(|count| count - 1);
        self.wants_close.set(false);
        self.changed.notify_waiters();
    }
}

/// One connection's place, or its wait for one.
pub(crate) struct Claim {
    pub(crate) places: Rc<Places>,
    has_place: Cell<bool>,
    pub(crate) idle_since: Cell<Instant>,
}

impl Claim {
    pub(crate) fn has_place(&self) -> bool {
        self.has_place.get()
    }

    /// Takes a place if one is free.
    pub(crate) fn take_place(&self) {
        if let Some(free) = self.places.free.get().checked_sub(1) {
            self.places.free.set(free);
            self.has_place.set(true);
            self.places.stop_waiting();
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if self.has_place() {
            self.places.free.update(|count| count + 1);
            self.places.changed.notify_waiters();
        } else {
            self.places.stop_waiting();
        }
    }
}
