//! The queue of woken tasks, and the turns in which the event loop runs them.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Waker;
use std::time::{Duration, Instant};

use async_task::Runnable;
use slab::Slab;

#[cfg(unix)]
use crate::reactor;

/// How long one turn may run before the event loop's timers and other I/O get theirs.
const TURN_BUDGET: Duration = Duration::from_millis(2);

/// How many tasks run between two looks at the clock, unless one has called JS, which may take any
/// time.
const TASKS_PER_CLOCK: u32 = 16;

/// How long a busy poll looks at the sockets alone, before the event loop gets to look at
/// everything else.
#[cfg(unix)]
const SPIN_TIME: Duration = Duration::from_micros(20);

thread_local! {
    // A leaked reference has no destructor, so a process that exits in mid-request drops no task.
    static CURRENT: Cell<Option<&'static Runtime>> = const { Cell::new(None) };
}

/// What the runtime needs of the event loop.
pub trait Driver {
    /// Calls [`Runtime::turn`] soon, but not from inside this call.
    fn request_turn(&self);
    /// Whether the loop must keep running for the runtime's sake.
    fn keep_alive(&self, alive: bool);
}

/// Makes the event loop call [`Runtime::turn`], from any thread.
pub type RemoteWake = Box<dyn Fn() + Send>;

struct Inbox {
    tasks: Vec<Runnable>,
    /// Gone once the event loop is.
    wake: Option<RemoteWake>,
}

pub struct Runtime {
    driver: Box<dyn Driver>,
    ready: RefCell<VecDeque<Runnable>>,
    /// Tasks that other threads woke.
    inbox: Arc<Mutex<Inbox>>,
    /// A waker of every task, so that shutdown can reach them all.
    pub(crate) tasks: RefCell<Slab<Waker>>,
    /// When the running turn must end; `None` between turns.
    deadline: Cell<Option<Instant>>,
    /// When the running turn began, until something slow has run in it.
    recent: Cell<Option<Instant>>,
    /// How long to go on polling after the running turn, and until when that has been asked for so
    /// far.
    busy_poll: Cell<Duration>,
    busy_until: Cell<Option<Instant>>,
    /// Tasks since the clock was read.
    unclocked: Cell<u32>,
    /// Whoever is running can't yield, so the turn's budget doesn't count.
    is_unbudgeted: Cell<bool>,
    holds: Cell<usize>,
    /// Held while tasks are ready, so that the loop can't end before their turn.
    is_due: Cell<bool>,
    stopped: Cell<bool>,
    pub(crate) background: RefCell<Option<tokio::runtime::Runtime>>,
    #[cfg(unix)]
    pub(crate) reactor: RefCell<Option<reactor::Reactor>>,
}

