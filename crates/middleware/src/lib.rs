//! The built-in middleware and handlers, and the files, log sinks and stores that they use.
//!
//! Each is an ordinary [`rackline_core::Middleware`] in `layers`, which [`build`] makes by its name. Where an option is a
//! function, the layer calls it through [`Hooks`].

mod attempts;
mod client;
mod coding;
mod conditional;
mod credentials;
mod files;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod hooks;
mod layers;
pub mod log;
mod origins;
mod prefixes;
pub mod state;
pub mod store;
mod template;

pub use files::{Sendfile, SendfileSpec};
pub use hooks::Hooks;
pub use layers::{Metrics, body_limit, build, declare_types};
pub use prefixes::Prefixes;
pub use template::without_credentials;
