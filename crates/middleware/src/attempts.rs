//! What a proxy has tried for one request, which logs can show.

use std::cell::RefCell;
use std::io::Write;
use std::rc::Rc;
use std::time::{Duration, Instant};

use rackline_template::Variable;
use smallvec::SmallVec;

pub(crate) struct Attempt {
    pub(crate) address: Rc<str>,
    pub(crate) status: Option<u16>,
    pub(crate) started: Instant,
    pub(crate) took: Option<Duration>,
}

/// An extension of the request.
#[derive(Default)]
pub(crate) struct Attempts(pub(crate) RefCell<SmallVec<[Attempt; 1]>>);

impl Attempts {
    /// One value for each attempt, as nginx writes them.
    pub(crate) fn write(&self, variable: &Variable, out: &mut Vec<u8>) {
        for (
            index,
            Attempt {
                address,
                status,
                started,
                took,
            },
        ) in self.0.borrow().iter().enumerate()
        {
            out.extend_from_slice(if index == 0 { b"" } else { b", " });
            let _ = match (variable, status) {
                (Variable::UpstreamAddr, _) => write!(out, "{address}"),
                (Variable::UpstreamStatus, Some(status)) => write!(out, "{status}"),
                (Variable::UpstreamStatus, None) => write!(out, "-"),
                _ => write!(
                    out,
                    "{:.3}",
                    took.unwrap_or_else(|| started.elapsed()).as_secs_f64()
                ),
            };
        }
    }
}
