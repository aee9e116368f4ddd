//! Counts a connection's time in sweeps, and ends it when it is late.

use std::cell::Cell;
use std::time::Duration;

use rackline_core::Timeouts;

use super::{Phase, Shutdown, Watchdog};

/// Closing on unread input would reset the connection, and take with it what the peer has not read
/// yet. So the input is discarded first: until it ends, or pauses for this long, or has gone on for
/// `LINGER_LIMIT`.
pub(crate) const LINGER_PAUSE: Duration = Duration::from_secs(5);
const LINGER_LIMIT: Duration = Duration::from_secs(30);

/// Counts one more sweep, and gives the time that is sure to have passed. The first sweep after a
/// reset may come at once, so it counts for nothing.
fn count(sweeps: &Cell<u32>, interval: Duration) -> Duration {
    let before = sweeps.get();
    sweeps.set(before.saturating_add(1));
    interval * before
}

impl Watchdog {
    pub(crate) fn sweep(&self, interval: Duration, timeouts: &Timeouts) {
        if self.is_queued() {
            return;
        }
        if self.phase.get() == Phase::Lingering {
            return self.sweep_lingering(interval, timeouts);
        }
        if self.has_peer_hung_up() {
            self.wake();
        }
        let is_draining = self.shutdown() == Shutdown::Graceful && !self.is_busy();
        if self.is_write_blocked() || is_draining {
            return self.sweep_output(interval, timeouts);
        }
        self.stalled.set(0);
        if !self.is_busy() {
            self.sweep_input(interval, timeouts);
        }
    }

    fn sweep_lingering(&self, interval: Duration, timeouts: &Timeouts) {
        // An HTTP/2 client answers what it reads, so it may have more to say for as long as it may
        // take to read.
        let pause = if self.multiplexed.get() {
            timeouts.stall.0
        } else {
            LINGER_PAUSE
        };
        let silent_for = count(&self.waited, interval);
        let lingered_for = count(&self.stalled, interval);
        if silent_for >= pause || lingered_for >= LINGER_LIMIT.max(pause) {
            self.shut_down(Shutdown::Abort);
        }
    }

    /// For a peer that doesn't take what is sent, or doesn't answer a close.
    fn sweep_output(&self, interval: Duration, timeouts: &Timeouts) {
        // Answering an HTTP/2 ping is output too, and must not put off the close.
        let awaits_answer = self.multiplexed.get() && !self.is_write_blocked();
        let sweeps = if awaits_answer {
            &self.waited
        } else {
            &self.stalled
        };
        if count(sweeps, interval) >= timeouts.stall.0 {
            self.shut_down(Shutdown::Abort);
        }
    }

    /// For a connection with no running request.
    fn sweep_input(&self, interval: Duration, timeouts: &Timeouts) {
        let waited = count(&self.waited, interval);
        match self.phase.get() {
            Phase::NextRequest if waited >= timeouts.idle.0 => self.shut_down(Shutdown::Graceful),
            Phase::FirstByte if waited >= timeouts.head.0 => self.shut_down(Shutdown::Abort),
            Phase::RestOfHead if waited >= timeouts.head.0 => self.shut_down(Shutdown::TimedOut),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Weak;

    use rackline_core::Activity;

    use super::Shutdown::{Abort, Graceful, TimedOut};
    use super::*;

    type Event = fn(&Watchdog);

    const NOTHING: Event = |_| ();
    const READ: Event = Watchdog::did_read;
    const WRITE: Event = |watchdog| watchdog.did_write(false);
    const BLOCK: Event = |watchdog| watchdog.did_write(true);
    const BEGIN: Event = Watchdog::begin;
    const END: Event = Watchdog::end;
    const LINGER: Event = Watchdog::start_lingering;
    const CLOSE: Event = |watchdog| watchdog.shut_down(Graceful);
    const HTTP2: Event = |watchdog| watchdog.multiplexed.set(true);

    /// After how many seconds, and how, the connection is next told to end, with the default
    /// timeouts. `meanwhile` happens every other second.
    fn outcome(start: &[Event], meanwhile: Event) -> Option<(u32, Shutdown)> {
        let no_socket = Weak::<std::cell::RefCell<tokio::net::TcpStream>>::new();
        let watchdog = Watchdog::new(no_socket, Duration::ZERO, None);
        for event in start {
            event(&watchdog);
        }
        let before = watchdog.shutdown();
        (0..1000).find_map(|seconds| {
            watchdog.sweep(Duration::from_secs(1), &Timeouts::default());
            if seconds % 2 == 0 {
                meanwhile(&watchdog);
            }
            (watchdog.shutdown() != before).then(|| (seconds, watchdog.shutdown()))
        })
    }

    #[test]
    fn a_head_has_its_time_from_its_first_byte_however_it_trickles() {
        assert_eq!(outcome(&[], NOTHING), Some((30, Abort)));
        assert_eq!(outcome(&[], READ), Some((30, TimedOut)));
        assert_eq!(outcome(&[BEGIN, END, READ], READ), Some((30, TimedOut)));
    }

    #[test]
    fn an_idle_connection_is_closed_even_if_it_sends_pings() {
        assert_eq!(outcome(&[BEGIN, END], NOTHING), Some((75, Graceful)));
        assert_eq!(outcome(&[HTTP2, BEGIN, END], READ), Some((75, Graceful)));
        assert_eq!(
            outcome(&[HTTP2, BEGIN, END, CLOSE], WRITE),
            Some((60, Abort))
        );
    }

    #[test]
    fn a_running_request_is_cut_only_if_its_output_stalls() {
        assert_eq!(outcome(&[BEGIN], NOTHING), None);
        assert_eq!(outcome(&[BEGIN, CLOSE], NOTHING), None);
        assert_eq!(outcome(&[BEGIN, BLOCK], READ), Some((60, Abort)));
        let trickle: Event = |watchdog| {
            WRITE(watchdog);
            BLOCK(watchdog);
        };
        assert_eq!(outcome(&[BEGIN, BLOCK], trickle), None);
    }

    #[test]
    fn lingering_ends_after_a_pause_or_at_its_limit() {
        assert_eq!(outcome(&[LINGER], NOTHING), Some((5, Abort)));
        assert_eq!(outcome(&[LINGER], READ), Some((30, Abort)));
        assert_eq!(outcome(&[HTTP2, LINGER], NOTHING), Some((60, Abort)));
    }
}
