//! Has JS keep a request's state between its calls, until it is told of the request's end.

use std::cell::Cell;
use std::rc::Rc;

use rackline_core::{Exchange, Outcome};

use super::mailbox::{Mailbox, fresh_id};
use super::{emit, event};
use crate::arg::Id;

/// What Rust knows of a request's state in JS. A request that needs only one call never gets this
/// extension.
#[derive(Default)]
pub(super) struct JsState {
    /// 0 while JS keeps nothing.
    tracked_id: Cell<Id>,
    /// The innermost call that is waiting in `next()`; 0 for none.
    pub(super) caller: Cell<Id>,
    /// How many [`Retained`] guards there are.
    retained: Cell<u32>,
    /// JS has been told of the end.
    is_announced: Cell<bool>,
    /// The reply is being ended before its producer was done, which the request's signal must tell
    /// that producer.
    pub(super) is_aborted: Cell<bool>,
}

impl JsState {
    pub(super) fn of(exchange: &Exchange) -> &Self {
        exchange.extensions.get_or_default()
    }

    pub(super) fn tracked_id(&self) -> Id {
        self.tracked_id.get()
    }

    /// For a call that has left `next()`. Nested calls may be dropped in any order, but an outer
    /// one has the lower id.
    #[inline]
    pub(super) fn forget_caller(exchange: &Exchange, outer: Option<Id>) {
        if let Some(outer) = outer {
            Self::of(exchange).caller.update(|caller| caller.min(outer));
        }
    }
}

/// Starts to track a request, and gives the id that JS keeps it under.
pub fn track(exchange: &Rc<Exchange>) -> Id {
    let state = JsState::of(exchange);
    if state.tracked_id() == 0 && !exchange.has_ended() {
        // It lets JS name the request by that id.
        let mailbox = Mailbox::open(fresh_id(), Some(exchange));
        state.tracked_id.set(mailbox.id);
        // Last of all, since the logs may still call JS as the request ends.
        let own = Rc::clone(exchange);
        exchange
            .on_end(move |_| Rc::clone(&own).on_end(move |outcome| finish(&own, mailbox, outcome)));
    }
    state.tracked_id()
}

fn finish(exchange: &Exchange, mailbox: Mailbox, outcome: &Outcome) {
    let state = JsState::of(exchange);
    let id = mailbox.id;
    drop(mailbox);
    let is_retained = state.retained.get() > 0;
    if !is_retained {
        state.tracked_id.set(0);
    }
    state.is_announced.set(true);
    emit(
        exchange.config(),
        event::finish(
            id,
            outcome.is_complete && !state.is_aborted.get(),
            is_retained,
            outcome.status.into(),
        ),
    );
}

/// Has JS keep the state past the request's end, for a log that has yet to call it.
pub(super) struct Retained(Rc<Exchange>);

impl Retained {
    pub(super) fn new(exchange: &Rc<Exchange>) -> Self {
        JsState::of(exchange).retained.update(|count| count + 1);
        Self(Rc::clone(exchange))
    }
}

impl Drop for Retained {
    fn drop(&mut self) {
        let JsState {
            tracked_id,
            retained,
            is_announced,
            ..
        } = JsState::of(&self.0);
        retained.update(|count| count - 1);
        if retained.get() == 0 && is_announced.get() && tracked_id.get() != 0 {
            emit(self.0.config(), event::forget(tracked_id.take()));
        }
    }
}
