//! WebSocket messages that arrive together enter JS in one call.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use rackline_core::ServerConfig;
use rackline_runtime as runtime;
use rackline_websocket::Kind;

use super::pace::Pace;
use super::{dispatch, event};
use crate::arg::{Arg, Id, MAX_ARGS};

/// A longer message is not copied to wait for others.
const MAX_BYTES: usize = 16 * 1024;

#[derive(Default)]
struct Batch {
    config: Option<Rc<ServerConfig>>,
    bytes: Vec<u8>,
    /// Each one's socket and kind, and where it ends.
    messages: Vec<(Id, Kind, usize)>,
    is_scheduled: bool,
}

thread_local! {
    // Never dropped: a thread that exits must not call JS from a destructor.
    static BATCH: ManuallyDrop<RefCell<Batch>> = ManuallyDrop::default();
    static PACE: Pace = const { Pace::new(MAX_ARGS / 2) };
}

fn with_batch<T>(action: impl FnOnce(&mut Batch) -> T) -> T {
    BATCH.with(|batch| action(&mut batch.borrow_mut()))
}

fn args(socket: Id, kind: Kind, payload: &[u8]) -> [Arg<'_>; 2] {
    let data = match kind {
        Kind::Text if payload.is_ascii() => Arg::Latin1(payload),
        Kind::Text => Arg::Utf8(payload),
        Kind::Binary => Arg::Bytes(payload),
    };
    [Arg::Id(socket), data]
}

fn send<'a>(config: &ServerConfig, args: impl IntoIterator<Item = Arg<'a>>) {
    dispatch(
        config,
        std::iter::once(Arg::Number(event::MESSAGES)).chain(args),
    );
}

pub(super) fn add(config: &Rc<ServerConfig>, socket: Id, kind: Kind, payload: &[u8]) {
    let is_other = |other: &Rc<ServerConfig>| !Rc::ptr_eq(other, config);
    if payload.len() > MAX_BYTES || with_batch(|batch| batch.config.as_ref().is_some_and(is_other))
    {
        flush();
    }
    if payload.len() > MAX_BYTES {
        return send(config, args(socket, kind, payload));
    }
    let count = with_batch(|batch| {
        batch.config.get_or_insert_with(|| Rc::clone(config));
        batch.bytes.extend_from_slice(payload);
        batch.messages.push((socket, kind, batch.bytes.len()));
        batch.messages.len()
    });
    if PACE.with(|pace| pace.is_full(count)) {
        flush();
    }
}

/// Flushes now, or after the other tasks that are ready have had their turn.
pub(super) fn flush_soon() {
    if !runtime::has_ready() {
        flush();
    } else if with_batch(|batch| {
        batch.config.is_some() && !std::mem::replace(&mut batch.is_scheduled, true)
    }) {
        runtime::spawn(async {
            with_batch(|batch| batch.is_scheduled = false);
            flush();
        });
    }
}

/// Comes before any other event of a socket.
pub(super) fn flush() {
    let take = |batch: &mut Batch| {
        Some((
            batch.config.take()?,
            std::mem::take(&mut batch.bytes),
            std::mem::take(&mut batch.messages),
        ))
    };
    let Some((config, mut bytes, mut messages)) = with_batch(take) else {
        return;
    };
    let mut start = 0;
    let count = messages.len();
    let all = messages.drain(..).flat_map(|(socket, kind, end)| {
        args(
            socket,
            kind,
            &bytes[std::mem::replace(&mut start, end)..end],
        )
    });
    PACE.with(|pace| pace.time(count, || send(&config, all)));
    bytes.clear();
    // Only a task adds messages, and none runs during a call of JS.
    with_batch(|batch| (batch.bytes, batch.messages) = (bytes, messages));
}
