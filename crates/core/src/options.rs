//! The kinds of value that many options share.

use std::num::NonZeroU64;
use std::time::Duration;

use http::{HeaderName, HeaderValue};
use rackline_setup::SetupError;
pub use rackline_setup::{PatternSpec, parse_options};
use serde::Deserialize;
use ts_rs::TS;

pub fn header_name(name: &str) -> Result<HeaderName, SetupError> {
    name.parse().map_err(|_| {
        SetupError::option(format!(
            "{name:?} is not a header name. Use letters, digits and hyphens."
        ))
    })
}

pub fn header_value(value: &str) -> Result<HeaderValue, SetupError> {
    value.parse().map_err(|_| {
        SetupError::option(format!(
            "{value:?} is not a header value. Remove its line breaks and control characters."
        ))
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
            .ok_or(format!(
                "it is {seconds}, and must be from 0.001 to a billion"
            ))
    }
}
