//! Files as replies: finding them under a root, and sending them with validators and ranges.

mod cache;
mod media_type;
mod names;
mod open;
mod send;
mod validators;

pub use cache::{FileCache, Layout, Listed};
pub use open::{Found, Opened, Reach, find, find_anywhere, in_background};
pub use send::{range, send, send_found, unreadable};
