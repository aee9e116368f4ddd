//! Files as replies: finding them under a root, and sending them with validators and ranges.

mod catalog;
mod open;
mod send;
mod sendfile;

pub(crate) use catalog::{Catalog, Layout, Listed};
pub(crate) use open::{Found, Opened, find};
#[cfg(feature = "fuzzing")]
pub(crate) use send::range;
pub(crate) use send::{is_fresh, send};
pub(crate) use sendfile::{Sendfile, SendfileSpec};
