//! A small executor that runs on the host's own thread, so that calling a handler is a plain call.
//!
//! The host's event loop calls [`Runtime::turn`] when a socket is ready or a task has been woken. Timers, files and
//! other slow work go to tokio in the background, whose wakers find their way back here.

mod background;
#[cfg(unix)]
pub(crate) mod reactor;

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use async_task::Runnable;
use slab::Slab;

pub(crate) use background::{
    PeerTimer, background, before, blocking, sleep, try_background, within, within_peer_limit,
};

/// How long one turn may run before the host's timers and other I/O get theirs.
const TURN_BUDGET: Duration = Duration::from_millis(2);

/// How many tasks run between two looks at the clock, unless one has called the host, which may take any time.
const TASKS_PER_CLOCK: u32 = 16;

thread_local! {
    // A leaked reference has no destructor, so a process that exits in mid-request drops no task.
    static CURRENT: Cell<Option<&'static Runtime>> = const { Cell::new(None) };
}

/// What the runtime needs of the host's event loop.
pub trait Driver {
    /// Calls [`Runtime::turn`] soon, but not from inside this call.
    fn request_turn(&self);
    /// Whether the loop must keep running for the runtime's sake.
    fn keep_alive(&self, alive: bool);
}

/// Makes the host's loop call [`Runtime::turn`], from any thread.
pub type RemoteWake = Box<dyn Fn() + Send>;

struct Inbox {
    tasks: Vec<Runnable>,
    /// Gone once the host is.
    wake: Option<RemoteWake>,
}

pub struct Runtime {
    driver: Box<dyn Driver>,
    ready: RefCell<VecDeque<Runnable>>,
    /// Tasks that other threads woke.
    inbox: Arc<Mutex<Inbox>>,
    /// A waker of every task, so that shutdown can reach them all.
    tasks: RefCell<Slab<Waker>>,
    /// When the running turn must end; `None` between turns.
    deadline: Cell<Option<Instant>>,
    /// Tasks since the clock was read.
    unclocked: Cell<u32>,
    holds: Cell<usize>,
    /// Held while tasks are ready, so that the loop can't end before their turn.
    due: Cell<Option<Hold>>,
    stopped: Cell<bool>,
    background: RefCell<Option<tokio::runtime::Runtime>>,
    #[cfg(unix)]
    reactor: RefCell<Option<reactor::Reactor>>,
}

