//! Takes in what a peer sends, for as long as the turn lasts and the app keeps up.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use rackline_runtime as runtime;
use tokio::io::{AsyncRead, ReadBuf};

use crate::frame::{Frame, Kind, PONG, code};
use crate::parser::{Event, Parser, Violation};
use crate::socket::{Cause, Closure, Socket};

const READ_BYTES: usize = 64 * 1024;

thread_local! {
    // All of a thread's sockets read into this, so an idle one has no buffer.
    static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Hears what happens on a socket. It may use the socket during any of these calls.
pub trait SocketEvents {
    /// It may be held back for a moment after `pause`, but not past `flush`.
    fn message(&self, kind: Kind, payload: &[u8]);
    /// No more messages are at hand.
    fn pause(&self);
    fn flush(&self);
    /// The queue is empty again.
    fn drain(&self);
    /// Called exactly once, and last.
    fn close(&self, code: u16, reason: &str);
}

pub(crate) struct Reader {
    parser: Parser,
    /// What was read, and had to wait for another turn or for the app.
    unparsed: Vec<u8>,
    /// How the input has ended. The app hears of that once it has taken the messages before it.
    ending: Option<Box<Closure>>,
    /// Input has been taken in since this was last reset.
    pub(crate) has_heard: bool,
}

impl Reader {
    pub(crate) fn new(parser: Parser) -> Self {
        Self {
            parser,
            unparsed: Vec::new(),
            ending: None,
            has_heard: true,
        }
    }

    /// Ends with the input, or with its last frame that counts.
    pub(crate) fn poll(
        &mut self,
        socket: &Socket,
        events: &impl SocketEvents,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let mut room = BUFFER.take();
        room.resize(READ_BYTES, 0);
        let result = self.poll_all(socket, events, &mut room, cx);
        BUFFER.set(room);
        events.pause();
        socket.hold_input(self.held_bytes());
        result
    }

    /// Gives its memory back, once nothing more will be read.
    pub(crate) fn clear(&mut self, socket: &Socket) {
        self.parser.clear();
        self.unparsed = Vec::new();
        socket.hold_input(0);
    }

    fn held_bytes(&self) -> usize {
        self.parser.held_bytes() + self.unparsed.capacity()
    }

    fn end(&mut self, cause: Cause, code: u16, reason: &str) {
        self.ending = Some(Box::new(Closure {
            cause,
            code,
            reason: reason.into(),
        }));
    }

    fn poll_all(
        &mut self,
        socket: &Socket,
        events: &impl SocketEvents,
        room: &mut [u8],
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        while !socket.is_lost() {
            if self.ending.is_some() {
                events.flush();
            }
            if socket.is_paused() {
                // There is no room for the rest of its input.
                return if socket.is_ending() {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                };
            }
            if let Some(ending) = self.ending.take() {
                socket.end(ending.cause, ending.code, &ending.reason);
                break;
            }
            if !self.unparsed.is_empty() || self.parser.is_inflating() {
                let mut unparsed = std::mem::take(&mut self.unparsed);
                ready!(self.poll_take_in(socket, events, &mut unparsed, cx));
                continue;
            }
            let mut buffer = ReadBuf::new(room);
            let read = ready!(Pin::new(&mut *socket.io.borrow_mut()).poll_read(cx, &mut buffer));
            match (read, buffer.filled().len()) {
                (Ok(()), length @ 1..) => {
                    ready!(self.poll_take_in(socket, events, &mut room[..length], cx))
                }
                _ => self.end(Cause::Lost, code::ABNORMAL, ""),
            }
        }
        Poll::Ready(())
    }

    /// Keeps whatever it has to leave of the input. It is pending if the turn is over.
    fn poll_take_in(
        &mut self,
        socket: &Socket,
        events: &impl SocketEvents,
        mut input: &mut [u8],
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        self.has_heard = true;
        socket.io.borrow().watch().did_work();
        while (!input.is_empty() || self.parser.is_inflating())
            && self.ending.is_none()
            && !socket.is_lost()
        {
            let was_inflating = self.parser.is_inflating();
            self.step(socket, events, &mut input);
            let budget = if was_inflating {
                runtime::poll_budget(cx)
            } else {
                runtime::poll_step(cx)
            };
            if budget.is_pending() || socket.is_paused() {
                self.unparsed = input.to_vec();
                return budget;
            }
        }
        Poll::Ready(())
    }

    fn step(&mut self, socket: &Socket, events: &impl SocketEvents, input: &mut &mut [u8]) {
        let mut close = None;
        let parsed = self.parser.step(input, |event| match event {
            Event::Message(kind, payload) => {
                socket.make_room_for(payload.len());
                if socket.wants_messages() {
                    events.message(kind, payload);
                }
            }
            // The answers to earlier messages come first.
            Event::Ping(payload) => {
                events.flush();
                socket.send_frame(&Frame::new(PONG, payload));
            }
            Event::Close(code, reason) => close = Some((code, reason.to_owned())),
        });
        match (parsed, close) {
            (Err(Violation(code, reason)), _) => self.end(Cause::Peer, code, reason),
            (Ok(()), Some((code, reason))) => self.end(Cause::Peer, code, &reason),
            (Ok(()), None) => {}
        }
    }
}
