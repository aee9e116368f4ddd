//! HTTP on hyper, the walk through an app, and the built-in middleware. Knows nothing of Node.
//!
//! Everything here lives on one thread, whose event loop drives [`runtime`]. The code that holds the handlers is
//! reached through [`bridge::Host`].

pub mod app;
pub mod bridge;
mod error;
mod files;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
pub mod log;
mod message;
pub mod middleware;
pub mod net;
mod options;
mod render;
mod report;
pub mod runtime;
pub mod store;

pub use error::SetupError;
pub use message::{Body, Outcome, Request, Response, Site};
pub use options::{EscapeSpec, PatternSpec, Prefixes, parse_options};
pub use render::without_credentials;
pub use report::report;
