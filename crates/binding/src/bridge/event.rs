//! The events that Rust sends to JS. This list makes the functions that Rust calls, and the numbers
//! and types that JS reads.

use crate::arg::{Arg, Id};

/// A type that an event's argument may have.
pub trait EventArg<'a> {
    #[cfg(test)]
    fn typescript() -> String;
    fn into_arg(self) -> Arg<'a>;
}

pub struct Latin1<'a>(pub &'a [u8]);
pub struct Utf8<'a>(pub &'a [u8]);

/// A whole body, or the mailbox to pull it from.
pub struct BodyArg<'a>(pub Arg<'a>);

/// A chunk, `BODY_END`, or the status that a failure deserves.
pub struct ChunkArg<'a>(pub Result<&'a [u8], u32>);

macro_rules! event_args {
    ($($rust:ty => $typescript:literal, |$value:ident| $arg:expr;)*) => {$(
        impl<'a> EventArg<'a> for $rust {
            #[cfg(test)]
            fn typescript() -> String {
                $typescript.into()
            }

            #[inline]
            fn into_arg(self) -> Arg<'a> {
                let $value = self;
                $arg
            }
        }
    )*};
}

event_args! {
    u32 => "number", |number| Arg::Number(number);
    Id => "number", |id| Arg::Id(id);
    bool => "0 | 1", |flag| Arg::Number(flag.into());
    Latin1<'a> => "string", |text| Arg::Latin1(text.0);
    Utf8<'a> => "string", |text| Arg::Utf8(text.0);
    BodyArg<'a> => "string | Uint8Array | number | undefined", |body| body.0;
    ChunkArg<'a> => "Uint8Array | number", |chunk| chunk.0.map_or_else(Arg::Number, Arg::Bytes);
}

impl<'a, T: EventArg<'a>> EventArg<'a> for Option<T> {
    #[cfg(test)]
    fn typescript() -> String {
        T::typescript() + " | undefined"
    }

    #[inline]
    fn into_arg(self) -> Arg<'a> {
        self.map_or(Arg::Nothing, T::into_arg)
    }
}

/// The events that have any count of arguments: the heads of requests, and the sockets and data of
/// messages.
pub const ENTER_ALL: u32 = 0;
pub const MESSAGES: u32 = 13;

macro_rules! events {
    ($(#[doc = $doc:literal] $number:literal: $name:ident($($arg:ident: $type:ty),*);)*) => {
        $(
            #[doc = $doc]
            #[inline]
            #[allow(clippy::too_many_arguments, reason = "an object costs more to make for JS than arguments do")]
            #[allow(clippy::extra_unused_lifetimes, reason = "only some events borrow")]
            pub fn $name<'a>($($arg: $type),*) -> [Arg<'a>; [$(stringify!($arg)),*].len() + 1] {
                [Arg::Number($number), $($arg.into_arg()),*]
            }
        )*

        /// Each event's name, number and comment, and the names and TypeScript types of its
        /// arguments.
        #[cfg(test)]
        pub fn describe<'a>() -> Vec<(&'a str, u32, &'a str, Vec<(&'a str, String)>)> {
            vec![$((stringify!($name), $number, $doc, vec![$((stringify!($arg), <$type>::typescript())),*])),*]
        }
    };
}

events! {
    /// Starts a call of JS layers, or with a question a call of a hook.
    1: enter(head: Latin1<'a>, body: BodyArg<'a>, question: Option<Utf8<'a>>);
    /// Calls a hook that has no say in the reply.
    2: notify(head: Latin1<'a>, question: Utf8<'a>);
    /// Gives the reply that a call's `next()` is waiting for.
    3: resume(call: Id, status: u32, fields: Latin1<'a>, body: BodyArg<'a>, flags: u32, adopted_id: Option<Latin1<'a>>, tracked: Id, user: Option<Latin1<'a>>);
    /// Gives the reply to a request that JS made itself.
    4: local_reply(request: Id, status: u32, fields: Latin1<'a>, body: BodyArg<'a>, dependencies: Latin1<'a>);
    /// Rust no longer waits for a call's reply.
    5: abandon(call: Id);
    /// A tracked request has ended. If it is retained, `forget` will follow.
    6: finish(tracked: Id, is_complete: bool, is_retained: bool, status: u32);
    /// No more hooks will be called for a retained request.
    7: forget(tracked: Id);
    /// Answers a pull from a body that JS reads.
    8: chunk(mailbox: Id, answer: ChunkArg<'a>);
    /// Asks for the next chunk of a body that JS writes.
    9: want(mailbox: Id);
    /// No more of a body that JS writes is wanted.
    10: cancel(mailbox: Id);
    /// Warns the app's author, once for each code.
    11: warn(code: Utf8<'a>, message: Utf8<'a>);
    /// A connection that JS passed to a listener is gone.
    12: closed(connection: u32);
    /// The connection of a tracked request has become a WebSocket.
    14: socket_open(tracked: Id, socket: Id, protocol: Utf8<'a>);
    /// Its queue is empty again.
    15: socket_drain(socket: Id);
    /// It has closed. Nothing follows this.
    16: socket_close(socket: Id, code: u32, reason: Utf8<'a>);
    /// A built-in layer needs the body that JS holds for that caller or tracked request.
    17: want_body(call: Id, caller: Id, tracked: Id);
}
