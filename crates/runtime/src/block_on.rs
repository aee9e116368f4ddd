//! Runs the executor with no event loop around it, as tests do.

use std::cell::Cell;
use std::rc::Rc;
use std::thread::{self, Thread};

use crate::executor::{Driver, Runtime};
use crate::task::spawn;

struct Unparks(Thread);

impl Driver for Unparks {
    fn request_turn(&self) {
        self.0.unpark();
    }

    fn keep_alive(&self, _: bool) {}
}

/// Takes turns on this thread until the future has ended. Tasks that are left go on in the next
/// call.
pub fn block_on<T: 'static>(future: impl Future<Output = T> + 'static) -> T {
    let runtime = Runtime::installed().unwrap_or_else(|| {
        let own = thread::current();
        Runtime::install(
            Box::new(Unparks(own.clone())),
            Box::new(move || own.unpark()),
        )
    });
    let result = Rc::new(Cell::new(None));
    let slot = Rc::clone(&result);
    spawn(async move { slot.set(Some(future.await)) });
    loop {
        runtime.turn();
        if Rc::strong_count(&result) == 1 {
            return result.take().expect("the future ended without a panic");
        }
        thread::park();
    }
}
