//! Times and durations as text. A calendar time is formatted once a second.

use std::cell::RefCell;
use std::time::Duration;

use jiff::Timestamp;
use jiff::fmt::strtime;
use jiff::tz::TimeZone;

#[derive(Debug)]
pub(crate) struct Clock {
    format: Box<str>,
    zone: TimeZone,
    /// The format shows parts of a second, so its text can't be kept.
    is_fine: bool,
    latest: RefCell<(Option<Duration>, String)>,
}

impl Clock {
    pub(crate) fn new(format: &str, zone: TimeZone) -> Result<Self, String> {
        let mut clock = Self {
            format: format.into(),
            zone,
            is_fine: false,
            latest: RefCell::default(),
        };
        clock.is_fine = clock.text(Duration::ZERO)? != clock.text(Duration::from_millis(999))?;
        Ok(clock)
    }

    fn text(&self, time: Duration) -> Result<String, String> {
        let time = Timestamp::from_nanosecond(time.as_nanos() as i128)
            .map_err(|error| error.to_string())?;
        strtime::format(&*self.format, &time.to_zoned_datetime(self.zone.clone()))
            .map_err(|error| error.to_string())
    }

    pub(crate) fn write(&self, time: Duration, out: &mut Vec<u8>) {
        let time = if self.is_fine {
            time
        } else {
            Duration::from_secs(time.as_secs())
        };
        let mut latest = self.latest.borrow_mut();
        if latest.0 != Some(time) {
            *latest = (Some(time), self.text(time).unwrap_or_else(|_| "-".into()));
        }
        out.extend_from_slice(latest.1.as_bytes());
    }
}

/// Appends seconds times 10^`power`, cut to so many decimals.
pub fn write_seconds(time: Duration, power: u32, decimals: u32, out: &mut Vec<u8>) {
    let nanos = u64::from(time.subsec_nanos()) * 10u64.pow(power);
    let whole = time
        .as_secs()
        .saturating_mul(10u64.pow(power))
        .saturating_add(nanos / 1_000_000_000);
    out.extend_from_slice(itoa::Buffer::new().format(whole).as_bytes());
    if decimals > 0 {
        write_fraction((nanos % 1_000_000_000) as u32, decimals, out);
    }
}

/// Appends a point, and the first decimals of a count of nanoseconds.
pub(crate) fn write_fraction(nanos: u32, decimals: u32, out: &mut Vec<u8>) {
    out.push(b'.');
    // The leading 1 keeps the zeros after it.
    out.extend_from_slice(
        &itoa::Buffer::new().format(1_000_000_000 + nanos).as_bytes()[1..=decimals as usize],
    );
}
