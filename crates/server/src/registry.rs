//! The open connections of one listener, which are timed and closed together.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use rackline_core::{App, ConnectionInfo, Timeouts};
use rackline_runtime as runtime;
use slab::Slab;
use tokio::sync::Notify;

use crate::watchdog::{IDLE_GRACE, Shutdown, Watchdog};

const QUIET_AT_CLOSE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Registry {
    connections: RefCell<Slab<Rc<Watchdog>>>,
    pub(crate) closing: Cell<bool>,
    /// Signals that closing began, or that the last connection ended.
    changed: Notify,
}

/// One connection. It leaves its registry when it is dropped.
pub(crate) struct Entry {
    pub(crate) registry: Rc<Registry>,
    pub(crate) app: Rc<App>,
    pub(crate) watchdog: Rc<Watchdog>,
    pub(crate) connection: Rc<ConnectionInfo>,
    pub(crate) on_close: Option<Box<dyn FnOnce()>>,
    key: usize,
}

impl Entry {
    /// Ends when a connection that is past `limits.connections` has a place. It has another
    /// connection make way.
    pub(crate) async fn admitted(&self) {
        let Some(claim) = &self.watchdog.claim else {
            return;
        };
        let places = &claim.places;
        let _turn = places.turn.lock().await;
        loop {
            claim.take_place();
            if claim.has_place() {
                return self.watchdog.note_idle();
            }
            let (has_idle, closable) = self.registry.longest_idle();
            // Else clients that never pause would keep their places for ever.
            places.wants_close.set(closable.is_none());
            match closable {
                Some(idle) => idle.make_way(),
                None if has_idle => {}
                None => {
                    runtime::before(places.became_idle.notified(), places.has_room()).await;
                }
            }
            runtime::within(IDLE_GRACE, places.has_room()).await;
        }
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.registry.connections.borrow_mut().remove(self.key);
        if self.registry.is_closed() {
            self.registry.changed.notify_waiters();
        }
        if let Some(on_close) = self.on_close.take() {
            on_close();
        }
    }
}

impl Registry {
    pub(crate) fn add(
        self: &Rc<Self>,
        app: &Rc<App>,
        connection: ConnectionInfo,
        watchdog: Watchdog,
    ) -> Entry {
        let watchdog = Rc::new(watchdog);
        let key = self.connections.borrow_mut().insert(Rc::clone(&watchdog));
        Entry {
            registry: Rc::clone(self),
            app: Rc::clone(app),
            watchdog,
            connection: Rc::new(connection),
            on_close: None,
            key,
        }
    }

    /// Whether any connection is idle, and of those that may be closed now, the one that has been
    /// idle longest.
    fn longest_idle(&self) -> (bool, Option<Rc<Watchdog>>) {
        let connections = self.connections.borrow();
        let now = Instant::now();
        let mut idle = connections
            .iter()
            .filter_map(|(_, watchdog)| Some((watchdog.idleness()?, watchdog)))
            .peekable();
        let has_idle = idle.peek().is_some();
        let longest = idle
            .filter(|(grace, _)| grace.end <= now)
            .min_by_key(|(grace, _)| grace.start);
        (has_idle, longest.map(|(_, watchdog)| Rc::clone(watchdog)))
    }

    pub(crate) fn begin_closing(&self) {
        self.closing.set(true);
        self.changed.notify_waiters();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closing.get() && self.connections.borrow().is_empty()
    }

    pub(crate) async fn until(&self, condition: fn(&Self) -> bool) {
        while !condition(self) {
            self.changed.notified().await;
        }
    }

    pub(crate) async fn sweep(&self, timeouts: &Timeouts) {
        let shortest = timeouts.head.0.min(timeouts.stall.0).min(timeouts.idle.0);
        let interval = (shortest / 8).clamp(Duration::from_millis(5), Duration::from_secs(1));
        loop {
            runtime::sleep(interval).await;
            for (_, watchdog) in &*self.connections.borrow() {
                watchdog.sweep(interval, timeouts);
            }
        }
    }

    pub(crate) fn shut_down_all(&self, shutdown: Shutdown) {
        for (_, watchdog) in &*self.connections.borrow() {
            watchdog.shut_down(shutdown);
        }
    }

    /// Ends when each connection is gone, or has sent everything to a peer that is silent. A pool
    /// may keep such a socket for a long time, so it goes on lingering in the background.
    pub(crate) async fn drained(&self) {
        let progress = || -> Option<Vec<_>> {
            self.connections
                .borrow()
                .iter()
                .map(|(_, watchdog)| watchdog.is_done().then(|| watchdog.progress()))
                .collect()
        };
        let mut before = None;
        while runtime::within_peer_limit(QUIET_AT_CLOSE, self.until(Self::is_closed))
            .await
            .is_none()
        {
            let now = progress();
            if now.is_some() && now == before {
                return;
            }
            before = now;
        }
    }
}
