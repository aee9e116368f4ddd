//! The time of day of a moment, with no reading of a clock for most requests.

use std::cell::Cell;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// For so long, a change of the system's time may go unnoticed.
const REREAD: Duration = Duration::from_millis(100);

thread_local! {
    /// One moment, by both clocks.
    static ANCHOR: Cell<Option<(Instant, Duration)>> = const { Cell::new(None) };
}

pub(crate) fn since_epoch(moment: Instant) -> Duration {
    let recent = ANCHOR.get().filter(|&(anchor, _)| moment < anchor + REREAD);
    let (anchor, epoch) = recent.unwrap_or_else(|| {
        (
            Instant::now(),
            SystemTime::now()
                .duration_since(UNIX_EPOCH)
                .unwrap_or_default(),
        )
    });
    ANCHOR.set(Some((anchor, epoch)));
    moment.checked_duration_since(anchor).map_or_else(
        || epoch.saturating_sub(anchor - moment),
        |later| epoch + later,
    )
}
