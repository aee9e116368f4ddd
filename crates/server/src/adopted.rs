//! A connection that someone else has accepted, and goes on watching.

use std::rc::Weak;

use rackline_core::Extensions;

use crate::watchdog::{Shutdown, Watchdog};

#[derive(Default)]
pub struct Adoption {
    /// They become the connection's.
    pub extensions: Extensions,
    pub on_close: Option<Box<dyn FnOnce()>>,
}

/// It does nothing once the connection is gone.
pub struct ConnectionHandle(pub(crate) Weak<Watchdog>);

impl ConnectionHandle {
    /// Closes it once its running requests have ended.
    pub fn end(&self) {
        self.shut_down(Shutdown::Graceful);
    }

    pub fn abort(&self) {
        self.shut_down(Shutdown::Abort);
    }

    fn shut_down(&self, shutdown: Shutdown) {
        if let Some(watchdog) = self.0.upgrade() {
            watchdog.shut_down(shutdown);
        }
    }

    pub fn is_idle(&self) -> bool {
        self.0.upgrade().is_none_or(|watchdog| watchdog.is_idle())
    }
}
