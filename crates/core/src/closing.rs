//! Tells the replies that have no end of their own that their server is closing.

use std::cell::Cell;
use std::time::Instant;

use tokio::sync::Notify;

#[derive(Default)]
pub struct Closing {
    deadline: Cell<Option<Instant>>,
    begun: Notify,
}

impl Closing {
    pub fn begin(&self, deadline: Instant) {
        self.deadline.update(|earlier| Some(earlier.map_or(deadline, |earlier| earlier.min(deadline))));
        self.begun.notify_waiters();
    }

    /// Waits for the close to begin, and gives the time by which those replies should have ended.
    pub async fn deadline(&self) -> Instant {
        loop {
            match self.deadline.get() {
                Some(deadline) => return deadline,
                None => self.begun.notified().await,
            }
        }
    }
}