/// Locks data that stays sound whatever panicked while it was held.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Runtime {
    /// Makes this thread's runtime. Until [`Self::watch_sockets`] is called, tokio reports their
    /// readiness.
    pub fn install(driver: Box<dyn Driver>, wake: RemoteWake) -> &'static Self {
        let runtime = Box::leak(Box::new(Self {
            driver,
            ready: RefCell::default(),
            inbox: Arc::new(Mutex::new(Inbox {
                tasks: Vec::new(),
                wake: Some(wake),
            })),
            tasks: RefCell::default(),
            deadline: Cell::new(None),
            recent: Cell::new(None),
            busy_poll: Cell::default(),
            busy_until: Cell::new(None),
            unclocked: Cell::new(0),
            is_unbudgeted: Cell::new(false),
            holds: Cell::new(0),
            is_due: Cell::new(false),
            stopped: Cell::new(false),
            background: RefCell::new(None),
            #[cfg(unix)]
            reactor: RefCell::new(None),
        }));
        CURRENT.set(Some(runtime));
        runtime
    }

    pub fn installed() -> Option<&'static Self> {
        CURRENT.get()
    }

    /// Offers `watch` one descriptor that is readable whenever any socket is ready. If it agrees,
    /// the event loop must call [`Self::poll_sockets`] at those times.
    #[cfg(unix)]
    pub fn watch_sockets(&self, watch: impl FnOnce(std::os::fd::RawFd) -> bool) {
        self.reactor.replace(
            reactor::Reactor::new()
                .ok()
                .filter(|reactor| watch(reactor.descriptor())),
        );
    }

    /// A turn that first wakes the tasks whose sockets are ready.
    #[cfg(unix)]
    pub fn poll_sockets(&self) {
        self.run(|| {
            self.reactor
                .borrow_mut()
                .iter_mut()
                .for_each(reactor::Reactor::poll)
        });
    }

    /// Runs woken tasks until there are none, or the budget is spent.
    pub fn turn(&self) {
        self.run(|| {
            self.ready
                .borrow_mut()
                .extend(lock(&self.inbox).tasks.drain(..));
            #[cfg(unix)]
            if self.busy_until.get().is_some() {
                self.spin();
            }
        });
    }

    /// Polls the sockets until one has woken a task, or for a moment.
    #[cfg(unix)]
    fn spin(&self) {
        let (Some(reactor), until) = (&mut *self.reactor.borrow_mut(), self.now() + SPIN_TIME)
        else {
            return;
        };
        while !self.has_ready() && self.now() < until {
            reactor.poll();
            self.recent.set(Some(Instant::now()));
        }
    }

    /// Keeps the event loop from sleeping for so long after this turn. Waking a thread takes longer
    /// than a request does.
    pub fn poll_busily(&self, time: Duration) {
        self.busy_poll.update(|asked| asked.max(time));
    }

    /// Lets the event loop sleep, or end, until a busy poll is asked for again.
    pub fn stop_polling_busily(&self) {
        self.busy_poll.set(Duration::ZERO);
        self.busy_until.set(None);
    }

    fn is_busy_polling(&self) -> bool {
        let asked = self.busy_poll.take();
        let earlier = self.busy_until.get();
        if !asked.is_zero() || earlier.is_some() {
            let now = Instant::now();
            self.busy_until
                .set(earlier.max(Some(now + asked)).filter(|&until| now < until));
        }
        self.busy_until.get().is_some()
    }

    /// The time. The requests that a turn starts with had all arrived when it began, so they share
    /// one reading of the clock.
    #[inline]
    pub fn now(&self) -> Instant {
        self.recent.get().unwrap_or_else(Instant::now)
    }

    fn run(&self, gather: impl FnOnce()) {
        if self.deadline.get().is_some() || self.stopped.get() {
            return;
        }
        let now = Instant::now();
        self.recent.set(Some(now));
        self.deadline.set(Some(now + TURN_BUDGET));
        gather();
        self.unclocked.set(0);
        while let Some(task) = self.next_task() {
            task.run();
            if self.has_ready() && self.is_spent_after_step() {
                break;
            }
        }
        self.send_all();
        self.recent.set(None);
        self.deadline.set(None);
        if self.is_busy_polling() || self.has_ready() {
            self.request_turn();
        } else if self.is_due.replace(false) {
            self.release();
        }
    }

    /// Sends the replies that are waiting for the end of the turn.
    pub fn send_all(&self) {
        #[cfg(unix)]
        self.reactor
            .borrow_mut()
            .iter_mut()
            .for_each(reactor::Reactor::send_all);
    }

    fn request_turn(&self) {
        if !self.is_due.replace(true) {
            self.hold();
        }
        self.driver.request_turn();
    }

    /// Keeps the event loop running until [`Self::release`] has been called as often.
    pub(crate) fn hold(&self) {
        if self.holds.replace(self.holds.get() + 1) == 0 && !self.is_stopped() {
            self.driver.keep_alive(true);
        }
    }

    pub(crate) fn release(&self) {
        if self.holds.replace(self.holds.get() - 1) == 1 && !self.is_stopped() {
            self.driver.keep_alive(false);
        }
    }

    pub(crate) fn has_ready(&self) -> bool {
        !self.ready.borrow().is_empty()
    }

    /// Queues a task that has been woken, from any thread.
    pub(crate) fn scheduler(&self) -> impl Fn(Runnable) + Send + Sync + use<> {
        let inbox = Arc::clone(&self.inbox);
        move |task| match Runtime::installed() {
            Some(runtime) if Arc::ptr_eq(&runtime.inbox, &inbox) => runtime.schedule(task),
            _ => {
                let mut inbox = lock(&inbox);
                inbox.tasks.push(task);
                if let (1, Some(wake)) = (inbox.tasks.len(), &inbox.wake) {
                    wake();
                }
            }
        }
    }

    fn next_task(&self) -> Option<Runnable> {
        self.ready.borrow_mut().pop_front()
    }

    pub(crate) fn is_spent(&self) -> bool {
        let is_spent = !self.is_unbudgeted.get()
            && self
                .deadline
                .get()
                .is_some_and(|deadline| Instant::now() >= deadline);
        if is_spent {
            // So that the turn ends with the running task.
            self.unclocked.set(TASKS_PER_CLOCK);
        }
        is_spent
    }

    /// Counts a task or another short step, and reads the clock if it is time for that.
    #[inline]
    pub(crate) fn is_spent_after_step(&self) -> bool {
        if self.unclocked.replace(self.unclocked.get() + 1) < TASKS_PER_CLOCK {
            return false;
        }
        self.unclocked.set(0);
        self.is_spent()
    }

    #[inline]
    pub(crate) fn write_now<T>(&self, write: impl FnOnce() -> T) -> T {
        self.is_unbudgeted.set(true);
        let result = write();
        self.is_unbudgeted.set(false);
        // Small writes go out at the end of a turn, so there must be one.
        if self.deadline.get().is_none() && !self.is_due.get() && !self.stopped.get() {
            self.request_turn();
        }
        result
    }

    fn schedule(&self, task: Runnable) {
        let was_idle = self.deadline.get().is_none() && self.ready.borrow().is_empty();
        self.ready.borrow_mut().push_back(task);
        if was_idle && !self.stopped.get() {
            self.request_turn();
        }
    }

    /// Drops every task, which closes every socket, and joins the background threads.
    pub fn shut_down(&self) {
        self.stopped.set(true);
        lock(&self.inbox).wake = None;
        self.tasks
            .take()
            .into_iter()
            .for_each(|(_, waker)| waker.wake());
        self.drop_tasks();
        if let Some(background) = self.background.take() {
            background.shutdown_timeout(Duration::from_secs(2));
        }
        self.drop_tasks();
        #[cfg(unix)]
        self.reactor.take();
    }

    fn drop_tasks(&self) {
        self.ready
            .borrow_mut()
            .extend(lock(&self.inbox).tasks.drain(..));
        while self.next_task().is_some() {}
    }

    /// Has the clock read after the running task, which is about to call code that may take any
    /// time.
    pub fn expect_slow_call(&self) {
        self.unclocked.set(TASKS_PER_CLOCK);
        self.recent.set(None);
    }

    /// True once the event loop is going away, and must not be called.
    pub fn is_stopped(&self) -> bool {
        self.stopped.get()
    }
}

pub fn current() -> &'static Runtime {
    Runtime::installed().expect("the runtime is installed before anything is served")
}
