//! The built-in middleware and handlers.
//!
//! Each is an ordinary [`rackline_core::Middleware`] in `layers`, which [`build`] makes by its
//! name. Where an option is a function, the layer calls it through [`rackline_core::Hooks`].

mod attempts;
mod credentials;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod hook;
mod layers;
mod log_sink;
mod origins;
mod questions;
mod template;

pub use layers::{build, declare_settings, declare_types};
pub use questions::declare_questions;