/// Locks data that stays sound whatever panicked while it was held.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Runtime {
    /// Makes this thread's runtime. Until [`Self::watch_sockets`] is called, tokio reports their readiness.
    pub fn install(driver: Box<dyn Driver>, wake: RemoteWake) -> &'static Self {
        let runtime = Box::leak(Box::new(Self {
            driver,
            ready: RefCell::default(),
            inbox: Arc::new(Mutex::new(Inbox { tasks: Vec::new(), wake: Some(wake) })),
            tasks: RefCell::default(),
            deadline: Cell::new(None),
            unclocked: Cell::new(0),
            holds: Cell::new(0),
            due: Cell::new(None),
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

    /// Offers `watch` one descriptor that is readable whenever any socket is ready. If it agrees, the host must call
    /// [`Self::poll_sockets`] at those times.
    #[cfg(unix)]
    pub fn watch_sockets(&self, watch: impl FnOnce(std::os::fd::RawFd) -> bool) {
        self.reactor.replace(reactor::Reactor::new().ok().filter(|reactor| watch(reactor.descriptor())));
    }

    /// A turn that first wakes the tasks whose sockets are ready.
    #[cfg(unix)]
    pub fn poll_sockets(&self) {
        self.run(|| self.reactor.borrow_mut().iter_mut().for_each(reactor::Reactor::poll));
    }

    /// Runs woken tasks until there are none, or the budget is spent.
    pub fn turn(&self) {
        self.run(|| self.ready.borrow_mut().extend(lock(&self.inbox).tasks.drain(..)));
    }

    fn run(&self, gather: impl FnOnce()) {
        if self.deadline.get().is_some() || self.stopped.get() {
            return;
        }
        self.deadline.set(Some(Instant::now() + TURN_BUDGET));
        gather();
        self.unclocked.set(0);
        while let Some(task) = self.next_task() {
            task.run();
            if self.unclocked.replace(self.unclocked.get() + 1) >= TASKS_PER_CLOCK && !self.ready.borrow().is_empty() {
                self.unclocked.set(0);
                if self.is_spent() {
                    break;
                }
            }
        }
        self.send_all();
        self.deadline.set(None);
        if self.ready.borrow().is_empty() {
            self.due.set(None);
        } else {
            self.request_turn();
        }
    }

    /// Sends the replies that are waiting for the end of the turn.
    pub fn send_all(&self) {
        #[cfg(unix)]
        self.reactor.borrow_mut().iter_mut().for_each(reactor::Reactor::send_all);
    }

    fn request_turn(&self) {
        self.due.set(Some(Hold::new()));
        self.driver.request_turn();
    }

    fn next_task(&self) -> Option<Runnable> {
        self.ready.borrow_mut().pop_front()
    }

    fn is_spent(&self) -> bool {
        self.deadline.get().is_some_and(|deadline| Instant::now() >= deadline)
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
        self.tasks.take().into_iter().for_each(|(_, waker)| waker.wake());
        self.drop_tasks();
        if let Some(background) = self.background.take() {
            background.shutdown_timeout(Duration::from_secs(2));
        }
        self.drop_tasks();
        #[cfg(unix)]
        self.reactor.take();
    }

    fn drop_tasks(&self) {
        self.ready.borrow_mut().extend(lock(&self.inbox).tasks.drain(..));
        while self.next_task().is_some() {}
    }

    pub(crate) fn will_call_host(&self) {
        self.unclocked.set(TASKS_PER_CLOCK);
    }

    /// True once the host is going away, and must not be called.
    pub fn is_stopped(&self) -> bool {
        self.stopped.get()
    }
}

pub(crate) fn current() -> &'static Runtime {
    Runtime::installed().expect("the runtime is installed before anything is served")
}

/// Runs a task on this thread. A panic ends that task alone.
pub fn spawn(future: impl Future<Output = ()> + 'static) {
    struct Registered(usize);
    impl Drop for Registered {
        fn drop(&mut self) {
            current().tasks.borrow_mut().try_remove(self.0);
        }
    }

    let runtime = current();
    if runtime.is_stopped() {
        return;
    }
    let inbox = Arc::clone(&runtime.inbox);
    let schedule = move |task| match Runtime::installed() {
        Some(runtime) if Arc::ptr_eq(&runtime.inbox, &inbox) => runtime.schedule(task),
        _ => {
            let mut inbox = lock(&inbox);
            inbox.tasks.push(task);
            if let (1, Some(wake)) = (inbox.tasks.len(), &inbox.wake) {
                wake();
            }
        }
    };
    let registered = Registered(runtime.tasks.borrow().vacant_key());
    // Boxed, because an async block that awaits a moved future holds room for it twice.
    let future = Box::pin(future);
    let task = async move {
        let _registered = registered;
        future.await;
    };
    let (task, handle) = async_task::Builder::new().propagate_panic(true).spawn_local(|()| task, schedule);
    runtime.tasks.borrow_mut().insert(task.waker());
    handle.detach();
    task.schedule();
}

/// Like [`spawn`], but runs the future at once as far as it goes, and so needs no task if it never waits.
pub(crate) fn start(future: impl Future<Output = ()> + 'static) {
    let mut future = Box::pin(future);
    if future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
        spawn(future);
    }
}

/// Whether other tasks are waiting for their turn.
pub(crate) fn has_ready() -> bool {
    !current().ready.borrow().is_empty()
}

/// Yields once the turn's budget is spent. For loops that a fast peer could keep going for ever.
pub(crate) fn poll_budget(cx: &mut Context<'_>) -> Poll<()> {
    if current().is_spent() {
        cx.waker().wake_by_ref();
        return Poll::Pending;
    }
    Poll::Ready(())
}

/// Keeps the host's loop, and so the process, alive.
pub(crate) struct Hold(());

impl Hold {
    pub(crate) fn new() -> Self {
        let runtime = current();
        if runtime.holds.replace(runtime.holds.get() + 1) == 0 && !runtime.is_stopped() {
            runtime.driver.keep_alive(true);
        }
        Self(())
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let runtime = current();
        if runtime.holds.replace(runtime.holds.get() - 1) == 1 && !runtime.is_stopped() {
            runtime.driver.keep_alive(false);
        }
    }
}
