//! Connections to other servers, on whichever of the reactor and tokio reports their readiness.

use std::io;
use std::mem::MaybeUninit;
use std::net::SocketAddr;
use std::path::PathBuf;

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite};

use crate::background::background;

pub trait Outgoing: AsyncRead + AsyncWrite + Unpin {
    fn socket(&self) -> SockRef<'_>;

    /// Asks the kernel whether the peer has neither closed nor sent anything.
    fn is_quiet(&self) -> bool {
        self.socket()
            .peek(&mut [MaybeUninit::uninit()])
            .is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
    }
}

impl Outgoing for tokio::net::TcpStream {
    fn socket(&self) -> SockRef<'_> {
        self.into()
    }
}

#[cfg(unix)]
impl Outgoing for tokio::net::UnixStream {
    fn socket(&self) -> SockRef<'_> {
        self.into()
    }
}

#[cfg(unix)]
impl Outgoing for crate::Registered {
    fn socket(&self) -> SockRef<'_> {
        (&self.shared().socket).into()
    }
}

/// Polls a future that needs tokio's context. Unlike a task of tokio's, it ends when it is dropped.
async fn in_context<T>(future: impl Future<Output = T>) -> T {
    let background = background();
    let mut future = std::pin::pin!(future);
    std::future::poll_fn(|cx| {
        let _context = background.enter();
        future.as_mut().poll(cx)
    })
    .await
}

#[cfg(unix)]
fn registered(socket: impl Into<socket2::Socket>) -> io::Result<Box<dyn Outgoing>> {
    Ok(Box::new(crate::Registered::new(socket.into())?))
}

pub async fn connect(address: SocketAddr) -> io::Result<Box<dyn Outgoing>> {
    let stream = in_context(tokio::net::TcpStream::connect(address)).await?;
    stream.set_nodelay(true)?;
    #[cfg(unix)]
    if crate::has_reactor() {
        return registered(stream.into_std()?);
    }
    Ok(Box::new(stream))
}

#[cfg(unix)]
pub async fn connect_unix(path: PathBuf) -> io::Result<Box<dyn Outgoing>> {
    let stream = in_context(tokio::net::UnixStream::connect(path)).await?;
    if crate::has_reactor() {
        registered(stream.into_std()?)
    } else {
        Ok(Box::new(stream))
    }
}

#[cfg(not(unix))]
pub async fn connect_unix(_: PathBuf) -> io::Result<Box<dyn Outgoing>> {
    Err(io::ErrorKind::Unsupported.into())
}
