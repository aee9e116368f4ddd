//! Requests that arrive together enter JS in one call. That saves the call's cost, and keeps
//! hyper's code and V8's from pushing each other out of the processor's caches for every request.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use rackline_core::{Request, ServerConfig};
use rackline_runtime as runtime;

use super::pace::Pace;
use super::{dispatch, event, head};
use crate::arg::{Arg, Id, MAX_ARGS};

#[derive(Default)]
struct Batch {
    config: Option<Rc<ServerConfig>>,
    heads: Vec<u8>,
    ends: Vec<usize>,
}

struct State {
    batch: RefCell<Batch>,
    pace: Pace,
}

thread_local! {
    // Never dropped: a thread that exits in mid-request must not call JS from a destructor.
    static STATE: ManuallyDrop<State> = const {
        ManuallyDrop::new(State { batch: RefCell::new(Batch { config: None, heads: Vec::new(), ends: Vec::new() }), pace: Pace::new(MAX_ARGS) })
    };
}

/// Shows JS a request whose whole body is at hand: now, or after the other tasks that are ready
/// have had their turn.
pub(super) fn enter(request: &Request, id: Id, layers: usize, body: &[u8]) {
    let config = &request.exchange().connection.config;
    STATE.with(|state| {
        if state
            .batch
            .borrow()
            .config
            .as_ref()
            .is_some_and(|other| !Rc::ptr_eq(other, config))
        {
            state.flush();
        }
        let mut batch = state.batch.borrow_mut();
        let Batch {
            config: own,
            heads,
            ends,
        } = &mut *batch;
        own.get_or_insert_with(|| Rc::clone(config));
        head::write_head(request, id, layers, body, heads);
        ends.push(heads.len());
        let count = ends.len();
        drop(batch);
        if !runtime::has_ready() && count == 1 {
            state.send();
        } else if state.pace.is_full(count) {
            state.flush();
        } else if count == 1 {
            runtime::spawn(async { flush() });
        }
    });
}

/// Comes before any other event, which may be about a request in the batch.
#[inline]
pub(super) fn flush() {
    STATE.with(|state| state.flush());
}

impl State {
    #[inline]
    fn flush(&self) {
        let count = self.batch.borrow().ends.len();
        if count > 0 {
            self.pace.time(count, || self.send());
        }
    }

    fn send(&self) {
        // Taken, not borrowed, because JS may come back in.
        let mut batch = self.batch.take();
        let mut start = 0;
        let heads = batch
            .ends
            .iter()
            .map(|&end| Arg::Latin1(&batch.heads[std::mem::replace(&mut start, end)..end]));
        if let Some(config) = batch.config.take() {
            dispatch(
                &config,
                std::iter::once(Arg::Number(event::ENTER_ALL)).chain(heads),
            );
        }
        batch.heads.clear();
        batch.ends.clear();
        if self.batch.borrow().ends.is_empty() {
            self.batch.replace(batch);
        }
    }
}
