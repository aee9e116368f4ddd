//! A connection that someone else has accepted, and goes on watching.

use std::rc::Weak;

use crate::watchdog::{Shutdown, Watchdog};

#[derive(Default)]
pub struct Adoption {
    /// Its requests will have this as [`rackline_core::ConnectionInfo::id`].
    pub id: u32,
    pub on_close: Option<Box<dyn FnOnce()>>,
}

/// It does nothing once the connection is gone.
pub struct ConnectionHandle(pub(crate) Weak<Watchdog>);

impl ConnectionHandle {
    /// Closes it once its running requests have ended.
    pub fn end(&self) {
        self.0.upgrade().inspect(|watchdog| watchdog.shut_down(Shutdown::Graceful));
    }

    pub fn abort(&self) {
        self.0.upgrade().inspect(|watchdog| watchdog.shut_down(Shutdown::Abort));
    }

    pub fn is_idle(&self) -> bool {
        self.0.upgrade().is_none_or(|watchdog| watchdog.is_idle())
    }
}
