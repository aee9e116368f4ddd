//! Has the host keep a request's state between its calls, until it is told of the request's end.

use std::cell::Cell;
use std::rc::Rc;

use super::port::{Id, Port, fresh_id};
use super::{Arg, Event, tell};
use crate::message::Exchange;

#[derive(Default)]
pub(crate) struct Tracking {
    /// 0 while the host keeps nothing.
    id: Cell<Id>,
    /// Lets the host name the request by that id. It refers to the exchange, so it must go at the request's end.
    port: Cell<Option<Port>>,
    /// How many [`Retained`] guards there are.
    retained: Cell<u32>,
    is_finished: Cell<bool>,
    is_aborted: Cell<bool>,
}

impl Tracking {
    pub(super) fn id(&self) -> Id {
        self.id.get()
    }

    pub(super) fn is_finished(&self) -> bool {
        self.is_finished.get()
    }
}

/// Starts to track a request, and gives the id that the host keeps it under.
pub(crate) fn track(exchange: &Rc<Exchange>) -> Id {
    let tracking = &exchange.tracking;
    if tracking.id() == 0 && !tracking.is_finished.get() {
        tracking.id.set(fresh_id());
        tracking.port.set(Some(Port::open(tracking.id(), Some(exchange))));
    }
    tracking.id()
}

/// The reply is being ended before its producer was done, which the request's signal must tell that producer.
pub(super) fn abort_at_end(exchange: &Exchange) {
    exchange.tracking.is_aborted.set(true);
}

pub(crate) fn finish(exchange: &Exchange, complete: bool) {
    let Tracking { id, port, retained, is_finished, is_aborted } = &exchange.tracking;
    let complete = complete && !is_aborted.get();
    is_finished.set(true);
    if port.take().is_some() {
        let is_retained = retained.get() > 0;
        let id = if is_retained { id.get() } else { id.take() };
        let args = [Arg::Id(id), Arg::Number(complete.into()), Arg::Number(is_retained.into())];
        tell(exchange.site(), Event::Finish, &args);
    }
}

/// Has the host keep the state past the request's end, for a log that has yet to call it.
pub(crate) struct Retained(Rc<Exchange>);

impl Retained {
    pub(crate) fn new(exchange: &Rc<Exchange>) -> Self {
        exchange.tracking.retained.update(|count| count + 1);
        Self(Rc::clone(exchange))
    }
}

impl Drop for Retained {
    fn drop(&mut self) {
        let Tracking { id, retained, is_finished, .. } = &self.0.tracking;
        retained.update(|count| count - 1);
        if retained.get() == 0 && is_finished.get() && id.get() != 0 {
            tell(self.0.site(), Event::Forget, &[Arg::Id(id.take())]);
        }
    }
}
