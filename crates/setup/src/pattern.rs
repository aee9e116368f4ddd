//! A pattern as an option.

use rackline_pattern::{Case, Extent, Pattern, Source};
use serde::Deserialize;
use ts_rs::TS;

use crate::SetupError;

/// A pattern: text, or the two parts of a `RegExp`.
#[derive(Debug, Deserialize, TS)]
#[serde(untagged, expecting = "expected a pattern: a string or a RegExp")]
#[ts(rename = "Pattern")]
pub enum PatternSpec {
    Text(String),
    RegExp { source: String, flags: String },
}

impl PatternSpec {
    pub fn compile(&self, extent: Extent, case: Case) -> Result<Pattern, SetupError> {
        let source = match self {
            Self::Text(text) => Source::Text(text),
            Self::RegExp { source, flags } => Source::RegExp { source, flags },
        };
        Ok(Pattern::new(source, extent, case)?)
    }
}
