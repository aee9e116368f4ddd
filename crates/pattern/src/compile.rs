//! Chooses the parser for a pattern.

use crate::pattern::{Kind, WholePath};
use crate::{Case, Extent, Pattern, PatternError, Source, groups, js_regex, parse};

impl Pattern {
    pub fn new(source: Source<'_>, extent: Extent, case: Case) -> Result<Self, PatternError> {
        // Express 4, Fastify and Hono take a bare star for every path.
        let source = if matches!(source, Source::Text("*")) {
            Source::Text("/*")
        } else {
            source
        };
        let (kind, names) = match source {
            Source::Text(text) if groups::is_needed(text) => {
                let (whole, names) = groups::parse(text, extent, case)?;
                (Kind::Regex(Box::new(whole)), names)
            }
            Source::Text(text) => {
                let (segments, names) = parse::parse(text, extent, case)?;
                (Kind::Segments(segments), names)
            }
            Source::RegExp { source, flags } => {
                let (regex, names) = js_regex::compile(source, flags, case)?;
                let whole = WholePath {
                    regex,
                    names: (0..names.len() as u32).collect(),
                    extent,
                    lead: Vec::new(),
                };
                (Kind::Regex(Box::new(whole)), names)
            }
        };
        Ok(Self::of(kind, case, names))
    }
}
