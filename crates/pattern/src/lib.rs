//! Path patterns and their matcher. Knows nothing of HTTP or Node.
//!
//! A [`Path`] is a request path, resolved and split once. A [`Pattern`] tests one and finds its
//! captures. A [`Matcher`] holds many patterns in a segment tree, so that only the few that could
//! match are tested.

mod ambiguity;
mod compile;
mod groups;
mod js_regex;
mod lexer;
mod matcher;
mod near;
mod outline;
mod parse;
mod path;
mod pattern;
mod words;

pub use ambiguity::ambiguity;
pub use groups::{Spelled, spellings};
pub use matcher::{Candidates, Matcher};
pub use outline::Outline;
pub use path::Path;
pub use pattern::{Capture, Captures, Case, Extent, Pattern, Source};

/// A pattern that can't be compiled.
#[derive(Debug, thiserror::Error)]
#[error("{problem}")]
pub struct PatternError {
    /// The pattern as it was written.
    pub pattern: String,
    /// The byte offset of the mistake.
    pub position: usize,
    /// What is wrong, and what to write instead.
    pub problem: String,
}

impl PatternError {
    fn new(pattern: &str, position: usize, problem: impl Into<String>) -> Self {
        Self {
            pattern: pattern.into(),
            position,
            problem: problem.into(),
        }
    }
}
