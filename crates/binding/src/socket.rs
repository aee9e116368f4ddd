//! A listening socket that one process binds, and that its workers inherit.

use napi_derive::napi;
use rackline_core::SetupError;
use rackline_core::options::parse_options;
use rackline_server::{Bound, ListenOptions};

use crate::error::{Result, thrown};

#[napi]
pub struct NativeSocket {
    bound: Option<Bound>,
}

#[napi]
impl NativeSocket {
    #[napi(constructor, catch_unwind)]
    pub fn new(options: String) -> Result<Self> {
        let options: ListenOptions = parse_options("listen", &options).map_err(thrown)?;
        Ok(Self {
            bound: Some(rackline_server::bind(&options).map_err(thrown)?),
        })
    }

    /// Absent once it is closed, and on Windows.
    #[napi(getter)]
    pub fn descriptor(&self) -> Option<i32> {
        #[cfg(unix)]
        return self
            .bound
            .as_ref()
            .map(|bound| std::os::fd::AsRawFd::as_raw_fd(&bound.socket));
        #[cfg(not(unix))]
        None
    }

    #[napi]
    pub fn close(&mut self) {
        drop(self.bound.take());
    }
}

/// Takes over a descriptor that this process was started with.
///
/// # Safety
/// The descriptor is an open socket, and nothing else owns it.
pub unsafe fn inherited(descriptor: u32) -> std::result::Result<Bound, SetupError> {
    #[cfg(unix)]
    // SAFETY: as the caller promises.
    return Ok(Bound::inherited(unsafe {
        <std::os::fd::OwnedFd as std::os::fd::FromRawFd>::from_raw_fd(descriptor as i32)
    }));
    #[cfg(not(unix))]
    Err(SetupError::option(format!(
        "this platform can't inherit the socket {descriptor}."
    )))
}

/// A second descriptor for a socket that Node holds.
///
/// # Safety
/// The descriptor stays open during this call.
pub unsafe fn duplicate(descriptor: u32) -> std::io::Result<std::net::TcpStream> {
    #[cfg(unix)]
    // SAFETY: as the caller promises.
    return unsafe { std::os::fd::BorrowedFd::borrow_raw(descriptor as i32) }
        .try_clone_to_owned()
        .map(Into::into);
    #[cfg(not(unix))]
    Err(std::io::Error::other(format!(
        "this platform can't share the socket {descriptor}"
    )))
}
