//! The paths that a pattern stands for, which an OpenAPI document lists one by one.

use napi_derive::napi;
use rackline_pattern::{Extent, Spelled};

/// Literal text, or else a capture or wildcard.
#[napi(object)]
pub struct PathPiece {
    pub text: Option<String>,
    pub name: Option<String>,
    pub constraint: Option<String>,
}

#[napi(catch_unwind)]
pub fn spellings(pattern: String, is_prefix: bool) -> napi::Result<Vec<Vec<PathPiece>>> {
    let piece = |spelled| match spelled {
        Spelled::Text(text) => PathPiece {
            text: Some(text),
            name: None,
            constraint: None,
        },
        Spelled::Value(name, constraint) => PathPiece {
            text: None,
            name: name.map(Into::into),
            constraint,
        },
    };
    let all = rackline_pattern::spellings(
        &pattern,
        if is_prefix {
            Extent::Prefix
        } else {
            Extent::Whole
        },
    );
    let all = all.map_err(|error| napi::Error::from_reason(error.problem))?;
    Ok(all
        .into_iter()
        .map(|pieces| pieces.into_iter().map(piece).collect())
        .collect())
}
