//! What a log format needs to know of its process.

use jiff::tz::TimeZone;

#[derive(Clone, Copy)]
pub enum Host<'a> {
    /// The operating system is asked.
    System,
    /// For WebAssembly, which has none. Of `zones`, the first that is an IANA name or a POSIX rule
    /// counts.
    Given {
        pid: Option<u32>,
        zones: &'a [String],
    },
}

impl Host<'_> {
    pub(crate) fn pid(self) -> Option<u32> {
        match self {
            Self::System => Some(std::process::id()),
            Self::Given { pid, .. } => pid,
        }
    }

    pub(crate) fn time_zone(self) -> TimeZone {
        let Self::Given { zones, .. } = self else {
            return TimeZone::system();
        };
        let read = |zone: &String| {
            TimeZone::posix(zone)
                .or_else(|_| TimeZone::get(zone.trim_start_matches(':')))
                .ok()
        };
        zones.iter().find_map(read).unwrap_or(TimeZone::UTC)
    }
}
