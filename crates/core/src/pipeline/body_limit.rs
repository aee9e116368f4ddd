//! The limit on a request's body, where a layer replaces the listener's.

use std::cell::Cell;

use super::Request;

/// That of the last such layer which the request has passed.
#[derive(Default)]
struct Passed(Cell<u64>);

impl Request {
    /// For a layer that reads the body. A route's own limit also counts for a parser above it.
    pub fn body_limit(&self) -> Option<u64> {
        let mut sure_ahead = self.slots_ahead().rev().filter(|slot| !slot.is_conditional);
        if let Some(bytes) = sure_ahead.find_map(|slot| slot.layer.body_limit()) {
            return Some(bytes);
        }
        let Passed(bytes) = self.exchange().extensions.get()?;
        Some(bytes.get())
    }

    /// For the layers further in.
    pub fn limit_body(&self, bytes: u64) {
        let Passed(limit) = self.exchange().extensions.get_or_default();
        limit.set(bytes);
    }
}
