//! The lines that wait for a function of the app's, such as a logger.

use std::cell::Cell;
use std::rc::Rc;

use rackline_runtime as runtime;
use tokio::sync::Notify;

/// Past so many lines of one log, its requests wait.
const MAX_LINES: usize = 1024;

thread_local! {
    /// The waiting lines of all logs, and the signal that none is left.
    static PENDING: Cell<usize> = const { Cell::new(0) };
    static SETTLED: Rc<Notify> = Rc::default();
}

/// Ends when no log has a line that waits.
pub(crate) async fn settled() {
    let settled = SETTLED.with(Rc::clone);
    while PENDING.get() > 0 {
        settled.notified().await;
    }
}

#[derive(Default)]
pub struct Backlog {
    /// It has one more reference for each line.
    line_ended: Rc<Notify>,
}

struct Line {
    ended: Rc<Notify>,
}

impl Drop for Line {
    fn drop(&mut self) {
        self.ended.notify_waiters();
        PENDING.set(PENDING.get() - 1);
        if PENDING.get() == 0 {
            // It is gone only as the thread ends.
            let _ = SETTLED.try_with(|settled| settled.notify_waiters());
        }
    }
}

impl Backlog {
    #[inline]
    pub fn is_full(&self) -> bool {
        Rc::strong_count(&self.line_ended) > MAX_LINES
    }

    pub async fn has_room(&self) {
        while self.is_full() {
            self.line_ended.notified().await;
        }
    }

    /// Runs the part of a line's making that has to wait. A close waits for it too.
    pub fn run(&self, work: impl Future<Output = ()> + 'static) {
        PENDING.set(PENDING.get() + 1);
        let line = Line {
            ended: Rc::clone(&self.line_ended),
        };
        runtime::start(async move {
            work.await;
            drop(line);
        });
    }
}
