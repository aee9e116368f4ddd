//! Batches lines, and writes them from a thread of its own. Logs with one destination share one,
//! and so keep their order.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::{Rc, Weak};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use rackline_core::SetupError;
use rackline_runtime as runtime;
use rackline_runtime::lock;
use tokio::sync::Notify;

use crate::Destination;

/// How long a line waits for others.
const BATCH_TIME: Duration = Duration::from_millis(20);

/// Past this backlog, requests wait.
const BACKLOG_BYTES: usize = 4 * 1024 * 1024;

/// How long a close or an exit waits for a destination that takes nothing.
const FLUSH_LIMIT: Duration = Duration::from_secs(10);

thread_local! {
    static WRITERS: RefCell<Vec<Weak<Writer>>> = const { RefCell::new(Vec::new()) };
}

/// The queues of all threads.
static QUEUES: Mutex<Vec<std::sync::Weak<Shared>>> = Mutex::new(Vec::new());

#[derive(Default)]
struct Queue {
    lines: Vec<u8>,
    /// Files that take over, each after so many bytes of `lines`.
    rotations: Vec<(usize, Destination)>,
    /// How many have been written.
    batches: u64,
    is_writing: bool,
    is_urgent: bool,
    is_closed: bool,
    /// The process is about to end, so whoever has another line waits.
    is_sealed: bool,
}

impl Queue {
    fn has_work(&self) -> bool {
        !self.lines.is_empty() || !self.rotations.is_empty()
    }

    fn is_full(&self) -> bool {
        self.lines.len() > BACKLOG_BYTES
    }

    fn is_flushed(&self) -> bool {
        !self.has_work() && !self.is_writing
    }
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
    /// Tells tasks that a batch has been taken, or written.
    progressed: Notify,
}

pub struct Writer {
    path: Option<PathBuf>,
    shared: Arc<Shared>,
}

fn writers() -> Vec<Rc<Writer>> {
    WRITERS.with_borrow_mut(|writers| {
        writers.retain(|writer| writer.strong_count() > 0);
        writers.iter().filter_map(Weak::upgrade).collect()
    })
}

impl Writer {
    pub fn open(path: Option<&Path>) -> Result<Rc<Self>, SetupError> {
        let destination = Destination::open(path)?;
        let path = destination.path().map(Path::to_owned);
        if let Some(writer) = writers().into_iter().find(|writer| writer.path == path) {
            // The path may name another file by now.
            writer.rotate(destination);
            return Ok(writer);
        }
        let shared = Arc::<Shared>::default();
        let writer = Rc::new(Self {
            path,
            shared: Arc::clone(&shared),
        });
        lock(&QUEUES).retain(|queue| queue.strong_count() > 0);
        lock(&QUEUES).push(Arc::downgrade(&shared));
        let thread = std::thread::Builder::new().name("rackline-log".into());
        thread
            .spawn(move || shared.work(destination))
            .map_err(|error| SetupError::system("start a log's thread", &error))?;
        WRITERS.with_borrow_mut(|writers| writers.push(Rc::downgrade(&writer)));
        Ok(writer)
    }

    /// Adds one line, which `write` renders in place.
    pub fn append(&self, write: impl FnOnce(&mut Vec<u8>)) {
        let mut queue = lock(&self.shared.queue);
        while queue.is_sealed {
            queue = self
                .shared
                .changed
                .wait(queue)
                .unwrap_or_else(PoisonError::into_inner);
        }
        if queue.lines.is_empty() {
            self.shared.changed.notify_all();
        }
        write(&mut queue.lines);
        queue.lines.push(b'\n');
    }

    pub fn is_full(&self) -> bool {
        lock(&self.shared.queue).is_full()
    }

    pub async fn has_room(&self) {
        self.until(|queue| !queue.is_full()).await;
    }

    async fn until(&self, condition: impl Fn(&Queue) -> bool) {
        loop {
            // Made first, so that it hears of what the thread does after the look at the queue.
            let progressed = self.shared.progressed.notified();
            if condition(&lock(&self.shared.queue)) {
                return;
            }
            progressed.await;
        }
    }

