//! Options that are functions, such as `verify` or `logger`.

use serde::Deserialize;

/// Stands for a function in a layer's options.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a function")]
pub(crate) struct Hook {
    #[serde(rename = "function")]
    _mark: bool,
}
