//! The matcher and templates as JavaScript calls them, with its strings as UTF-16. The addon and
//! the WebAssembly module only pass the arguments on.

mod finder;
mod renderer;
mod utf16;
mod values;

pub use finder::Finder;
pub use renderer::{Join, Renderer};
pub use utf16::narrow;
pub use values::LONG;
