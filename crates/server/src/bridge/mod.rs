//! The conversation with the host, which holds the handlers.
//!
//! The server calls the host with an [`Event`]. The host answers, then or later, by posting a [`Message`] to a port.
//! Posting only queues and wakes, so the host may do it at any time, even from inside a call.

mod batch;
mod crossing;
mod hook;
mod local;
mod long_lived;
mod port;
mod stream;
mod tracking;
pub mod wire;

pub(crate) use crossing::cross;
pub(crate) use hook::{ask, tell_layer};
pub(crate) use local::arrive;
pub use local::{LocalBody, request};
pub use port::{Id, Message, fresh_id, post, skip_ids};
pub use stream::{open_tunnel, streamed_reply};
pub(crate) use tracking::{Retained, Tracking, finish, track};

use crate::message::Site;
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
    Tell,
    Forget,
    Warn,
}

#[derive(Clone, Copy, Debug)]
pub enum Arg<'a> {
    Nothing,
    Number(u32),
    Id(Id),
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

/// Has the host warn the app's author, once for each code.
pub(crate) fn warn(site: &Site, code: &str, message: &str) {
    tell(site, Event::Warn, &[Arg::Utf8(code.as_bytes()), Arg::Utf8(message.as_bytes())]);
}

/// Notes that the reply to a crossing or a tracked request depends on who is asking.
pub fn mark_private(id: Id) {
    if let Some(exchange) = port::exchange_of(id) {
        exchange.is_private.set(true);
    }
}

/// Keeps the message of what a crossing threw, for the logs.
pub fn note_error(crossing: Id, message: &str) {
    if let Some(exchange) = port::exchange_of(crossing) {
        exchange.error.get_or_init(|| message.into());
    }
}
