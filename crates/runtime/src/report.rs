//! Tells the operator of a failure that no client may see.

use std::fmt::Display;
use std::io::Write;

/// Writes one line to stderr. Unlike `eprintln!`, it can't panic when stderr is gone.
pub fn report(message: impl Display) {
    let _ = std::io::stderr().write_all(format!("rackline: {message}\n").as_bytes());
}
