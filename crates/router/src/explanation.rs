//! The notes that routing takes for `rackline explain`.

use std::cell::RefCell;

/// A request that has this extension gets notes.
#[derive(Default)]
pub(crate) struct Explanation(pub(crate) RefCell<Vec<Note>>);

pub(crate) struct Note {
    pub(crate) id: u32,
    /// How many scopes and routes are around it.
    pub(crate) depth: usize,
    pub(crate) verb: &'static str,
    pub(crate) detail: String,
}
