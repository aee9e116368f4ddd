//! A JS function that Rust keeps, and calls from the event loop.

use std::ptr;

use napi::bindgen_prelude::FromNapiValue;
use napi::{check_status, sys};

use crate::arg::{Arg, MAX_ARGS};
use crate::value::to_js;

/// The raw pointers keep it on its own thread.
pub struct Callback {
    env: sys::napi_env,
    function: sys::napi_ref,
}

impl FromNapiValue for Callback {
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        let mut function = ptr::null_mut();
        // SAFETY: napi passes a live handle.
        check_status!(unsafe { sys::napi_create_reference(env, value, 1, &mut function) })?;
        Ok(Self { env, function })
    }
}

impl Callback {
    /// Microtasks run before this returns, so an async function that never really waits has
    /// finished by then.
    pub fn invoke<'a>(&self, args: impl IntoIterator<Item = Arg<'a>>) {
        let env = self.env;
        let mut scope = ptr::null_mut();
        let mut function = ptr::null_mut();
        let mut result = ptr::null_mut();
        let mut values = [ptr::null_mut(); MAX_ARGS + 1];
        let mut count = 0;
        // SAFETY: this is the environment's thread, and the runtime stops calling before the
        // environment is freed. All handles are made and used inside the scope, and none that
        // failed to be made is passed on.
        unsafe {
            sys::napi_open_handle_scope(env, &mut scope);
            sys::napi_get_reference_value(env, self.function, &mut function);
            for (value, arg) in values.iter_mut().zip(args) {
                *value = to_js(env, arg);
                count += 1;
            }
            // With the function as receiver, and so as async resource, no caller's
            // AsyncLocalStorage store is inherited.
            let called = !values[..count].contains(&ptr::null_mut())
                && sys::napi_make_callback(
                    env,
                    ptr::null_mut(),
                    function,
                    function,
                    count,
                    values.as_ptr(),
                    &mut result,
                ) == sys::Status::napi_ok;
            let mut pending = false;
            if !called
                && sys::napi_is_exception_pending(env, &mut pending) == sys::Status::napi_ok
                && pending
            {
                // Thrown by a `nextTick` callback that ran as the call ended: as uncaught here as
                // anywhere else.
                sys::napi_get_and_clear_last_exception(env, &mut result);
                sys::napi_fatal_exception(env, result);
            }
            sys::napi_close_handle_scope(env, scope);
        }
    }
}

impl Drop for Callback {
    fn drop(&mut self) {
        // SAFETY: owners are tasks, which the cleanup hook drops, and JS objects, whose finalizers
        // Node runs; both happen before it frees the environment.
        unsafe { sys::napi_delete_reference(self.env, self.function) };
    }
}
