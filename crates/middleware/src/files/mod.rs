//! Files as replies: finding them under a root, and sending them with validators and ranges.

mod cache;
mod media_type;
mod names;
mod open;
mod send;
mod sendfile;
mod validators;

pub(crate) use cache::{FileCache, Layout, Listed};
pub(crate) use open::{Found, Opened, Reach, find, find_anywhere, in_background};
#[cfg(feature = "fuzzing")]
pub(crate) use send::range;
pub(crate) use send::{send, send_found, unreadable};
pub use sendfile::{Sendfile, SendfileSpec};
