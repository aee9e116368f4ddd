//! Options from JSON, and mistakes in set-up. The server and the engines share them, so this knows
//! no HTTP.

mod error;
mod json;
mod log;
mod pattern;

pub use error::SetupError;
pub use json::parse_options;
pub use log::{EscapeSpec, check_tokens};
pub use pattern::PatternSpec;
