//! Socket readiness from one edge-triggered `mio::Poll`, read on the host's thread with no lock and no hand-over.

use std::cell::{Cell, RefCell};
use std::io::{self, IoSlice, Read, Write};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use mio::event::Source;
use mio::{Events, Interest, Token};
use slab::Slab;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::{current, poll_budget};

const EVENTS_PER_POLL: usize = 1024;
const SCRATCH_BYTES: usize = 64 * 1024;

/// Up to this size, copying a head and body together and calling `send` costs less than `writev`.
const COALESCE_BYTES: usize = 16 * 1024;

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

#[derive(Default)]
struct Readiness {
    read: Side,
    write: Side,
    /// The peer has closed, so no further edge will come and a short read proves nothing.
    closed: Cell<bool>,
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

pub(crate) struct Reactor {
    poll: mio::Poll,
    events: Events,
    sockets: Slab<Rc<Readiness>>,
}

impl Reactor {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self { poll: mio::Poll::new()?, events: Events::with_capacity(EVENTS_PER_POLL), sockets: Slab::new() })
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
            socket.closed.set(socket.closed.get() || closed);
            if event.is_readable() || closed {
                socket.read.unblock();
            }
            if event.is_writable() || event.is_write_closed() || event.is_error() {
                socket.write.unblock();
            }
        }
    }
}

/// Whether the host watches the sockets itself.
pub(crate) fn is_active() -> bool {
    current().reactor.borrow().is_some()
}

/// A socket that the reactor watches.
pub(crate) struct Registered<S: Source> {
    socket: S,
    readiness: Rc<Readiness>,
    token: usize,
}

impl<S: Source> Registered<S> {
    pub(crate) fn new(mut socket: S) -> io::Result<Self> {
        let mut reactor = current().reactor.borrow_mut();
        let reactor = reactor.as_mut().ok_or(io::ErrorKind::NotConnected)?;
        let token = reactor.sockets.vacant_key();
        reactor.poll.registry().register(&mut socket, Token(token), Interest::READABLE | Interest::WRITABLE)?;
        let readiness = Rc::<Readiness>::default();
        // Registering reports what is ready already, a close too, so the first read can wait for that.
        readiness.read.blocked.set(true);
        reactor.sockets.insert(Rc::clone(&readiness));
        Ok(Self { socket, readiness, token })
    }

    pub(crate) fn poll_accept<T>(&self, cx: &Context<'_>, accept: impl Fn(&S) -> io::Result<T>) -> Poll<io::Result<T>> {
        self.readiness.read.poll(cx, || accept(&self.socket))
    }
}

impl<S: Source> Drop for Registered<S> {
    fn drop(&mut self) {
        if let Some(reactor) = &mut *current().reactor.borrow_mut() {
            // Closing alone would not do: another process may hold the same socket.
            let _ = reactor.poll.registry().deregister(&mut self.socket);
            reactor.sockets.remove(self.token);
        }
    }
}

impl<S: Source + Read + Unpin> AsyncRead for Registered<S> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let Self { socket, readiness, .. } = self.get_mut();
        readiness.read.poll(cx, || {
            SCRATCH.with_borrow_mut(|scratch| {
                let room = buf.remaining().min(SCRATCH_BYTES);
                let count = socket.read(&mut scratch[..room])?;
                buf.put_slice(&scratch[..count]);
                // A short read emptied the socket, which saves the call that would say so.
                readiness.read.blocked.set(count > 0 && count < room && !readiness.closed.get());
                Ok(())
            })
        })
    }
}

impl<S: Source + Write + AsFd + Unpin> AsyncWrite for Registered<S> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        let Self { socket, readiness, .. } = self.get_mut();
        readiness.write.poll(cx, || socket.write(buf))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if bufs.iter().map(|buf| buf.len()).sum::<usize>() > COALESCE_BYTES {
            ready!(poll_budget(cx));
            let Self { socket, readiness, .. } = self.get_mut();
            return readiness.write.poll(cx, || socket.write_vectored(bufs));
        }
        SCRATCH.with_borrow_mut(|scratch| {
            let mut length = 0;
            for buf in bufs {
                scratch[length..length + buf.len()].copy_from_slice(buf);
                length += buf.len();
            }
            self.poll_write(cx, &scratch[..length])
        })
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(socket2::SockRef::from(&self.socket).shutdown(std::net::Shutdown::Write))
    }
}
