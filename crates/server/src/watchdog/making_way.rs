//! A connection's part in `limits.connections`.

use std::time::{Duration, Instant};

use rackline_runtime as runtime;

use super::{Phase, Shutdown, Watchdog};

/// How long a connection must have been idle before it makes way for another. A client that has
/// just had its reply may be sending its next request. One that has sent none yet, or has been
/// asked to close, gets longer.
pub(crate) const IDLE_GRACE: Duration = Duration::from_millis(100);
const LONG_IDLE_GRACE: Duration = Duration::from_secs(1);

impl Watchdog {
    /// Whether it waits for a place.
    pub(crate) fn is_queued(&self) -> bool {
        self.claim.as_ref().is_some_and(|claim| !claim.has_place())
    }

    #[inline]
    pub(crate) fn note_idle(&self) {
        if let Some(claim) = &self.claim {
            claim.idle_since.set(runtime::current().now());
            claim.places.became_idle.notify_waiters();
        }
    }

    /// Whether the reply at hand is to close the connection, to make way for one that waits.
    #[inline]
    pub(crate) fn take_wish_to_close(&self) -> bool {
        self.claim
            .as_ref()
            .is_some_and(|claim| claim.places.wants_close.take())
    }

    /// For a connection that could make way: since when it is idle, and from when on it may be
    /// closed.
    pub(crate) fn idleness(&self) -> Option<std::ops::Range<Instant>> {
        let grace = match (self.phase.get(), self.shutdown()) {
            _ if self.is_queued() || !self.is_idle() => return None,
            (Phase::RestOfHead, _) | (_, Shutdown::Abort) => return None,
            (Phase::NextRequest, Shutdown::None) => IDLE_GRACE,
            _ => LONG_IDLE_GRACE,
        };
        let since = self.claim.as_ref()?.idle_since.get();
        Some(since..since + grace)
    }

    /// Closes an idle connection: politely at first, and at once if it has been asked before or
    /// only lingers.
    pub(crate) fn make_way(&self) {
        let is_open = self.shutdown() == Shutdown::None && self.phase.get() != Phase::Lingering;
        self.shut_down(if is_open {
            Shutdown::Graceful
        } else {
            Shutdown::Abort
        });
        self.note_idle();
    }
}
