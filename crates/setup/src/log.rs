//! The options that go with a log format.

use rackline_template::{Escape, Variable, did_you_mean};
use serde::Deserialize;
use ts_rs::TS;

use crate::SetupError;

#[derive(Clone, Copy, Default, Deserialize, TS)]
#[serde(rename_all = "lowercase")]
#[ts(rename = "LogEscape")]
pub enum EscapeSpec {
    #[default]
    Default,
    Json,
}

impl From<EscapeSpec> for Escape {
    fn from(spec: EscapeSpec) -> Self {
        match spec {
            EscapeSpec::Default => Self::Hex,
            EscapeSpec::Json => Self::Json,
        }
    }
}

/// Refuses a `$e{name}` that has no token.
pub fn check_tokens(variables: &[Variable], tokens: &[String]) -> Result<(), SetupError> {
    variables.iter().try_for_each(|variable| match variable {
        Variable::Token(name) if !tokens.iter().any(|token| **token == **name) => {
            let advice = if tokens.is_empty() {
                "Add it to \"tokens\".".into()
            } else {
                did_you_mean(name, tokens)
            };
            Err(SetupError::new(
                "RACKLINE_BAD_FORMAT",
                format!("there is no token for $e{{{name}}}. {advice}"),
            ))
        }
        _ => Ok(()),
    })
}
