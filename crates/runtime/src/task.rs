//! Starts tasks on this thread, and lets them share a turn fairly.

use std::task::{Context, Poll, Waker};

use crate::executor::current;

/// Runs a task on this thread. A panic ends that task alone.
pub fn spawn(future: impl Future<Output = ()> + 'static) {
    struct Registration(usize);
    impl Drop for Registration {
        fn drop(&mut self) {
            current().tasks.borrow_mut().try_remove(self.0);
        }
    }

    let runtime = current();
    if runtime.is_stopped() {
        return;
    }
    let registration = Registration(runtime.tasks.borrow().vacant_key());
    // Boxed, because an async block that awaits a moved future holds room for it twice.
    let future = Box::pin(future);
    let task = async move {
        let _registration = registration;
        future.await;
    };
    let (task, handle) = async_task::Builder::new()
        .propagate_panic(true)
        .spawn_local(|()| task, runtime.scheduler());
    runtime.tasks.borrow_mut().insert(task.waker());
    handle.detach();
    task.schedule();
}

/// Like [`spawn`], but runs the future at once as far as it goes, and so needs no task if it never
/// waits.
pub fn start(future: impl Future<Output = ()> + 'static) {
    let mut future = Box::pin(future);
    if future
        .as_mut()
        .poll(&mut Context::from_waker(Waker::noop()))
        .is_pending()
    {
        spawn(future);
    }
}

/// Whether other tasks are waiting for their turn.
pub fn has_ready() -> bool {
    current().has_ready()
}

/// Yields once the turn's budget is spent. For loops that a fast peer could keep going for ever.
pub fn poll_budget(cx: &mut Context<'_>) -> Poll<()> {
    if current().is_spent() {
        cx.waker().wake_by_ref();
        return Poll::Pending;
    }
    Poll::Ready(())
}

/// The same for a loop of very short steps. It reads the clock only now and then, and after a call
/// of JS.
#[inline]
pub fn poll_step(cx: &mut Context<'_>) -> Poll<()> {
    if current().is_spent_after_step() {
        cx.waker().wake_by_ref();
        return Poll::Pending;
    }
    Poll::Ready(())
}

/// For writing to a socket from outside of its task, during a turn or between two.
#[inline]
pub fn write_now<T>(write: impl FnOnce() -> T) -> T {
    current().write_now(write)
}
