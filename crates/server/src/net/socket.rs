//! Binds and accepts sockets, for whichever of the reactor and tokio reports their readiness.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::task::{Context, Poll};

use socket2::{Domain, SockAddr, Socket, Type};
use tokio::io::{AsyncRead, AsyncWrite};

use super::ListenOptions;
use crate::SetupError;
use crate::runtime;
#[cfg(unix)]
use crate::runtime::reactor::{self, Registered};

/// The system caps this at its own maximum.
const BACKLOG: i32 = 4096;

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Stream for T {}

/// A listening socket that no one accepts on yet.
pub struct Bound {
    pub socket: Socket,
    pub(super) file: Option<SocketFile>,
}

/// The file of a Unix socket, which is removed on drop.
pub(super) struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

impl Bound {
    /// A socket that another process bound, and will clear up after.
    pub fn inherited(socket: impl Into<Socket>) -> Self {
        Self { socket: socket.into(), file: None }
    }

    /// The TCP port; 0 for a Unix socket.
    pub fn port(&self) -> u16 {
        self.socket.local_addr().ok().and_then(|address| address.as_socket()).map_or(0, |address| address.port())
    }
}

pub fn bind(options: &ListenOptions) -> Result<Bound, SetupError> {
    if let Some(path) = &options.path {
        if options.port.is_some() || options.host.is_some() {
            return Err(SetupError::conflict("listen has both \"path\" and a \"port\" or \"host\". Keep one of them."));
        }
        let socket = bind_unix(path)
            .map_err(|error| SetupError::system(format_args!("listen on {}", path.display()), &error))?;
        return Ok(Bound { socket, file: std::path::absolute(path).ok().map(SocketFile) });
    }
    let address = SocketAddr::new(options.host.unwrap_or(Ipv4Addr::LOCALHOST.into()), options.port.unwrap_or(3000));
    let socket = bind_tcp(address, options.reuse_port);
    Ok(Bound {
        socket: socket.map_err(|error| SetupError::system(format_args!("listen on {address}"), &error))?,
        file: None,
    })
}

fn bind_tcp(address: SocketAddr, reuse_port: bool) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    #[cfg(unix)]
    {
        socket.set_reuse_address(true)?;
        socket.set_reuse_port(reuse_port)?;
    }
    #[cfg(not(unix))]
    if reuse_port {
        return Err(io::Error::new(io::ErrorKind::Unsupported, "this platform has no reusePort"));
    }
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    Ok(socket)
}

fn bind_unix(path: &std::path::Path) -> io::Result<Socket> {
    let address = SockAddr::unix(path)?;
    #[cfg(unix)]
    {
        use std::os::unix::{fs::FileTypeExt, net::UnixStream};
        // A server that was killed leaves its file behind.
        let is_socket = std::fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
        if is_socket && UnixStream::connect(path).is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused) {
            std::fs::remove_file(path)?;
        }
    }
    if cfg!(not(unix)) {
        return Err(io::Error::new(io::ErrorKind::Unsupported, "this platform has no Unix sockets"));
    }
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.bind(&address)?;
    socket.listen(BACKLOG)?;
    Ok(socket)
}

pub(super) enum Acceptor {
    #[cfg(unix)]
    Reactor(Registered),
    TokioTcp(tokio::net::TcpListener),
    #[cfg(unix)]
    TokioUnix(tokio::net::UnixListener),
}

/// A connection, and its peer's address unless that is a Unix socket.
pub(super) type Accepted = (Box<dyn Stream>, Option<SocketAddr>);

impl Acceptor {
    pub(super) fn new(socket: Socket) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let background = runtime::try_background()?;
        let _context = background.enter();
        #[cfg(unix)]
        if reactor::is_active() {
            return Registered::new(socket).map(Self::Reactor);
        } else if socket.local_addr()?.is_unix() {
            return tokio::net::UnixListener::from_std(socket.into()).map(Self::TokioUnix);
        }
        tokio::net::TcpListener::from_std(socket.into()).map(Self::TokioTcp)
    }

    pub(super) fn poll_accept(&self, cx: &mut Context<'_>) -> Poll<io::Result<Accepted>> {
        let background = runtime::background();
        let _context = background.enter();
        match self {
            #[cfg(unix)]
            Self::Reactor(listener) => {
                listener.poll_accept(cx).map_ok(|(stream, peer)| (Box::new(stream) as _, peer.as_socket()))
            }
            Self::TokioTcp(listener) => listener.poll_accept(cx).map_ok(|(stream, peer)| {
                let _ = stream.set_nodelay(true);
                (Box::new(stream) as _, Some(peer))
            }),
            #[cfg(unix)]
            Self::TokioUnix(listener) => listener.poll_accept(cx).map_ok(|(stream, _)| (Box::new(stream) as _, None)),
        }
    }
}
