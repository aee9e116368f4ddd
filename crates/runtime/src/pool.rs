//! Threads for work that blocks. Each kind of work has its own, so that none can starve another.
//!
//! tokio's blocking threads have one queue with no limit, and run a job even after its caller has
//! gone.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::{Condvar, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::oneshot;

use crate::executor::lock;

/// A thread ends after so long without work.
const IDLE_TIME: Duration = Duration::from_secs(10);

pub static FILES: Pool = Pool::new("rackline-files", 8, 16_384);
pub static COMPRESSION: Pool = Pool::new("rackline-zip", 4, 1024);
pub static HASHING: Pool = Pool::new("rackline-hash", 2, 128);
/// These threads only sleep, and each name has one lookup at a time.
pub(crate) static LOOKUPS: Pool = Pool::new("rackline-dns", 32, 1024);

/// The pool's queue is full.
#[derive(Debug)]
pub struct QueueFull;

struct State {
    /// By ticket, and so in the order of arrival.
    waiting: BTreeMap<u64, Box<dyn FnOnce() + Send>>,
    last_ticket: u64,
    threads: usize,
    idle_threads: usize,
}

/// It is shared by the whole process.
pub struct Pool {
    name: &'static str,
    max_threads: usize,
    max_waiting: usize,
    state: Mutex<State>,
    has_work: Condvar,
}

/// The result of some work, whose panic it passes on. Dropping it takes work that has not begun out
/// of the queue.
pub struct Job<T> {
    pool: &'static Pool,
    ticket: u64,
    result: oneshot::Receiver<T>,
}

impl Pool {
    const fn new(name: &'static str, max_threads: usize, max_waiting: usize) -> Self {
        let state = State {
            waiting: BTreeMap::new(),
            last_ticket: 0,
            threads: 0,
            idle_threads: 0,
        };
        Self {
            name,
            max_threads,
            max_waiting,
            state: Mutex::new(state),
            has_work: Condvar::new(),
        }
    }

    pub fn is_full(&self) -> bool {
        lock(&self.state).waiting.len() >= self.max_waiting
    }

    /// Queues the first work for a request, unless the queue is full.
    pub fn try_run<T: Send + 'static>(
        &'static self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<Job<T>, QueueFull> {
        if self.is_full() {
            Err(QueueFull)
        } else {
            Ok(self.run(work))
        }
    }

    /// Queues the next piece of a reply that has begun, and so can't be refused. A reply has one
    /// piece at a time.
    pub fn run<T: Send + 'static>(
        &'static self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Job<T> {
        let (sender, result) = oneshot::channel();
        let mut state = lock(&self.state);
        state.last_ticket += 1;
        let ticket = state.last_ticket;
        state
            .waiting
            .insert(ticket, Box::new(move || drop(sender.send(work()))));
        self.has_work.notify_one();
        if state.waiting.len() > state.idle_threads && state.threads < self.max_threads {
            match std::thread::Builder::new()
                .name(self.name.into())
                .spawn(|| self.work())
            {
                Ok(_) => state.threads += 1,
                // No thread would ever run it, so its request fails.
                Err(_) if state.threads == 0 => drop(state.waiting.remove(&ticket)),
                Err(_) => {}
            }
        }
        Job {
            pool: self,
            ticket,
            result,
        }
    }

    fn work(&self) {
        loop {
            let mut state = lock(&self.state);
            state.idle_threads += 1;
            let waited = self
                .has_work
                .wait_timeout_while(state, IDLE_TIME, |state| state.waiting.is_empty());
            let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
            state.idle_threads -= 1;
            let Some((_, work)) = state.waiting.pop_first() else {
                state.threads -= 1;
                return;
            };
            drop(state);
            // The panic hook has told stderr, and the job fails for lack of a result.
            let _ = catch_unwind(AssertUnwindSafe(work));
        }
    }
}

impl<T> Future for Job<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        Pin::new(&mut self.result)
            .poll(cx)
            .map(|result| result.expect("background work ends"))
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        // Dropped after the lock, since it may hold a large buffer.
        let _unwanted = lock(&self.pool.state).waiting.remove(&self.ticket);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use super::*;
    use crate::block_on;

    #[test]
    fn a_full_queue_refuses_work_until_a_job_is_dropped_which_then_never_runs() {
        static POOL: Pool = Pool::new("test", 1, 2);
        let (log, logged) = channel();
        let (release, released) = channel::<()>();
        let note = |name: &'static str| {
            let log = log.clone();
            move || log.send(name).unwrap()
        };
        let begin = note("running");
        let _running = POOL.run(move || (begin(), released.recv()));
        assert_eq!(logged.recv(), Ok("running"));
        let dropped = POOL.try_run(note("dropped")).unwrap();
        let _kept = POOL.try_run(note("kept")).unwrap();
        assert!(POOL.try_run(note("refused")).is_err());
        drop(dropped);
        let last = POOL.try_run(note("last")).unwrap();
        drop(release);
        block_on(last);
        assert_eq!(logged.try_iter().collect::<Vec<_>>(), ["kept", "last"]);
    }
}
