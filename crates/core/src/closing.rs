//! Tells the replies that have no end of their own that their server is closing.

use std::cell::Cell;
use std::time::Instant;

use tokio::sync::Notify;

#[derive(Default)]
pub struct Closing {
    deadline: Cell<Option<Instant>>,
    is_announced: Cell<bool>,
    begun: Notify,
}

impl Closing {
    pub fn begin(&self, deadline: Instant) {
        self.deadline
            .update(|earlier| Some(earlier.map_or(deadline, |earlier| earlier.min(deadline))));
        self.announce();
    }

    /// Says that the server is closing, without setting a deadline.
    pub fn announce(&self) {
        self.is_announced.set(true);
        self.begun.notify_waiters();
    }

    pub async fn announced(&self) {
        while !self.is_announced.get() {
            self.begun.notified().await;
        }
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
