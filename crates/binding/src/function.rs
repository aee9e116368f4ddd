//! A JS function that owns a Rust closure. It is for calls so short that a napi method's checks of
//! `this` would show.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use napi::bindgen_prelude::{FromNapiValue, ToNapiValue};
use napi::{Env, check_status, sys};

use crate::error::Result;
use crate::value::Utf16;

pub struct Bare(sys::napi_value);

/// One call, with its first `N` arguments.
pub struct Call<const N: usize> {
    pub env: Env,
    args: [sys::napi_value; N],
}

impl<const N: usize> Call<N> {
    #[inline]
    pub fn text(&self, index: usize) -> Option<Utf16<'_>> {
        // SAFETY: Node filled every slot with a handle, which is live during the call. The text
        // borrows that call.
        unsafe { Utf16::from_napi_value(self.env.raw(), self.args[index]).ok() }
    }

    #[inline]
    pub fn number(&self, index: usize) -> Option<f64> {
        // SAFETY: as above.
        unsafe { f64::from_napi_value(self.env.raw(), self.args[index]).ok() }
    }
}

impl Bare {
    /// `body` must not call JS. Where it gives nothing or panics, the function throws.
    pub fn new<const N: usize, T: ToNapiValue, F: FnMut(Call<N>) -> Option<T> + 'static>(
        env: &Env,
        body: F,
    ) -> Result<Self> {
        let env = env.raw();
        let data = Box::into_raw(Box::new(body)).cast();
        let mut function = ptr::null_mut();
        // SAFETY: an `Env` is only had during a call from JS, and both callbacks take `data` for
        // the `F` that it is.
        let made = unsafe {
            check_status!(sys::napi_create_function(
                env,
                ptr::null(),
                0,
                Some(call::<N, T, F>),
                data,
                &mut function
            ))
            .and_then(|()| {
                check_status!(sys::napi_add_finalizer(
                    env,
                    function,
                    data,
                    Some(release::<F>),
                    ptr::null_mut(),
                    ptr::null_mut()
                ))
            })
        };
        made.map(|()| Self(function))
            .map_err(|error| napi::Error::new("RACKLINE_SYSTEM", error.to_string()))
    }
}

impl ToNapiValue for Bare {
    unsafe fn to_napi_value(_: sys::napi_env, function: Self) -> napi::Result<sys::napi_value> {
        Ok(function.0)
    }
}

unsafe extern "C" fn call<const N: usize, T: ToNapiValue, F: FnMut(Call<N>) -> Option<T>>(
    env: sys::napi_env,
    info: sys::napi_callback_info,
) -> sys::napi_value {
    let mut count = N;
    let mut args = [ptr::null_mut(); N];
    let mut data = ptr::null_mut();
    // SAFETY: there is room for `N` arguments. `data` lives as long as the function does, and is
    // borrowed once, since no JS runs inside it.
    unsafe {
        sys::napi_get_cb_info(
            env,
            info,
            &mut count,
            args.as_mut_ptr(),
            ptr::null_mut(),
            &mut data,
        );
        let run = || {
            T::to_napi_value(
                env,
                (*data.cast::<F>())(Call {
                    env: Env::from_raw(env),
                    args,
                })?,
            )
            .ok()
        };
        catch_unwind(AssertUnwindSafe(run))
            .ok()
            .flatten()
            .unwrap_or_else(|| {
                sys::napi_throw_error(
                    env,
                    c"RACKLINE_INTERNAL".as_ptr(),
                    c"The addon could not do this".as_ptr(),
                );
                ptr::null_mut()
            })
    }
}

unsafe extern "C" fn release<F>(_: sys::napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: Node calls this once, when the function can't be called any more.
    drop(unsafe { Box::from_raw(data.cast::<F>()) });
}
