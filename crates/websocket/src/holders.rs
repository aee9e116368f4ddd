//! The sockets of one server that hold memory, of which the largest give theirs up when the server
//! has none left.

use std::cell::{Cell, RefCell};
use std::collections::BinaryHeap;
use std::rc::{Rc, Weak};

use rackline_core::Memory;
use rustc_hash::FxHashMap;

pub(crate) trait Holder {
    /// The bytes that wait in it, shared or not.
    fn backlog(&self) -> usize;
    /// Gives up most of them, and at the second call the rest.
    fn shed(&self);
}

/// An extension of a server.
#[derive(Default)]
pub(crate) struct Holders {
    /// By address.
    all: RefCell<FxHashMap<*const (), Weak<dyn Holder>>>,
    /// Shedding sends a close, which may hold memory in turn.
    is_shedding: Cell<bool>,
}

impl Holders {
    pub(crate) fn add(&self, holder: Weak<dyn Holder>) {
        self.all.borrow_mut().insert(holder.as_ptr().cast(), holder);
    }

    pub(crate) fn remove(&self, holder: *const dyn Holder) {
        self.all.borrow_mut().remove(&holder.cast());
    }

    /// Has the longest backlogs shed in turn, until the rest fits.
    #[cold]
    pub(crate) fn make_room(&self, memory: &Memory) {
        if self.is_shedding.replace(true) {
            return;
        }
        let holders: Vec<Rc<dyn Holder>> = self
            .all
            .borrow()
            .values()
            .filter_map(Weak::upgrade)
            .collect();
        let mut longest: BinaryHeap<_> = holders
            .iter()
            .enumerate()
            .map(|(at, holder)| (holder.backlog(), at))
            .collect();
        while memory.is_exceeded()
            && let Some((1.., at)) = longest.pop()
        {
            holders[at].shed();
            longest.push((holders[at].backlog(), at));
        }
        self.is_shedding.set(false);
    }
}
