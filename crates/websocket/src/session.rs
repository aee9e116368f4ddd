//! The life of one WebSocket: reads its frames, pings it, and takes it through its close.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rackline_core::upgrade::Upgraded;
use rackline_runtime as runtime;
use rackline_runtime::PeerTimer;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::frame::{Frame, Kind, PING, PONG, code};
use crate::parser::{Event, Parser, Violation};
use crate::socket::{Agreed, Cause, Socket};

/// How long a peer has to answer the server's close, or to take the rest of a queue that has overflowed.
const CLOSE_WAIT: Duration = Duration::from_secs(2);

const READ_BYTES: usize = 64 * 1024;

thread_local! {
    // All of a thread's sockets read into this, so an idle one has no buffer.
    static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

/// Hears what happens on a socket. It may use the socket during any of these calls.
pub trait Listener {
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

struct Session<L: Listener> {
    socket: Rc<Socket>,
    /// Gone once it has been told of the close.
    listener: Option<L>,
    parser: Parser,
    /// For the next ping, and then for the close.
    timer: Option<PeerTimer>,
    is_closing: bool,
    /// Nothing has been heard since the last ping.
    is_silent: bool,
}

/// Makes a socket, has `open` give its listener, and returns the future that runs it.
pub fn serve<L: Listener>(
    io: Box<dyn Upgraded>,
    agreed: Agreed,
    open: impl FnOnce(&Rc<Socket>) -> L,
) -> impl Future<Output = ()> {
    let parser = Parser::new(agreed.options.max_message as usize, agreed.compress_limit > 0);
    let socket = Rc::new(Socket::new(io, agreed));
    let listener = Some(open(&socket));
    let mut session = Session { socket, listener, parser, timer: None, is_closing: false, is_silent: false };
    session.await_next_ping();
    poll_fn(move |cx| session.poll(cx))
}

impl<L: Listener> Session<L> {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.socket.waker.borrow_mut().clone_from(cx.waker());
        if self.listener.is_some() {
            ready!(self.poll_open(cx));
            self.announce_close();
        }
        self.poll_goodbye(cx)
    }

    fn cause(&self) -> Option<Cause> {
        self.socket.closure.get().map(|closure| closure.cause)
    }

    fn await_next_ping(&mut self) {
        let interval = self.socket.agreed.options.ping_interval;
        self.timer = (interval > 0).then(|| PeerTimer::new(Duration::from_millis(interval.into())));
    }

    fn is_due(&mut self, cx: &mut Context<'_>) -> bool {
        if !self.socket.is_open() && !std::mem::replace(&mut self.is_closing, true) {
            self.timer = Some(PeerTimer::new(CLOSE_WAIT));
        }
        self.timer.as_mut().is_some_and(|timer| Pin::new(timer).poll(cx).is_ready())
    }

    /// Ends when no more messages can come.
    fn poll_open(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.socket.io.borrow().is_closing() {
            self.socket.end(Cause::Shutdown, code::GOING_AWAY, "The server is closing");
        }
        if self.socket.queued_bytes() > 0 || self.socket.needs_drain.get() || self.socket.io.borrow().is_write_blocked()
        {
            if let Poll::Ready(Err(_)) = self.socket.poll_flush(cx) {
                return Poll::Ready(());
            }
            if self.socket.queued_bytes() == 0 && self.socket.needs_drain.take() && self.socket.is_open() {
                self.listener.iter().for_each(L::drain);
            }
        }
        if self.cause() == Some(Cause::Lost) || self.poll_input(cx).is_ready() {
            return Poll::Ready(());
        }
        while self.is_due(cx) {
            let is_silent = std::mem::replace(&mut self.is_silent, true);
            if self.is_closing || is_silent && !self.socket.has_progressed.get() {
                return Poll::Ready(());
            }
            self.socket.send_frame(&Frame::new(PING, &[]));
            self.socket.has_progressed.set(false);
            self.await_next_ping();
        }
        Poll::Pending
    }

    /// Ends with the input, or with its last frame that counts.
    fn poll_input(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let mut room = BUFFER.take();
        room.resize(READ_BYTES, 0);
        let result = loop {
            let mut buffer = ReadBuf::new(&mut room);
            let read = Pin::new(&mut *self.socket.io.borrow_mut()).poll_read(cx, &mut buffer);
            let length = buffer.filled().len();
            match read {
                Poll::Pending => break Poll::Pending,
                Poll::Ready(Ok(())) if length > 0 && self.take_in(&mut room[..length]) => {}
                Poll::Ready(_) => break Poll::Ready(()),
            }
            // Inflating may make much work of one read.
            if self.socket.agreed.compress_limit > 0 && runtime::poll_budget(cx).is_pending() {
                break Poll::Pending;
            }
        };
        BUFFER.set(room);
        self.listener.iter().for_each(L::pause);
        result
    }

    /// Gives whether more input is wanted.
    fn take_in(&mut self, input: &mut [u8]) -> bool {
        let (socket, listener) = (&self.socket, self.listener.as_ref().expect("it is open"));
        let mut has_ended = false;
        self.is_silent = false;
        socket.io.borrow().did_work();
        let parsed = self.parser.feed(input, |event| match event {
            _ if has_ended => {}
            Event::Message(kind, payload) => {
                if socket.closure.get().is_none_or(|closure| closure.cause == Cause::Shutdown) {
                    listener.message(kind, payload);
                }
            }
            // The answers to earlier messages come first.
            Event::Ping(payload) => {
                listener.flush();
                socket.send_frame(&Frame::new(PONG, payload));
            }
            Event::Close(code, reason) => {
                listener.flush();
                socket.end(Cause::Peer, code, reason);
                has_ended = true;
            }
        });
        if let Err(Violation(code, reason)) = parsed {
            listener.flush();
            socket.end(Cause::Peer, code, reason);
        }
        parsed.is_ok() && !has_ended && self.cause() != Some(Cause::Lost)
    }

    fn announce_close(&mut self) {
        self.socket.end(Cause::Lost, code::ABNORMAL, "");
        if let Some((listener, closure)) = self.listener.take().zip(self.socket.closure.get()) {
            listener.close(closure.code, &closure.reason);
        }
    }

    /// Sends the rest, and ends the connection. The server's own timeouts end one that stalls.
    fn poll_goodbye(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let is_broken = self.socket.closure.get().is_some_and(|closure| closure.code == code::ABNORMAL);
        if is_broken
            || (self.cause() == Some(Cause::Lost) || self.socket.io.borrow().is_closing()) && self.is_due(cx)
            || ready!(self.socket.poll_flush(cx)).is_err()
        {
            return Poll::Ready(());
        }
        Pin::new(&mut *self.socket.io.borrow_mut()).poll_shutdown(cx).map(drop)
    }
}

impl<L: Listener> Drop for Session<L> {
    fn drop(&mut self) {
        self.announce_close();
    }
}
