//! Reads and writes on a socket that the reactor watches.

use std::cell::RefCell;
use std::io::{self, IoSlice, Read};
use std::os::fd::AsRawFd;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use mio::unix::SourceFd;
use mio::{Interest, Token};
use socket2::{SockAddr, Socket};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::executor::current;
use crate::reactor::Shared;
use crate::task::poll_budget;

const SCRATCH_BYTES: usize = 64 * 1024;

/// Up to this size, copying a head and body together and calling `send` costs less than `writev`.
const OUTBOX_BYTES: usize = 16 * 1024;

thread_local! {
    // Reading here and copying spares each connection the zeroing, and so the residence, of its
    // whole buffer.
    static SCRATCH: RefCell<Vec<u8>> = RefCell::new(vec![0; SCRATCH_BYTES]);
}

/// Whether the event loop watches the sockets itself.
pub fn has_reactor() -> bool {
    current().reactor.borrow().is_some()
}

/// A socket that the reactor watches. Node ignores SIGPIPE, so no write asks for that.
pub struct Registered {
    shared: Rc<Shared>,
    token: usize,
}

impl Registered {
    /// The socket must be non-blocking.
    pub fn new(socket: Socket) -> io::Result<Self> {
        let mut reactor = current().reactor.borrow_mut();
        let reactor = reactor.as_mut().ok_or(io::ErrorKind::NotConnected)?;
        let token = reactor.sockets.vacant_key();
        reactor.poll.registry().register(
            &mut SourceFd(&socket.as_raw_fd()),
            Token(token),
            Interest::READABLE | Interest::WRITABLE,
        )?;
        let shared = Rc::new(Shared {
            socket,
            outbox: Default::default(),
            read: Default::default(),
            write: Default::default(),
            closed: Default::default(),
            broken: Default::default(),
        });
        // Registering reports what is ready already, a close too, so the first read can wait for
        // that.
        shared.read.blocked.set(true);
        reactor.sockets.insert(Rc::clone(&shared));
        Ok(Self { shared, token })
    }

    pub fn shared(&self) -> &Rc<Shared> {
        &self.shared
    }

    pub fn poll_accept(&self, cx: &Context<'_>) -> Poll<io::Result<(Socket, SockAddr)>> {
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
            let _ = reactor
                .poll
                .registry()
                .deregister(&mut SourceFd(&self.shared.socket.as_raw_fd()));
            reactor.sockets.remove(self.token);
        }
    }
}

impl AsyncRead for Registered {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Shared {
            socket,
            read,
            closed,
            ..
        } = &*self.shared;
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
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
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

    /// The end of the turn sends the outbox, so this waits only for one that the socket has
    /// refused.
    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.shared.write.blocked.get() {
            self.poll_drain(cx)
        } else {
            Poll::Ready(Ok(()))
        }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_drain(cx))?;
        Poll::Ready(self.shared.socket.shutdown(std::net::Shutdown::Write))
    }
}
