//! The Node-API addon: the only crate that knows Node.
//!
//! It joins the runtime to Node's event loop, exports the other crates to JS, and has the protocol
//! by which JS layers run.

#![allow(unreachable_pub, reason = "napi exports an item only if it is `pub`")]
#![cfg_attr(
    test,
    allow(dead_code, reason = "napi registers no exports in a test build")
)]

#[allow(unsafe_code, reason = "an allocator is an unsafe trait")]
mod allocator;
mod app;
mod arg;
mod bridge;
#[allow(unsafe_code, reason = "Node-API is a C interface")]
mod callback;
#[allow(unsafe_code, reason = "it writes to a buffer of JS")]
mod collector;
mod error;
#[allow(unsafe_code, reason = "Node-API is a C interface")]
mod event_loop;
#[allow(unsafe_code, reason = "Node-API is a C interface")]
mod function;
mod listener;
mod logs;
#[allow(unsafe_code, reason = "it writes to a buffer of JS")]
mod matcher;
mod memory;
mod messages;
#[cfg(unix)]
#[allow(unsafe_code, reason = "signal handlers are a C interface")]
mod signals;
#[allow(unsafe_code, reason = "descriptors come from JS as numbers")]
mod socket;
mod spellings;
mod store;
mod suggest;
mod template;
mod tickets;
#[cfg(test)]
mod typescript;
#[cfg(unix)]
#[allow(unsafe_code, reason = "libuv is a C interface")]
mod uv;
#[allow(unsafe_code, reason = "Node-API is a C interface")]
mod value;
mod websocket;
mod wire;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;
