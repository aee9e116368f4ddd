//! An executor that runs on the JS thread, so that calling a handler is a plain call. It knows nothing of HTTP or Node.
//!
//! The thread's event loop calls [`Runtime::turn`] when a socket is ready or a task has been woken. Timers, files and
//! other slow work go to tokio in the background, whose wakers find their way back here.

mod background;
mod block_on;
mod connect;
mod executor;
mod keep_alive;
#[cfg(unix)]
mod reactor;
mod report;
#[cfg(unix)]
mod socket;
mod task;
mod timer;

pub use background::{background, blocking, try_background};
pub use block_on::block_on;
pub use connect::{Outgoing, connect, connect_unix};
pub use executor::{Driver, RemoteWake, Runtime, current, lock};
pub use keep_alive::KeepAlive;
#[cfg(unix)]
pub use reactor::Shared as SharedSocket;
pub use report::report;
#[cfg(unix)]
pub use socket::{Registered, has_reactor};
pub use task::{has_ready, poll_budget, spawn, start, write_now};
pub use timer::{PeerTimer, before, sleep, within, within_peer_limit};
