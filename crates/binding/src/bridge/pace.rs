//! How much may enter JS in one call. A batch holds the thread, and its first answer, until its
//! last handler has run.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// A batch is sized to take about this long.
const BATCH_TIME: Duration = Duration::from_micros(500);

pub(super) struct Pace {
    room: Cell<usize>,
    most: usize,
}

impl Pace {
    pub(super) const fn new(most: usize) -> Self {
        Self {
            room: Cell::new(1),
            most,
        }
    }

    pub(super) fn is_full(&self, count: usize) -> bool {
        count >= self.room.get()
    }

    /// Sends a batch of `count`, and sizes the next by the time that this one takes.
    #[inline]
    pub(super) fn time(&self, count: usize, send: impl FnOnce()) {
        let started = Instant::now();
        send();
        let fitting =
            BATCH_TIME.as_nanos() as usize * count / (started.elapsed().as_nanos() as usize).max(1);
        self.room.set(fitting.clamp(1, self.most));
    }
}
