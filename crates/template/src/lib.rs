//! Templates, log formats and byte escaping. Knows nothing of HTTP or Node.
//!
//! Both syntaxes compile to one [`Template`], which is rendered from any [`Source`] of
//! [`Variable`]s.

mod clock;
mod escape;
mod host;
mod log_syntax;
mod modifier;
mod rewrite_syntax;
mod suggest;
mod template;
mod url;
mod variable;

pub use clock::write_seconds;
pub use escape::Escape;
pub use host::Host;
pub use rewrite_syntax::Names;
pub use suggest::did_you_mean;
pub use template::Template;
pub use variable::{Source, Variable};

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
        Self {
            position,
            problem: problem.into(),
        }
    }
}
