//! The executor, with no event loop around it.

use std::cell::{Cell, RefCell};
use std::future::{pending, poll_fn};
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use rackline_runtime::{
    Driver, FILES, KeepAlive, Runtime, block_on, current, poll_budget, sleep, spawn, start, within,
};

type Log = Rc<RefCell<Vec<&'static str>>>;

struct Recorder(Log);

impl Driver for Recorder {
    fn request_turn(&self) {
        self.0.borrow_mut().push("turn");
    }

    fn keep_alive(&self, alive: bool) {
        self.0
            .borrow_mut()
            .push(if alive { "ref" } else { "unref" });
    }
}

fn recorded() -> Log {
    let log = Log::default();
    Runtime::install(Box::new(Recorder(Rc::clone(&log))), Box::new(|| {}));
    log
}

#[test]
fn the_event_loop_is_told_only_of_changes() {
    type Action = fn();
    let cases: [(Action, &[&str]); 6] = [
        (|| start(async {}), &[]),
        (
            || drop([KeepAlive::acquire(), KeepAlive::acquire()]),
            &["ref", "unref"],
        ),
        (
            || (0..3).for_each(|_| spawn(async {})),
            &["ref", "turn", "unref"],
        ),
        (
            || spawn(async { spawn(async {}) }),
            &["ref", "turn", "unref"],
        ),
        (|| start(pending()), &["ref", "turn", "unref"]),
        (
            || spawn(async { std::mem::forget(KeepAlive::acquire()) }),
            &["ref", "turn"],
        ),
    ];
    for (index, (action, expected)) in cases.into_iter().enumerate() {
        let log = recorded();
        action();
        current().turn();
        assert_eq!(*log.borrow(), expected, "case {index}");
    }
}

#[test]
fn tasks_run_in_order_and_a_panic_ends_only_its_own() {
    let log = recorded();
    for name in ["first", "panics", "last"] {
        let log = Rc::clone(&log);
        spawn(async move {
            assert_ne!(name, "panics");
            log.borrow_mut().push(name);
        });
    }
    while !log.borrow().contains(&"unref") {
        current().turn();
    }
    assert_eq!(
        log.borrow()
            .iter()
            .filter(|entry| **entry != "turn")
            .collect::<Vec<_>>(),
        [&"ref", &"first", &"last", &"unref"]
    );
}

#[test]
fn a_task_that_is_always_ready_ends_the_turn_and_asks_for_another() {
    let log = recorded();
    spawn(poll_fn(|cx| {
        while poll_budget(cx).is_ready() {}
        Poll::Pending
    }));
    current().turn();
    assert_eq!(*log.borrow(), ["ref", "turn", "turn"]);
}

#[test]
fn shutting_down_drops_the_waiting_tasks_and_starts_no_more() {
    recorded();
    let held = Rc::new(Cell::new(0));
    let waiting = |held: Rc<Cell<u32>>| async move {
        held.update(|count| count + 1);
        pending::<()>().await;
    };
    spawn(waiting(Rc::clone(&held)));
    current().turn();
    current().shut_down();
    spawn(waiting(Rc::clone(&held)));
    assert_eq!((held.get(), Rc::strong_count(&held)), (1, 1));
}

#[test]
fn timers_and_background_work_wake_their_task() {
    let [short, long] = [1, 3_600_000].map(Duration::from_millis);
    block_on(async move {
        assert_eq!(within(long, sleep(short)).await, Some(()));
        assert_eq!(within(short, sleep(long)).await, None);
        assert_ne!(
            FILES.run(|| std::thread::current().id()).await,
            std::thread::current().id()
        );
    });
}

#[test]
fn a_busy_poll_asks_for_turns_until_its_time_is_up() {
    let log = recorded();
    spawn(async { current().poll_busily(Duration::from_secs(3600)) });
    (0..3).for_each(|_| current().turn());
    assert_eq!(*log.borrow(), ["ref", "turn", "turn", "turn", "turn"]);

    let log = recorded();
    spawn(async { current().poll_busily(Duration::from_millis(1)) });
    current().turn();
    std::thread::sleep(Duration::from_millis(2));
    current().turn();
    assert_eq!(*log.borrow(), ["ref", "turn", "turn", "unref"]);
}
