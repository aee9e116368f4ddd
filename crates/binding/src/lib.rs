//! The Node-API addon: the only crate that knows Node, and the only one with `unsafe`.

#![allow(unsafe_code, reason = "Node-API and libuv are C interfaces")]
#![allow(unreachable_pub, reason = "napi exports an item only if it is `pub`")]
#![cfg_attr(test, allow(dead_code, reason = "napi registers no exports in a test build"))]

mod app;
mod callback;
mod event_loop;
mod function;
mod logs;
mod matcher;
mod messages;
#[cfg(unix)]
mod signals;
mod socket;
mod store;
mod suggest;
mod template;
#[cfg(unix)]
mod uv;
mod value;

use rackline_server::SetupError;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// napi turns the status into the error's `code`.
type Result<T> = napi::Result<T, &'static str>;

fn thrown(error: impl Into<SetupError>) -> napi::Error<&'static str> {
    let error = error.into();
    napi::Error::new(error.code, error.to_string())
}