    fn tell(&self, change: impl FnOnce(&mut Queue)) {
        change(&mut lock(&self.shared.queue));
        self.shared.changed.notify_all();
    }

    fn rotate(&self, destination: Destination) {
        self.tell(|queue| queue.rotations.push((queue.lines.len(), destination)));
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.tell(|queue| (queue.is_closed, queue.is_urgent) = (true, true));
    }
}

impl Shared {
    fn work(&self, mut destination: Destination) {
        let mut lines = Vec::new();
        loop {
            let queue = self.changed.wait_while(lock(&self.queue), |queue| {
                !queue.has_work() && !queue.is_closed
            });
            let queue = queue.unwrap_or_else(PoisonError::into_inner);
            let waited = self
                .changed
                .wait_timeout_while(queue, BATCH_TIME, |queue| !queue.is_urgent);
            let (mut queue, _) = waited.unwrap_or_else(PoisonError::into_inner);
            if !queue.has_work() {
                return;
            }
            std::mem::swap(&mut lines, &mut queue.lines);
            let rotations = std::mem::take(&mut queue.rotations);
            queue.is_writing = true;
            queue.is_urgent = queue.is_closed;
            drop(queue);
            self.progressed.notify_waiters();

            let mut start = 0;
            for (end, next) in rotations {
                destination.write(&lines[start..end]);
                destination = next;
                start = end;
            }
            destination.write(&lines[start..]);
            lines.clear();
            let mut queue = lock(&self.queue);
            queue.is_writing = false;
            queue.batches += 1;
            self.changed.notify_all();
            self.progressed.notify_waiters();
        }
    }

    /// Blocks until all that is queued has been written.
    fn flush(&self, limit: Duration) {
        let mut queue = lock(&self.queue);
        queue.is_urgent |= queue.has_work();
        self.changed.notify_all();
        drop(
            self.changed
                .wait_timeout_while(queue, limit, |queue| !queue.is_flushed()),
        );
    }

    fn seal(&self, is_sealed: bool) {
        lock(&self.queue).is_sealed = is_sealed;
        self.changed.notify_all();
    }
}

/// Whether any thread has a log that is written in batches.
pub fn is_batching() -> bool {
    lock(&QUEUES).iter().any(|queue| queue.strong_count() > 0)
}

/// Writes the lines of all threads, and calls `last` before any of them can add another, and so
/// answer another request.
pub fn flush_process(limit: Duration, last: impl FnOnce()) {
    let queues: Vec<_> = lock(&QUEUES)
        .iter()
        .filter_map(std::sync::Weak::upgrade)
        .collect();
    queues.iter().for_each(|shared| shared.seal(true));
    queues.iter().for_each(|shared| shared.flush(limit));
    last();
    queues.iter().for_each(|shared| shared.seal(false));
}

/// Blocks until this thread's lines are written. For the end of a process or a thread.
pub fn flush_all() {
    writers()
        .iter()
        .for_each(|writer| writer.shared.flush(FLUSH_LIMIT));
}

/// Ends when the lines of this thread's finished requests have reached their files and loggers.
pub async fn flushed() {
    let _keep_alive = runtime::KeepAlive::acquire();
    runtime::within(FLUSH_LIMIT, async {
        crate::backlog::settled().await;
        for writer in writers() {
            // Another server may keep adding to the queue, so it need never be empty: two swaps are
            // enough.
            for _ in 0..2 {
                let batch = lock(&writer.shared.queue).batches;
                writer.tell(|queue| queue.is_urgent |= queue.has_work());
                writer
                    .until(|queue| queue.is_flushed() || queue.batches != batch)
                    .await;
            }
        }
    })
    .await;
}

/// Later lines go to the files that have the logs' paths now.
pub fn reopen_all() {
    for writer in writers() {
        if let Some(next) = writer.path.as_deref().and_then(Destination::reopen) {
            writer.rotate(next);
        }
    }
}
