//! Two handles on Node's own libuv loop: one watches the reactor's descriptor, and one asks for a
//! turn.
//!
//! libuv is looked up at run time, so that the addon also loads in a runtime that doesn't export
//! it.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::os::fd::RawFd;
use std::panic::catch_unwind;

use libloading::os::unix::Library;
use rackline_runtime::Runtime;

type Handle = *mut c_void;

// From `uv_handle_type` and `uv_poll_event` in uv.h.
const UV_IDLE: c_int = 6;
const UV_POLL: c_int = 8;
const UV_READABLE: c_int = 1;

#[derive(Clone, Copy)]
pub struct Uv {
    handle_size: unsafe extern "C" fn(c_int) -> usize,
    poll_init: unsafe extern "C" fn(*mut c_void, Handle, c_int) -> c_int,
    poll_start: unsafe extern "C" fn(Handle, c_int, extern "C" fn(Handle, c_int, c_int)) -> c_int,
    idle_init: unsafe extern "C" fn(*mut c_void, Handle) -> c_int,
    idle_start: unsafe extern "C" fn(Handle, extern "C" fn(Handle)) -> c_int,
    idle_stop: unsafe extern "C" fn(Handle) -> c_int,
    unref: unsafe extern "C" fn(Handle),
    close: unsafe extern "C" fn(Handle, extern "C" fn(Handle)),
}

#[derive(Clone, Copy)]
struct Handles {
    uv: Uv,
    poll: Handle,
    idle: Handle,
}

/// How many handles are still closing, and what to do then.
type Closing = (u8, Box<dyn FnOnce()>);

thread_local! {
    static HANDLES: Cell<Option<Handles>> = const { Cell::new(None) };
    static CLOSING: Cell<Option<Closing>> = const { Cell::new(None) };
}

impl Uv {
    pub fn find() -> Option<Self> {
        let host = Library::this();
        // SAFETY: each field's type is the function's signature in uv.h, which is stable throughout
        // libuv 1, and the executable is never unloaded.
        unsafe {
            Some(Self {
                handle_size: *host.get(c"uv_handle_size").ok()?,
                poll_init: *host.get(c"uv_poll_init").ok()?,
                poll_start: *host.get(c"uv_poll_start").ok()?,
                idle_init: *host.get(c"uv_idle_init").ok()?,
                idle_start: *host.get(c"uv_idle_start").ok()?,
                idle_stop: *host.get(c"uv_idle_stop").ok()?,
                unref: *host.get(c"uv_unref").ok()?,
                close: *host.get(c"uv_close").ok()?,
            })
        }
    }

    /// Starts to watch `descriptor`, which doesn't keep the loop alive.
    ///
    /// # Safety
    /// `event_loop` is this thread's, and `descriptor` stays open until [`close`] is called.
    pub unsafe fn watch(self, event_loop: *mut c_void, descriptor: RawFd) -> bool {
        // SAFETY: as the caller promises. Each handle gets aligned memory of the size that libuv
        // asks for, which is never freed: a few hundred bytes for each thread that serves.
        unsafe {
            let allocate = |kind| {
                vec![0u128; (self.handle_size)(kind).div_ceil(16)]
                    .leak()
                    .as_mut_ptr()
                    .cast()
            };
            let poll = allocate(UV_POLL);
            let idle = allocate(UV_IDLE);
            if (self.poll_init)(event_loop, poll, descriptor) != 0 {
                return false;
            }
            (self.poll_start)(poll, UV_READABLE, on_readable);
            (self.unref)(poll);
            (self.idle_init)(event_loop, idle);
            HANDLES.set(Some(Handles {
                uv: self,
                poll,
                idle,
            }));
        }
        true
    }
}

extern "C" fn on_readable(_: Handle, _status: c_int, _events: c_int) {
    let _ = catch_unwind(|| Runtime::installed().map(Runtime::poll_sockets));
}

extern "C" fn on_idle(idle: Handle) {
    if let Some(Handles { uv, .. }) = HANDLES.get() {
        // SAFETY: libuv passes the open handle.
        unsafe { (uv.idle_stop)(idle) };
        let _ = catch_unwind(|| Runtime::installed().map(Runtime::turn));
    }
}

/// Has the loop's next iteration take a turn, with no system call. False if libuv is not in use.
pub fn request_turn() -> bool {
    // SAFETY: the handles are open for as long as `HANDLES` has them.
    HANDLES
        .get()
        .map(|Handles { uv, idle, .. }| unsafe { (uv.idle_start)(idle, on_idle) })
        .is_some()
}

/// Stops the handles at once, and calls `then` when libuv has let go of them.
pub fn close(then: Box<dyn FnOnce()>) {
    let Some(Handles { uv, poll, idle }) = HANDLES.take() else {
        return then();
    };
    CLOSING.set(Some((2, then)));
    // SAFETY: both are open, and can't be reached again now that they are out of `HANDLES`.
    unsafe {
        (uv.close)(poll, on_closed);
        (uv.close)(idle, on_closed);
    }
}

extern "C" fn on_closed(_: Handle) {
    match CLOSING.take() {
        Some((1, then)) => then(),
        other => CLOSING.set(other.map(|(count, then)| (count - 1, then))),
    }
}
