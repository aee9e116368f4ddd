//! The server's logs as a whole, and the pieces of a log that has no server.

use std::path::Path;

use napi_derive::napi;
use rackline_core::Prefixes;
use rackline_core::options::{PatternSpec, parse_options};
use rackline_log as log;
use rackline_log::Destination;
use rackline_runtime::Runtime;

use crate::error::{Result, thrown};

/// For a process that is ending: sends the replies that are ready, and blocks until the logs are
/// written.
#[napi(catch_unwind)]
pub fn flush() {
    if let Some(runtime) = Runtime::installed() {
        runtime.send_all();
    }
    log::flush_all();
}

/// Has the logs written before the signal with this number takes its course. It does nothing on
/// Windows.
#[napi(catch_unwind)]
pub fn flush_before_signal(signal: i32) {
    if log::is_batching() {
        #[cfg(unix)]
        crate::signals::flush_before(signal);
        #[cfg(not(unix))]
        let _ = signal;
    }
}

#[napi(catch_unwind)]
pub fn reopen_logs() {
    log::reopen_all();
}

/// A file or stdout, written from the caller's thread.
#[napi]
pub struct NativeDestination {
    destination: Destination,
}

#[napi]
impl NativeDestination {
    #[napi(constructor, catch_unwind)]
    pub fn new(path: Option<String>) -> Result<Self> {
        Ok(Self {
            destination: Destination::open(path.as_deref().map(Path::new)).map_err(thrown)?,
        })
    }

    #[napi(catch_unwind)]
    pub fn write(&mut self, lines: String) {
        self.destination.write(lines.as_bytes());
    }

    #[napi(catch_unwind)]
    pub fn reopen(&mut self) {
        if let Some(destination) = self.destination.path().and_then(Destination::reopen) {
            self.destination = destination;
        }
    }
}

#[napi]
pub struct NativePrefixes {
    paths: Prefixes,
}

#[napi]
impl NativePrefixes {
    #[napi(constructor, catch_unwind)]
    pub fn new(patterns: String) -> Result<Self> {
        let patterns: Vec<PatternSpec> = parse_options("skipPaths", &patterns).map_err(thrown)?;
        Ok(Self {
            paths: Prefixes::new(&patterns).map_err(thrown)?,
        })
    }

    #[napi(catch_unwind)]
    pub fn has(&self, path: String) -> bool {
        self.paths.has_path(&path)
    }
}
