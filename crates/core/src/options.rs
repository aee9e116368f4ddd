//! Reads options, which arrive as JSON, and the kinds of value that many of them share.

use std::num::NonZeroU64;
use std::time::Duration;

use http::{HeaderName, HeaderValue};
use rackline_pattern::{Case, Extent, Pattern, Source};
use rackline_template::did_you_mean;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use ts_rs::TS;

use crate::error::SetupError;

/// Reads the options of the call that `owner` names.
pub fn parse_options<T: DeserializeOwned>(owner: &str, json: &str) -> Result<T, SetupError> {
    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(json)).map_err(|error| {
        let text = error.inner().to_string();
        let text = text.rsplit_once(" at line ").map_or(&*text, |(text, _)| text).replace('`', "\"");
        // serde quotes the unknown name, and then each known one.
        let quoted: Vec<&str> = text.split('"').skip(1).step_by(2).collect();
        // A call with several arguments sends its options under that name, which its user never wrote.
        let path = error.path().to_string();
        let path = path.strip_prefix("options.").unwrap_or(&path);
        match &quoted[..] {
            [name, known @ ..] if text.starts_with("unknown field") => SetupError::new(
                "RACKLINE_UNKNOWN_OPTION",
                format!("{owner} has no option \"{path}\". {}", did_you_mean(name, known)),
            ),
            [name, known @ ..] if text.starts_with("unknown variant") => {
                SetupError::option(format!("{owner}: \"{path}\" can't be \"{name}\". {}", did_you_mean(name, known)))
            }
            _ if path == "." => SetupError::option(format!("{owner}: {}.", in_js_terms(&text))),
            _ => SetupError::option(format!("{owner}: \"{path}\": {}.", in_js_terms(&text))),
        }
    })
}

fn in_js_terms(text: &str) -> String {
    let Some((found, expected)) = text.rsplit_once(", expected ") else {
        return text.replace("missing field", "missing the option");
    };
    let expected = match expected {
        "u16" => "a whole number from 0 to 65535",
        "u32" | "u64" | "usize" => "a whole number, 0 or more",
        "a nonzero u32" | "a nonzero u64" => "a whole number, 1 or more",
        "f64" => "a number",
        "a sequence" => "a list",
        _ if expected == "a map" || expected.starts_with("struct") => "an object",
        _ => expected,
    };
    format!("{}, expected {expected}", found.replace(": sequence", ": a list").replace(": map", ": an object"))
}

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

pub fn header_name(name: &str) -> Result<HeaderName, SetupError> {
    name.parse()
        .map_err(|_| SetupError::option(format!("{name:?} is not a header name. Use letters, digits and hyphens.")))
}

pub fn header_value(value: &str) -> Result<HeaderValue, SetupError> {
    value.parse().map_err(|_| {
        SetupError::option(format!("{value:?} is not a header value. Remove its line breaks and control characters."))
    })
}

#[derive(Deserialize, TS)]
#[serde(untagged, expecting = "expected a string, or a list of them")]
pub enum OneOrMany<T> {
    One(T),
    Many(Vec<T>),
}

impl<T> OneOrMany<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Many(values) => values,
        }
    }
}

/// A length of time, written in milliseconds.
#[derive(Clone, Copy, Debug, Deserialize, TS)]
#[serde(from = "NonZeroU64")]
#[ts(type = "number")]
pub struct Millis(pub Duration);

impl From<NonZeroU64> for Millis {
    fn from(millis: NonZeroU64) -> Self {
        Self(Duration::from_millis(millis.get()))
    }
}

/// A length of time, written in seconds, which may have a fraction.
#[derive(Clone, Copy, Deserialize, TS)]
#[serde(try_from = "f64")]
#[ts(type = "number")]
pub struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = String;

    fn try_from(seconds: f64) -> Result<Self, String> {
        let is_sane = (0.001..=1e9).contains(&seconds);
        is_sane
            .then(|| Self(Duration::from_secs_f64(seconds)))
            .ok_or(format!("it is {seconds}, and must be from 0.001 to a billion"))
    }
}
