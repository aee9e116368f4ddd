//! Tests a request against a list of path prefixes.

use crate::options::PatternSpec;
use crate::{Request, SetupError};
use rackline_pattern::{Captures, Case, Extent, Matcher, Path};

/// A list of prefixes, such as `skipPaths`. They keep their case, so `/HEALTH` doesn't get around a
/// guard.
pub struct Prefixes(Matcher);

impl Prefixes {
    pub fn new(patterns: &[PatternSpec]) -> Result<Self, SetupError> {
        let mut matcher = Matcher::default();
        for pattern in patterns {
            matcher.push(pattern.compile(Extent::Prefix, Case::Sensitive)?);
        }
        Ok(Self(matcher))
    }

    pub fn has_path(&self, path: &str) -> bool {
        self.0
            .find(&Path::parse(path), 0, 0, &mut Captures::new())
            .is_some()
    }

    #[inline]
    pub fn has(&self, request: &Request) -> bool {
        !self.0.patterns().is_empty() && self.has_path(request.path_info())
    }
}
