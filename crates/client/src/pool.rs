//! The idle connections to one server.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use rackline_runtime as runtime;

use crate::connection::Connection;

/// node:http closes an idle connection after five seconds.
pub(crate) const MAX_IDLE: Duration = Duration::from_secs(4);

/// So that a name's new addresses are used, even under steady load.
const MAX_AGE: Duration = Duration::from_secs(60);

const MAX_CONNECTIONS: usize = 1024;
const SWEEP_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Pool {
    /// Each with the time until which it may be used. The newest is last.
    idle: RefCell<Vec<(Connection, Instant)>>,
    is_swept: Cell<bool>,
}

impl Pool {
    /// `is_sure` is for a request that can't be sent again.
    pub fn take(&self, is_sure: bool) -> Option<Connection> {
        let mut idle = self.idle.borrow_mut();
        let now = runtime::current().now();
        while let Some((mut connection, until)) = idle.pop() {
            if now < until && connection.is_usable(is_sure) {
                return Some(connection);
            }
        }
        None
    }

    pub(crate) fn put(self: &Rc<Self>, mut connection: Connection, life: Duration) {
        connection.release_buffer();
        let mut idle = self.idle.borrow_mut();
        let now = runtime::current().now();
        if idle.len() < MAX_CONNECTIONS
            && now.saturating_duration_since(connection.opened) < MAX_AGE
        {
            idle.push((connection, now + life));
        }
        if !self.is_swept.replace(true) {
            runtime::spawn(sweep(Rc::downgrade(self)));
        }
    }
}

async fn sweep(pool: Weak<Pool>) {
    loop {
        runtime::sleep(SWEEP_INTERVAL).await;
        let Some(pool) = pool.upgrade() else { return };
        let mut idle = pool.idle.borrow_mut();
        let now = Instant::now();
        idle.retain_mut(|(connection, until)| now < *until && connection.is_usable(false));
        if idle.is_empty() {
            return pool.is_swept.set(false);
        }
    }
}
