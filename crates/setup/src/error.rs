//! Mistakes in set-up. Each has a stable code, names the offending value and says what to write
//! instead.

use std::fmt::Display;
use std::io;

use rackline_pattern::PatternError;
use rackline_template::TemplateError;

#[derive(Debug, thiserror::Error)]
#[error("{code}: {message}")]
pub struct SetupError {
    pub code: &'static str,
    pub message: String,
}

impl SetupError {
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
        }
    }

    /// An option whose value can't be used.
    pub fn option(message: impl Into<String>) -> Self {
        Self::new("RACKLINE_BAD_OPTION", message)
    }

    /// Settings that contradict each other.
    pub fn conflict(message: impl Into<String>) -> Self {
        Self::new("RACKLINE_CONFLICT", message)
    }

    /// A failed system call, with the code that Node would give it.
    pub fn system(attempt: impl Display, error: &io::Error) -> Self {
        let (code, advice) = match error.kind() {
            io::ErrorKind::AddrInUse => (
                "EADDRINUSE",
                " Stop the program that has it, choose another, or share it with --workers or reusePort.",
            ),
            io::ErrorKind::AddrNotAvailable => {
                ("EADDRNOTAVAIL", " Choose an address of this machine.")
            }
            io::ErrorKind::PermissionDenied => ("EACCES", ""),
            io::ErrorKind::NotFound => ("ENOENT", " Create the folder first."),
            _ => ("RACKLINE_SYSTEM", ""),
        };
        Self::new(code, format!("could not {attempt}: {error}.{advice}"))
    }

    /// A mistake in a pattern or template, with a caret under it.
    pub fn located(code: &'static str, source: &str, position: usize, problem: &str) -> Self {
        let column = source
            .char_indices()
            .take_while(|&(at, _)| at < position)
            .count();
        let line = source.replace(char::is_control, " ");
        Self::new(
            code,
            format!(
                "at position {column}, {problem}\n  {line}\n  {:column$}^",
                ""
            ),
        )
    }

    pub fn template(source: &str, error: &TemplateError) -> Self {
        Self::located(
            "RACKLINE_BAD_TEMPLATE",
            source,
            error.position,
            &error.problem,
        )
    }

    pub fn log_format(source: &str, error: &TemplateError) -> Self {
        Self::located(
            "RACKLINE_BAD_FORMAT",
            source,
            error.position,
            &error.problem,
        )
    }
}

impl From<PatternError> for SetupError {
    fn from(error: PatternError) -> Self {
        Self::located(
            "RACKLINE_BAD_PATTERN",
            &error.pattern,
            error.position,
            &error.problem,
        )
    }
}
