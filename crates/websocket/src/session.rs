//! The life of one WebSocket: reads its frames, pings it, and takes it through its close.

use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rackline_core::upgrade::Upgraded;
use rackline_runtime::PeerTimer;
use tokio::io::AsyncWrite;

use crate::frame::{Frame, PING, code};
use crate::parser::Parser;
use crate::reader::{Reader, SocketEvents};
use crate::socket::{Agreed, Cause, Socket};

/// How long a peer has to answer the server's close, or to take the rest of a queue that has
/// overflowed.
const CLOSE_WAIT: Duration = Duration::from_secs(2);

struct Session<L: SocketEvents> {
    socket: Rc<Socket>,
    /// Gone once it has been told of the close.
    events: Option<L>,
    reader: Reader,
    /// For the next ping, and then for the close.
    timer: Option<PeerTimer>,
    is_closing: bool,
}

/// Makes a socket, has `open` give its events, and returns the future that runs it.
pub fn serve<L: SocketEvents>(
    io: Box<dyn Upgraded>,
    agreed: Agreed,
    open: impl FnOnce(&Rc<Socket>) -> L,
) -> impl Future<Output = ()> {
    let parser = Parser::new(
        agreed.options.max_message as usize,
        agreed.compress_limit > 0,
    );
    let socket = Socket::new(io, agreed);
    let events = Some(open(&socket));
    let mut session = Session {
        socket,
        events,
        reader: Reader::new(parser),
        timer: None,
        is_closing: false,
    };
    session.await_next_ping();
    poll_fn(move |cx| session.poll(cx))
}

impl<L: SocketEvents> Session<L> {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.socket.waker.borrow_mut().clone_from(cx.waker());
        if self.events.is_some() {
            ready!(self.poll_open(cx));
            self.announce_close();
        }
        self.poll_goodbye(cx)
    }

    fn await_next_ping(&mut self) {
        let interval = self.socket.agreed.options.ping_interval;
        self.timer = (interval > 0).then(|| PeerTimer::new(Duration::from_millis(interval.into())));
    }

    fn is_due(&mut self, cx: &mut Context<'_>) -> bool {
        if !self.socket.can_send() && !std::mem::replace(&mut self.is_closing, true) {
            self.timer = Some(PeerTimer::new(CLOSE_WAIT));
        }
        self.timer
            .as_mut()
            .is_some_and(|timer| Pin::new(timer).poll(cx).is_ready())
    }

    /// Ends when no more messages can come.
    fn poll_open(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.socket.io.borrow().watch().is_closing() {
            self.socket
                .end(Cause::Shutdown, code::GOING_AWAY, "The server is closing");
        }
        let events = self.events.as_ref().expect("it is open");
        if self.socket.queued_bytes() > 0
            || self.socket.needs_drain.get()
            || self.socket.io.borrow().watch().is_write_blocked()
        {
            if let Poll::Ready(Err(_)) = self.socket.poll_flush(cx) {
                self.socket.stop_writing();
            }
            if self.socket.queued_bytes() == 0
                && self.socket.needs_drain.take()
                && self.socket.is_open()
            {
                events.drain();
            }
        }
        if self.reader.poll(&self.socket, events, cx).is_ready() {
            return Poll::Ready(());
        }
        while self.is_due(cx) {
            // The answer to a ping may lie unread. If such a peer is gone, sending the next ones
            // fails.
            let is_silent = !std::mem::take(&mut self.reader.has_heard) && !self.socket.is_paused();
            if self.is_closing || is_silent && !self.socket.has_progressed.get() {
                return Poll::Ready(());
            }
            self.socket.send_frame(&Frame::new(PING, &[][..]));
            self.socket.has_progressed.set(false);
            self.await_next_ping();
        }
        Poll::Pending
    }

    fn announce_close(&mut self) {
        self.socket.end(Cause::Lost, code::ABNORMAL, "");
        self.reader.clear(&self.socket);
        if let Some((events, closure)) = self.events.take().zip(self.socket.closure.get()) {
            events.close(closure.code, &closure.reason);
        }
    }

    /// Sends the rest, and ends the connection. The server's own timeouts end one that stalls.
    fn poll_goodbye(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let is_broken = self
            .socket
            .closure
            .get()
            .is_some_and(|closure| closure.code == code::ABNORMAL);
        if is_broken
            || self.socket.is_cut.get()
            || (self.socket.is_lost() || self.socket.io.borrow().watch().is_closing())
                && self.is_due(cx)
            || ready!(self.socket.poll_flush(cx)).is_err()
        {
            return Poll::Ready(());
        }
        Pin::new(&mut *self.socket.io.borrow_mut())
            .poll_shutdown(cx)
            .map(drop)
    }
}

impl<L: SocketEvents> Drop for Session<L> {
    fn drop(&mut self) {
        self.announce_close();
    }
}
