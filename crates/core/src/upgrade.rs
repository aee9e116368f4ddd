//! The hand-over between a handler that answers `101 Switching Protocols` and its connection.

use std::cell::RefCell;
use std::rc::Rc;

use bytes::Bytes;
use tokio::sync::mpsc::{Receiver, Sender, channel};

use crate::exchange::Exchange;

#[derive(Default)]
struct Upgrade(RefCell<Option<Sender<Bytes>>>);

/// Allows the reply to be a `101`, and gives what the peer will send after it. The reply's body goes the other way.
pub fn accept(exchange: &Rc<Exchange>) -> Receiver<Bytes> {
    let (sender, receiver) = channel(1);
    exchange.extensions.get_or_default::<Upgrade>().0.replace(Some(sender));
    let own = Rc::clone(exchange);
    exchange.on_end(move |_| drop(take_sender(&own)));
    receiver
}

pub(crate) fn is_accepted(exchange: &Exchange) -> bool {
    exchange.extensions.get::<Upgrade>().is_some_and(|upgrade| upgrade.0.borrow().is_some())
}

/// For the connection: where to put the peer's input.
pub fn take_sender(exchange: &Exchange) -> Option<Sender<Bytes>> {
    exchange.extensions.get::<Upgrade>()?.0.take()
}
