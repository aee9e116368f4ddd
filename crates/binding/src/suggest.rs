//! Advice for the options and patterns that JS checks itself.

use napi_derive::napi;

#[napi]
pub fn did_you_mean(name: String, known: Vec<String>) -> String {
    rackline_template::did_you_mean(&name, &known)
}

/// What to tell the author of a pattern that another router would read otherwise.
#[napi(catch_unwind)]
pub fn pattern_ambiguity(pattern: String) -> Option<String> {
    rackline_pattern::ambiguity(&pattern)
}
