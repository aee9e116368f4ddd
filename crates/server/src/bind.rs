//! Binds a listening socket: a TCP port, or a Unix socket with its file.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use rackline_core::SetupError;
use socket2::{Domain, SockAddr, Socket, Type};

use crate::options::ListenOptions;

/// The system caps this at its own maximum.
const BACKLOG: i32 = 4096;

/// A listening socket that no one accepts on yet.
pub struct Bound {
    pub socket: Socket,
    pub(crate) file: Option<SocketFile>,
}

/// The file of a Unix socket, which is removed on drop.
pub(crate) struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

impl Bound {
    /// A socket that another process bound, and will clear up after.
    pub fn inherited(socket: impl Into<Socket>) -> Self {
        Self {
            socket: socket.into(),
            file: None,
        }
    }

    /// The TCP port; 0 for a Unix socket.
    pub fn port(&self) -> u16 {
        self.socket
            .local_addr()
            .ok()
            .and_then(|address| address.as_socket())
            .map_or(0, |address| address.port())
    }
}

pub fn bind(options: &ListenOptions) -> Result<Bound, SetupError> {
    if let Some(path) = &options.path {
        let socket = bind_unix(path, options).map_err(|error| {
            SetupError::system(format_args!("listen on {}", path.display()), &error)
        })?;
        return Ok(Bound {
            socket,
            file: std::path::absolute(path).ok().map(SocketFile),
        });
    }
    let address = SocketAddr::new(
        options.host.unwrap_or(Ipv4Addr::LOCALHOST.into()),
        options.port.unwrap_or(3000),
    );
    let socket = bind_tcp(address, options.reuse_port);
    Ok(Bound {
        socket: socket
            .map_err(|error| SetupError::system(format_args!("listen on {address}"), &error))?,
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
        return Err(io::Error::new(
            io::ErrorKind::Unsupported,
            "this platform has no reusePort",
        ));
    }
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    Ok(socket)
}

fn bind_unix(path: &Path, options: &ListenOptions) -> io::Result<Socket> {
    let address = SockAddr::unix(path)?;
    #[cfg(unix)]
    {
        use std::os::unix::{fs::FileTypeExt, net::UnixStream};
        // A server that was killed leaves its file behind.
        let is_socket =
            std::fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
        if is_socket
            && UnixStream::connect(path)
                .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
        {
            std::fs::remove_file(path)?;
        }
    }
    if cfg!(not(unix)) {
        return Err(io::Error::new(
            io::ErrorKind::Unsupported,
            "this platform has no Unix sockets",
        ));
    }
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.bind(&address)?;
    // Before `listen`, so that no one connects under the mode that the umask gave. An abstract
    // socket has no file.
    #[cfg(unix)]
    if let Ok(file) = std::fs::metadata(path) {
        use std::os::unix::fs::PermissionsExt;
        let mode = options.mode.unwrap_or(file.permissions().mode())
            | if options.readable_all { 0o444 } else { 0 }
            | if options.writable_all { 0o222 } else { 0 };
        if mode != file.permissions().mode() {
            std::fs::set_permissions(path, PermissionsExt::from_mode(mode))?;
        }
    }
    socket.listen(BACKLOG)?;
    Ok(socket)
}
