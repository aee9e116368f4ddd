//! An executor that runs on the JS thread, so that calling a handler is a plain call. It knows
//! nothing of HTTP or Node.
//!
//! The thread's event loop calls [`Runtime::turn`] when a socket is ready or a task has been woken.
//! Timers go to tokio in the background, and work that blocks to a [`Pool`]. Their wakers find
//! their way back here.

mod background;
mod block_on;
mod budgeted;
mod connect;
mod executor;
mod keep_alive;
mod pool;
#[cfg(unix)]
mod reactor;
mod report;
mod resolver;
#[cfg(unix)]
mod socket;
mod task;
mod timer;

pub use background::{background, try_background};
pub use block_on::block_on;
pub use budgeted::Budgeted;
pub use connect::{Outgoing, connect, connect_unix};
pub use executor::{Driver, RemoteWake, Runtime, current, lock};
pub use keep_alive::KeepAlive;
pub use pool::{COMPRESSION, FILES, HASHING, Job, Pool, QueueFull};
#[cfg(unix)]
pub use reactor::Shared as SharedSocket;
pub use report::report;
pub use resolver::Resolver;
#[cfg(unix)]
pub use socket::{Registered, has_reactor};
pub use task::{has_ready, poll_budget, poll_step, spawn, start, write_now};
pub use timer::{PeerTimer, before, sleep, within, within_peer_limit};
