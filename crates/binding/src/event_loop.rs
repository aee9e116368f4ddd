//! Joins the server's runtime to the event loop of one Node environment, and parts them when that
//! ends.

use std::ffi::c_void;
use std::panic::catch_unwind;
use std::ptr;

use napi::bindgen_prelude::Function;
use napi::{Env, JsValue, check_status, sys};
use napi_derive::napi;
use rackline_runtime::{Driver, Runtime};

use crate::allocator;
use crate::arg::Arg;
#[cfg(unix)]
use crate::uv;
use crate::value::to_js;

/// A thread-safe function, by which any thread asks for a turn.
#[derive(Clone, Copy)]
struct LoopWaker(sys::napi_threadsafe_function);

// SAFETY: calling a thread-safe function is allowed from any thread.
unsafe impl Send for LoopWaker {}

impl LoopWaker {
    fn wake(self) {
        // SAFETY: the runtime stops waking, under a lock, in the cleanup hook. That runs before
        // Node's own hook for the function, having been added after it.
        unsafe {
            sys::napi_call_threadsafe_function(
                self.0,
                ptr::null_mut(),
                sys::ThreadsafeFunctionCallMode::nonblocking,
            )
        };
    }
}

struct NodeDriver {
    env: sys::napi_env,
    waker: LoopWaker,
}

fn request_uv_turn() -> bool {
    #[cfg(unix)]
    return uv::request_turn();
    #[cfg(not(unix))]
    false
}

impl Driver for NodeDriver {
    fn request_turn(&self) {
        if !request_uv_turn() {
            self.waker.wake();
        }
    }

    fn keep_alive(&self, alive: bool) {
        let set = if alive {
            sys::napi_ref_threadsafe_function
        } else {
            sys::napi_unref_threadsafe_function
        };
        // SAFETY: the runtime calls this on the environment's thread, and not once it has stopped.
        unsafe { set(self.env, self.waker.0) };
    }
}

/// The turn is not taken in here: Node would repeat this call up to a thousand times before it ran
/// any timer.
unsafe extern "C" fn on_wake(
    env: sys::napi_env,
    schedule: sys::napi_value,
    _: *mut c_void,
    _: *mut c_void,
) {
    if !env.is_null() && !request_uv_turn() {
        // SAFETY: Node passes a live function, with a handle scope open.
        unsafe {
            sys::napi_call_function(
                env,
                schedule,
                schedule,
                0,
                ptr::null(),
                &mut ptr::null_mut(),
            )
        };
    }
}

unsafe extern "C" fn on_cleanup(_: *mut c_void) {
    let _ = catch_unwind(|| Runtime::installed().map(Runtime::shut_down));
    let _ = catch_unwind(rackline_log::flush_all);
    allocator::release_blocks();
}

/// libuv must stop watching the reactor's descriptor before that is closed, and lets go of its
/// handles only later.
#[cfg(unix)]
unsafe extern "C" fn on_uv_cleanup(hook: sys::napi_async_cleanup_hook_handle, _: *mut c_void) {
    uv::close(Box::new(move || {
        // SAFETY: the handle is Node's, and is given back once.
        unsafe { sys::napi_remove_async_cleanup_hook(hook) };
    }));
}

/// Prepares this thread to serve, once. `schedule` must have `turn` called soon; it is used where
/// libuv isn't.
#[napi(catch_unwind)]
pub fn start(env: Env, use_libuv: bool, schedule: Function<(), ()>) -> napi::Result<()> {
    if Runtime::installed().is_some() {
        return Ok(());
    }
    let raw = env.raw();
    let null = ptr::null_mut();
    let mut waker = LoopWaker(ptr::null_mut());
    // SAFETY: this is a call from JS, so the handles are live, and the callbacks have the
    // signatures that are asked for.
    unsafe {
        let name = to_js(raw, Arg::Latin1(b"rackline"));
        check_status!(sys::napi_create_threadsafe_function(
            raw,
            schedule.raw(),
            ptr::null_mut(),
            name,
            0,
            1,
            null,
            None,
            null,
            Some(on_wake),
            &mut waker.0
        ))?;
        check_status!(sys::napi_unref_threadsafe_function(raw, waker.0))?;
        check_status!(sys::napi_add_env_cleanup_hook(raw, Some(on_cleanup), null))?;
    }
    allocator::keep_blocks();
    let runtime = Runtime::install(
        Box::new(NodeDriver { env: raw, waker }),
        Box::new(move || waker.wake()),
    );
    #[cfg(unix)]
    if let (true, Some(uv), Ok(event_loop)) = (use_libuv, uv::Uv::find(), env.get_uv_event_loop()) {
        // Deno frees the handle of an async hook twice, so only libuv's users have one.
        // SAFETY: as above.
        check_status!(unsafe {
            sys::napi_add_async_cleanup_hook(raw, Some(on_uv_cleanup), null, ptr::null_mut())
        })?;
        // SAFETY: it is this environment's loop. The hook that was added last runs first, so the
        // handles are closed before the descriptor.
        runtime.watch_sockets(|descriptor| unsafe { uv.watch(event_loop.cast(), descriptor) });
    }
    #[cfg(not(unix))]
    let _ = (runtime, use_libuv);
    Ok(())
}

#[napi(catch_unwind)]
pub fn turn() {
    if let Some(runtime) = Runtime::installed() {
        runtime.turn();
    }
}
