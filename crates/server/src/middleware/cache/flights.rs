//! The misses that are running, so that others for the same reply wait instead of running too.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::sync::watch;

use crate::store::Bounded;

/// For so long after a reply that couldn't be shared, requests for it don't wait for each other.
const PASS_TIME: Duration = Duration::from_secs(30);
const PASS_BYTES: usize = 2 * 1024 * 1024;

struct State {
    running: HashMap<Vec<u8>, watch::Receiver<()>>,
    passes: Bounded<Vec<u8>, Instant>,
}

pub(super) struct Flights(Rc<RefCell<State>>);

/// Wakes those who wait when it is dropped, which it also is if its client leaves.
pub(super) struct Flight {
    state: Rc<RefCell<State>>,
    key: Vec<u8>,
    _landing: watch::Sender<()>,
}

impl Default for Flights {
    fn default() -> Self {
        Self(Rc::new(RefCell::new(State { running: HashMap::new(), passes: Bounded::new(PASS_BYTES) })))
    }
}

impl Flights {
    /// Says to run, as a flight unless waiting has been in vain; or gives what closes when the running flight lands.
    pub(super) fn join(
        &self,
        mut key: Vec<u8>,
        is_private: bool,
        now: Instant,
    ) -> Result<Option<Flight>, watch::Receiver<()>> {
        key.push(is_private.into());
        let mut state = self.0.borrow_mut();
        if state.passes.get(&key).is_some_and(|until| now < *until) {
            return Ok(None);
        }
        if let Some(landing) = state.running.get(&key).cloned() {
            return Err(landing);
        }
        let (landing, waiting) = watch::channel(());
        state.running.insert(key.clone(), waiting);
        Ok(Some(Flight { state: Rc::clone(&self.0), key, _landing: landing }))
    }
}

impl Flight {
    pub(super) fn was_in_vain(&mut self) {
        self.state.borrow_mut().passes.put(self.key.clone(), Instant::now() + PASS_TIME, self.key.len());
    }
}

impl Drop for Flight {
    fn drop(&mut self) {
        self.state.borrow_mut().running.remove(&self.key);
    }
}
