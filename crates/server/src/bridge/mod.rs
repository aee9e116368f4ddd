//! The conversation with the host, which holds the handlers.
//!
//! The server calls the host with an [`Event`]. The host answers, then or later, by posting a [`Message`] to a port.
//! Posting only queues and wakes, so the host may do it at any time, even from inside a call.

mod batch;
mod crossing;
mod hook;
mod local;
mod port;
mod stream;
pub mod wire;

pub(crate) use crossing::cross;
pub(crate) use hook::{ask, tell_layer};
pub(crate) use local::arrive;
pub use local::{LocalBody, request};
pub use port::{Message, fresh_id, post};
pub use stream::{open_tunnel, streamed_reply};

use crate::message::{Exchange, Site};
use crate::runtime;

/// What the host is told. `src/bridge/events.ts` has the same list, with each one's arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Enter,
    Resume,
    Abandon,
    Finish,
    Chunk,
    Want,
    Cancel,
    EnterAll,
}

#[derive(Clone, Copy, Debug)]
pub enum Arg<'a> {
    Nothing,
    Number(u32),
    Latin1(&'a [u8]),
    Utf8(&'a [u8]),
    Bytes(&'a [u8]),
}

/// The most arguments that an event has.
pub const MAX_ARGS: usize = 64;

pub trait Host {
    fn call(&self, event: Event, args: &[Arg<'_>]);
}

fn tell(site: &Site, event: Event, args: &[Arg<'_>]) {
    batch::flush();
    call(site, event, args);
}

fn call(site: &Site, event: Event, args: &[Arg<'_>]) {
    let runtime = runtime::current();
    if !runtime.is_stopped() {
        runtime.will_call_host();
        site.host.call(event, args);
    }
}

/// Has the host keep the request's state until it ends, and gives the id that it is kept under.
pub(crate) fn track(exchange: &Exchange) -> u32 {
    if exchange.tracked.get() == 0 {
        exchange.tracked.set(fresh_id());
    }
    exchange.tracked.get()
}

/// Keeps the message of what a crossing threw, for the logs.
pub fn note_error(crossing: u32, message: &str) {
    if let Some(exchange) = port::exchange_of(crossing) {
        exchange.error.get_or_init(|| message.into());
    }
}

pub(crate) fn finish(exchange: &Exchange, complete: bool) {
    if exchange.tracked.get() != 0 {
        // Taken, so that a log which is called later doesn't have the host track it anew.
        tell(exchange.site(), Event::Finish, &[Arg::Number(exchange.tracked.take()), Arg::Number(complete.into())]);
    }
}
