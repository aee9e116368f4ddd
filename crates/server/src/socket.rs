//! Accepts and wraps sockets, for whichever of the reactor and tokio reports their readiness.

use std::cell::RefCell;
use std::io::{self, IoSlice};
use std::net::SocketAddr;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures_util::FutureExt;
use rackline_runtime as runtime;
use socket2::{SockAddr, SockRef, Socket};
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};

pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Stream for T {}

/// What is asked of a socket while TLS or hyper owns its stream.
pub(crate) trait Control {
    /// Whether the end of the peer's input has arrived, even behind bytes that are still unread.
    fn is_peer_closed(&self) -> bool;
    /// A Unix socket has no reset, so there this does nothing.
    fn reset_on_close(&self, resets: bool);
}

fn set_reset(socket: &Socket, resets: bool) {
    // This fails only for a peer that has left already.
    let _ = socket.set_linger(resets.then_some(Duration::ZERO));
}

#[cfg(unix)]
impl Control for runtime::SharedSocket {
    fn is_peer_closed(&self) -> bool {
        self.closed.get()
    }

    fn reset_on_close(&self, resets: bool) {
        set_reset(&self.socket, resets);
    }
}

macro_rules! tokio_control {
    ($stream:ty) => {
        impl Control for RefCell<$stream> {
            fn is_peer_closed(&self) -> bool {
                let ready = self.borrow().ready(Interest::READABLE).now_or_never();
                ready.is_some_and(|ready| ready.map_or(true, |ready| ready.is_read_closed()))
            }

            fn reset_on_close(&self, resets: bool) {
                set_reset(&SockRef::from(&*self.borrow()), resets);
            }
        }
    };
}

tokio_control!(tokio::net::TcpStream);
#[cfg(unix)]
tokio_control!(tokio::net::UnixStream);

/// One of tokio's streams, which its [`Control`] reaches too.
struct Controlled<T>(Rc<RefCell<T>>);

impl<T: Stream> AsyncRead for Controlled<T> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0.borrow_mut()).poll_read(cx, buf)
    }
}

impl<T: Stream> AsyncWrite for Controlled<T> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut *self.0.borrow_mut()).poll_write(cx, buf)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut *self.0.borrow_mut()).poll_write_vectored(cx, bufs)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0.borrow_mut()).poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0.borrow_mut()).poll_shutdown(cx)
    }
}

pub(crate) struct Accepted {
    pub(crate) stream: Box<dyn Stream>,
    pub(crate) control: Weak<dyn Control>,
    /// `None` on a Unix socket.
    pub(crate) peer: Option<SocketAddr>,
}

impl Accepted {
    pub(crate) fn new(socket: Socket, peer: &SockAddr) -> io::Result<Self> {
        let peer = peer.as_socket();
        socket.set_nonblocking(true)?;
        if peer.is_some() {
            // This fails only for a peer that has left already, which the first read will show.
            let _ = socket.set_tcp_nodelay(true);
        }
        #[cfg(unix)]
        if runtime::has_reactor() {
            let stream = runtime::Registered::new(socket)?;
            return Ok(Self {
                control: Rc::downgrade(stream.shared()) as _,
                stream: Box::new(stream),
                peer,
            });
        }
        let background = runtime::background();
        let _context = background.enter();
        #[cfg(unix)]
        if peer.is_none() {
            return Ok(Self::on_tokio(
                tokio::net::UnixStream::from_std(socket.into())?,
                peer,
            ));
        }
        Ok(Self::on_tokio(
            tokio::net::TcpStream::from_std(socket.into())?,
            peer,
        ))
    }

    pub(crate) fn without_socket(stream: impl Stream + 'static, peer: Option<SocketAddr>) -> Self {
        Self {
            stream: Box::new(stream),
            control: Weak::<RefCell<tokio::net::TcpStream>>::new(),
            peer,
        }
    }

    fn on_tokio<T: Stream + 'static>(stream: T, peer: Option<SocketAddr>) -> Self
    where
        RefCell<T>: Control,
    {
        let stream = Rc::new(RefCell::new(stream));
        Self {
            control: Rc::downgrade(&stream) as _,
            stream: Box::new(Controlled(stream)),
            peer,
        }
    }
}

pub(crate) enum Acceptor {
    #[cfg(unix)]
    Reactor(runtime::Registered),
    TokioTcp(tokio::net::TcpListener),
    #[cfg(unix)]
    TokioUnix(tokio::net::UnixListener),
}

impl Acceptor {
    pub(crate) fn new(socket: Socket) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let background = runtime::try_background()?;
        let _context = background.enter();
        #[cfg(unix)]
        if runtime::has_reactor() {
            return runtime::Registered::new(socket).map(Self::Reactor);
        } else if socket.local_addr()?.is_unix() {
            return tokio::net::UnixListener::from_std(socket.into()).map(Self::TokioUnix);
        }
        tokio::net::TcpListener::from_std(socket.into()).map(Self::TokioTcp)
    }

    pub(crate) fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<io::Result<Accepted>> {
        let background = runtime::background();
        let _context = background.enter();
        match self {
            #[cfg(unix)]
            Self::Reactor(listener) => {
                let (socket, peer) = ready!(listener.poll_accept(cx))?;
                Poll::Ready(Accepted::new(socket, &peer))
            }
            Self::TokioTcp(listener) => listener.poll_accept(cx).map_ok(|(stream, peer)| {
                let _ = stream.set_nodelay(true);
                Accepted::on_tokio(stream, Some(peer))
            }),
            #[cfg(unix)]
            Self::TokioUnix(listener) => listener
                .poll_accept(cx)
                .map_ok(|(stream, _)| Accepted::on_tokio(stream, None)),
        }
    }
}
