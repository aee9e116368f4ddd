//! The Node-API addon: the only crate that knows Node.
//!
//! It joins the runtime to Node's event loop, exports the other crates to JS, and has the protocol by which JS layers run.

#![allow(unsafe_code, reason = "Node-API and libuv are C interfaces")]
#![allow(unreachable_pub, reason = "napi exports an item only if it is `pub`")]
#![cfg_attr(test, allow(dead_code, reason = "napi registers no exports in a test build"))]

mod allocator;
mod app;
mod arg;
mod bridge;
mod callback;
mod collector;
mod error;
mod event_loop;
mod function;
mod listener;
mod logs;
mod matcher;
mod memory;
mod messages;
#[cfg(unix)]
mod signals;
mod socket;
mod spellings;
mod store;
mod suggest;
mod template;
mod tickets;
#[cfg(test)]
mod typescript;
#[cfg(unix)]
mod uv;
mod value;
mod websocket;
mod wire;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;
