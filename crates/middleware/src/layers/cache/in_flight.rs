//! The misses that are running, so that others for the same reply wait instead of running too.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::sync::watch;

use rackline_store::SizedLru;

/// For so long after a reply that couldn't be shared, requests for it don't wait for each other.
const PASS_TIME: Duration = Duration::from_secs(30);
const PASS_BYTES: usize = 2 * 1024 * 1024;

struct State {
    running: HashMap<Vec<u8>, watch::Receiver<()>>,
    passes: SizedLru<Vec<u8>, Instant>,
}

pub(super) struct InFlight(Rc<RefCell<State>>);

/// Wakes those who wait when it is dropped, which it also is if its client leaves.
pub(super) struct Fetch {
    state: Rc<RefCell<State>>,
    key: Vec<u8>,
    _done: watch::Sender<()>,
}

impl Default for InFlight {
    fn default() -> Self {
        Self(Rc::new(RefCell::new(State {
            running: HashMap::new(),
            passes: SizedLru::new(PASS_BYTES),
        })))
    }
}

impl InFlight {
    /// Says to run, with a `Fetch` for others to wait on unless the reply was lately uncacheable.
    /// Or else it gives what closes when the running one is done.
    pub(super) fn join(
        &self,
        mut key: Vec<u8>,
        is_private: bool,
        now: Instant,
    ) -> Result<Option<Fetch>, watch::Receiver<()>> {
        key.push(is_private.into());
        let mut state = self.0.borrow_mut();
        if state.passes.get(&key).is_some_and(|until| now < *until) {
            return Ok(None);
        }
        if let Some(done) = state.running.get(&key).cloned() {
            return Err(done);
        }
        let (done, waiting) = watch::channel(());
        state.running.insert(key.clone(), waiting);
        Ok(Some(Fetch {
            state: Rc::clone(&self.0),
            key,
            _done: done,
        }))
    }
}

impl Fetch {
    pub(super) fn was_uncacheable(&mut self) {
        self.state.borrow_mut().passes.put(
            self.key.clone(),
            Instant::now() + PASS_TIME,
            self.key.len(),
        );
    }
}

impl Drop for Fetch {
    fn drop(&mut self) {
        self.state.borrow_mut().running.remove(&self.key);
    }
}
