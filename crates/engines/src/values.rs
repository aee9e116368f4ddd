//! The values of a template's variables.
//!
//! JS passes them as one string, each after its length: one unit that is 0 for an absent value and
//! else the length plus 1, or `LONG` and then the length's high and low halves.

use std::cell::RefCell;
use std::time::Duration;

use rackline_template::{Source, Variable};

use crate::utf16::narrow;

pub const LONG: u16 = 255;

pub(crate) struct Values<'a> {
    pub(crate) values: smallvec::SmallVec<[Option<&'a [u16]>; 16]>,
    /// node:http gives each byte of a head as one character.
    pub(crate) from_wire: bool,
    pub(crate) time_ms: f64,
    pub(crate) duration_ms: f64,
    pub(crate) room: &'a RefCell<Vec<u8>>,
}

pub(crate) fn split(mut units: &[u16]) -> impl Iterator<Item = Option<&[u16]>> {
    std::iter::from_fn(move || {
        let (length, rest) = match units {
            [LONG, high, low, rest @ ..] => {
                (Some(usize::from(*high) << 16 | usize::from(*low)), rest)
            }
            [length, rest @ ..] => (usize::from(*length).checked_sub(1), rest),
            [] => return None,
        };
        let value;
        (value, units) = rest.split_at_checked(length.unwrap_or(0))?;
        Some(length.map(|_| value))
    })
}

/// Rounded to microseconds, since 12.3 is a little less than that as a float, and formats cut.
/// `NaN` is absent.
fn duration(millis: f64) -> Option<Duration> {
    (millis >= 0.0).then(|| Duration::from_micros((millis * 1000.0).round() as u64))
}

impl Source for Values<'_> {
    fn append(&self, index: usize, variable: &Variable, out: &mut Vec<u8>) -> bool {
        let as_bytes =
            self.from_wire && !matches!(variable, Variable::State(_) | Variable::Token(_));
        self.values
            .get(index)
            .copied()
            .flatten()
            .map(|value| {
                out.extend_from_slice(narrow(value, as_bytes, &mut self.room.borrow_mut()))
            })
            .is_some()
    }

    fn started(&self) -> Duration {
        duration(self.time_ms)
            .unwrap_or_default()
            .saturating_sub(self.elapsed().unwrap_or_default())
    }

    fn elapsed(&self) -> Option<Duration> {
        duration(self.duration_ms)
    }
}
