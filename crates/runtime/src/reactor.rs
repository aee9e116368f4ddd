//! Socket readiness from one edge-triggered `mio::Poll`, read on the JS thread with no lock and no
//! hand-over.

use std::cell::{Cell, RefCell};
use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use mio::Events;
use slab::Slab;
use socket2::Socket;

const EVENTS_PER_POLL: usize = 1024;

/// One direction of one socket.
#[derive(Default)]
pub(crate) struct Side {
    pub(crate) blocked: Cell<bool>,
    /// Kept after a wake-up, since the same task nearly always waits again.
    waker: RefCell<Option<Waker>>,
}

/// A socket, as both its task and the reactor reach it.
pub struct Shared {
    pub socket: Socket,
    /// Bytes that count as written, and go out at the end of the turn, or when there is room.
    pub(crate) outbox: RefCell<Vec<u8>>,
    pub(crate) read: Side,
    pub(crate) write: Side,
    /// The peer has closed, so no further edge will come and a short read proves nothing.
    pub closed: Cell<bool>,
    /// Sending the outbox has failed, which the next write must say.
    pub(crate) broken: Cell<bool>,
}

impl Side {
    fn unblock(&self) {
        if self.blocked.replace(false)
            && let Some(waker) = &*self.waker.borrow()
        {
            waker.wake_by_ref();
        }
    }

    /// Runs `attempt` unless the socket is known to block.
    #[inline]
    pub(crate) fn poll<T>(
        &self,
        cx: &Context<'_>,
        mut attempt: impl FnMut() -> io::Result<T>,
    ) -> Poll<io::Result<T>> {
        while !self.blocked.get() {
            match attempt() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.blocked.set(true),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return Poll::Ready(result),
            }
        }
        let mut waker = self.waker.borrow_mut();
        if !waker
            .as_ref()
            .is_some_and(|waker| waker.will_wake(cx.waker()))
        {
            *waker = Some(cx.waker().clone());
        }
        Poll::Pending
    }
}

impl Shared {
    /// Sends the outbox, as far as the socket takes it.
    pub(crate) fn drain(&self) -> io::Result<()> {
        let mut outbox = self.outbox.borrow_mut();
        while !outbox.is_empty() {
            match self.socket.send(&outbox) {
                Ok(count) if count < outbox.len() => drop(outbox.drain(..count)),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    self.write.blocked.set(true);
                    return Err(error);
                }
                result => {
                    *outbox = Vec::new();
                    self.broken.set(result.is_err());
                    result?;
                }
            }
        }
        Ok(())
    }
}

pub(crate) struct Reactor {
    pub(crate) poll: mio::Poll,
    events: Events,
    pub(crate) sockets: Slab<Rc<Shared>>,
    /// Those whose outbox was filled in this turn.
    pub(crate) unsent: Vec<Rc<Shared>>,
}

impl Reactor {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self {
            poll: mio::Poll::new()?,
            events: Events::with_capacity(EVENTS_PER_POLL),
            sockets: Slab::new(),
            unsent: Vec::new(),
        })
    }

    pub(crate) fn descriptor(&self) -> RawFd {
        self.poll.as_raw_fd()
    }

    pub(crate) fn poll(&mut self) {
        // The descriptor stays readable after an interrupted call, so the event loop calls again.
        if self
            .poll
            .poll(&mut self.events, Some(Duration::ZERO))
            .is_err()
        {
            return;
        }
        for event in &self.events {
            let Some(socket) = self.sockets.get(event.token().0) else {
                continue;
            };
            let closed = event.is_read_closed() || event.is_error();
            if closed && !socket.closed.replace(true) {
                // Its task must hear of this even if it isn't reading.
                socket.read.blocked.set(true);
            }
            if event.is_readable() || closed {
                socket.read.unblock();
            }
            if event.is_writable() || event.is_write_closed() || event.is_error() {
                socket.write.unblock();
                let _ = socket.drain();
            }
        }
    }

    /// Sends the turn's replies back to back. That keeps the kernel's code in the cache, and wakes
    /// a client once for all.
    pub(crate) fn send_all(&mut self) {
        self.unsent.drain(..).for_each(|socket| _ = socket.drain());
    }
}
