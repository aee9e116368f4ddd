//! Templates, log formats and byte escaping. Knows nothing of HTTP or Node.
//!
//! Both syntaxes compile to one [`Template`], which is rendered from any [`Source`] of [`Fact`]s.

mod braces;
mod clock;
mod dollars;
mod escape;
mod fact;
mod modifier;
mod suggest;
mod template;
mod url;

pub use braces::Names;
pub use clock::write_seconds;
pub use escape::Escape;
pub use fact::{Fact, Source};
pub use suggest::did_you_mean;
pub use template::Template;

/// A template or log format that can't be compiled.
#[derive(Debug, thiserror::Error)]
#[error("{problem}")]
pub struct TemplateError {
    /// The byte offset of the mistake.
    pub position: usize,
    /// What is wrong, and what to write instead.
    pub problem: String,
}

impl TemplateError {
    fn new(position: usize, problem: impl Into<String>) -> Self {
        Self { position, problem: problem.into() }
    }
}
