//! Socket readiness from one edge-triggered `mio::Poll`, read on the host's thread with no lock and no hand-over.

use std::cell::{Cell, RefCell};
use std::io::{self, IoSlice, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Interest, Token};
use slab::Slab;
use socket2::{SockAddr, Socket};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::{current, poll_budget};

const EVENTS_PER_POLL: usize = 1024;
const SCRATCH_BYTES: usize = 64 * 1024;

/// Up to this size, copying a head and body together and calling `send` costs less than `writev`.
const OUTBOX_BYTES: usize = 16 * 1024;

thread_local! {
    // Reading here and copying spares each connection the zeroing, and so the residence, of its whole buffer.
    static SCRATCH: RefCell<Vec<u8>> = RefCell::new(vec![0; SCRATCH_BYTES]);
}

/// One direction of one socket.
#[derive(Default)]
struct Side {
    blocked: Cell<bool>,
    /// Kept after a wake-up, since the same task nearly always waits again.
    waker: RefCell<Option<Waker>>,
}

/// A socket, as both its task and the reactor reach it.
pub(crate) struct Shared {
    pub(crate) socket: Socket,
    /// Bytes that count as written, and go out at the end of the turn, or when there is room.
    outbox: RefCell<Vec<u8>>,
    read: Side,
    write: Side,
    /// The peer has closed, so no further edge will come and a short read proves nothing.
    pub(crate) closed: Cell<bool>,
    /// Sending the outbox has failed, which the next write must say.
    broken: Cell<bool>,
}

impl Side {
    fn unblock(&self) {
        if self.blocked.replace(false) {
            self.waker.borrow().iter().for_each(Waker::wake_by_ref);
        }
    }

    /// Runs `attempt` unless the socket is known to block.
    #[inline]
    fn poll<T>(&self, cx: &Context<'_>, mut attempt: impl FnMut() -> io::Result<T>) -> Poll<io::Result<T>> {
        while !self.blocked.get() {
            match attempt() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.blocked.set(true),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return Poll::Ready(result),
            }
        }
        let mut waker = self.waker.borrow_mut();
        if !waker.as_ref().is_some_and(|waker| waker.will_wake(cx.waker())) {
            *waker = Some(cx.waker().clone());
        }
        Poll::Pending
    }
}

impl Shared {
    /// Sends the outbox, as far as the socket takes it.
    fn drain(&self) -> io::Result<()> {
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
    poll: mio::Poll,
    events: Events,
    sockets: Slab<Rc<Shared>>,
    /// Those whose outbox was filled in this turn.
    unsent: Vec<Rc<Shared>>,
}

impl Reactor {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self {
            poll: mio::Poll::new()?,
            events: Events::with_capacity(EVENTS_PER_POLL),
            sockets: Slab::new(),
            unsent: Vec::new(),
        })
    }

    pub(super) fn descriptor(&self) -> RawFd {
        self.poll.as_raw_fd()
    }

    pub(super) fn poll(&mut self) {
        // The descriptor stays readable after an interrupted call, so the host calls again.
        if self.poll.poll(&mut self.events, Some(Duration::ZERO)).is_err() {
            return;
        }
        for event in &self.events {
            let Some(socket) = self.sockets.get(event.token().0) else { continue };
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

    /// Sends the turn's replies back to back. That keeps the kernel's code in the cache, and wakes a client once for all.
    pub(super) fn send_all(&mut self) {
        self.unsent.drain(..).for_each(|socket| _ = socket.drain());
    }
}

/// Whether the host watches the sockets itself.
pub(crate) fn is_active() -> bool {
    current().reactor.borrow().is_some()
}

/// A socket that the reactor watches. The host ignores SIGPIPE, so no write asks for that.
pub(crate) struct Registered {
    shared: Rc<Shared>,
    token: usize,
}

impl Registered {
    /// The socket must be non-blocking.
    pub(crate) fn new(socket: Socket) -> io::Result<Self> {
        let mut reactor = current().reactor.borrow_mut();
        let reactor = reactor.as_mut().ok_or(io::ErrorKind::NotConnected)?;
        let token = reactor.sockets.vacant_key();
        reactor.poll.registry().register(
            &mut SourceFd(&socket.as_raw_fd()),
            Token(token),
            Interest::READABLE | Interest::WRITABLE,
        )?;
        let (outbox, read, write, closed, broken) = Default::default();
        let shared = Rc::new(Shared { socket, outbox, read, write, closed, broken });
        // Registering reports what is ready already, a close too, so the first read can wait for that.
        shared.read.blocked.set(true);
        reactor.sockets.insert(Rc::clone(&shared));
        Ok(Self { shared, token })
    }

    pub(crate) fn shared(&self) -> &Rc<Shared> {
        &self.shared
    }

    pub(crate) fn poll_accept(&self, cx: &Context<'_>) -> Poll<io::Result<(Socket, SockAddr)>> {
        self.shared.read.poll(cx, || self.shared.socket.accept())
    }

    fn poll_drain(&self, cx: &Context<'_>) -> Poll<io::Result<()>> {
        if self.shared.outbox.borrow().is_empty() {
            Poll::Ready(Ok(()))
        } else {
            self.shared.write.poll(cx, || self.shared.drain())
        }
    }
}

impl Drop for Registered {
    fn drop(&mut self) {
        let _ = self.shared.drain();
        if let Some(reactor) = &mut *current().reactor.borrow_mut() {
            // Closing alone would not do: another process may hold the same socket.
            let _ = reactor.poll.registry().deregister(&mut SourceFd(&self.shared.socket.as_raw_fd()));
            reactor.sockets.remove(self.token);
        }
    }
}

impl AsyncRead for Registered {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let Shared { socket, read, closed, .. } = &*self.shared;
        read.poll(cx, || {
            SCRATCH.with_borrow_mut(|scratch| {
                let room = buf.remaining().min(SCRATCH_BYTES);
                let count = (&*socket).read(&mut scratch[..room])?;
                buf.put_slice(&scratch[..count]);
                // A short read emptied the socket, which saves the call that would say so.
                read.blocked.set(count > 0 && count < room && !closed.get());
                Ok(())
            })
        })
    }
}

impl AsyncWrite for Registered {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let shared = &self.shared;
        if shared.broken.get() {
            return Poll::Ready(Err(io::ErrorKind::BrokenPipe.into()));
        }
        let length = bufs.iter().map(|buf| buf.len()).sum::<usize>();
        if shared.outbox.borrow().len() + length > OUTBOX_BYTES || shared.write.blocked.get() {
            ready!(self.poll_drain(cx))?;
            ready!(poll_budget(cx));
            return shared.write.poll(cx, || shared.socket.send_vectored(bufs));
        }
        let mut outbox = shared.outbox.borrow_mut();
        if let (true, Some(reactor)) = (outbox.is_empty(), &mut *current().reactor.borrow_mut()) {
            reactor.unsent.push(Rc::clone(shared));
        }
        outbox.reserve(length);
        bufs.iter().for_each(|buf| outbox.extend_from_slice(buf));
        Poll::Ready(Ok(length))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    /// The end of the turn sends the outbox, so this waits only for one that the socket has refused.
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.shared.write.blocked.get() { self.poll_drain(cx) } else { Poll::Ready(Ok(())) }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_drain(cx))?;
        Poll::Ready(self.shared.socket.shutdown(std::net::Shutdown::Write))
    }
}
