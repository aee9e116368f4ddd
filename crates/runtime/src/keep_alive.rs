//! Keeps the event loop, and so the process, running while work is outstanding.

use crate::executor::current;

/// The event loop runs for as long as one of these exists.
pub struct KeepAlive(());

impl KeepAlive {
    pub fn acquire() -> Self {
        current().hold();
        Self(())
    }
}

impl Drop for KeepAlive {
    fn drop(&mut self) {
        current().release();
    }
}
