//! A pattern's rough shape, for telling at set-up whether one pattern takes every path of another.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::pattern::{Kind, Part, Segments, Tail};
use crate::{Case, Pattern};

/// Stands for any segment: it equals no literal that anyone writes.
const STRANGER: &str = "/%00";

/// How many segments stand in for "any number".
const RUNS: [usize; 4] = [0, 1, 2, 40];

/// A pattern under its prefixes, widened to literals and wildcards. It takes at least the paths
/// that the pattern takes.
#[derive(Clone, Debug)]
pub struct Outline(Segments);

impl Pattern {
    /// Whether this is only literals, plain captures and wildcards, so that its outline takes no
    /// more than it does.
    pub fn is_plain(&self) -> bool {
        matches!(&self.kind, Kind::Segments(segments)
            if segments.parts.iter().all(|part| matches!(part, Part::Literal(_) | Part::Any(_) | Part::Many)))
    }
}

impl Outline {
    /// The prefix of a whole app.
    pub fn root() -> Self {
        Self(Segments {
            parts: Vec::new(),
            required: 0,
            tail: Tail::Open(None),
        })
    }

    /// Whether this always covers the same number of segments, which `join` relies on.
    pub fn has_fixed_depth(&self) -> bool {
        self.0.required == self.0.parts.len()
            && !self.0.parts.iter().any(|part| matches!(part, Part::Many))
    }

    /// The outline of `pattern` under this prefix.
    pub fn join(&self, pattern: &Pattern) -> Self {
        let mut parts = self.0.parts.clone();
        let Kind::Segments(inner) = &pattern.kind else {
            parts.push(Part::Many);
            return Self(Segments {
                required: parts.len(),
                parts,
                tail: Tail::Nothing,
            });
        };
        let required = parts.len() + inner.required;
        parts.extend(inner.parts.iter().map(|part| match part {
            Part::Literal(_) | Part::Many => part.clone(),
            _ => Part::Any(None),
        }));
        Self(Segments {
            parts,
            required,
            tail: inner.tail,
        })
    }

    pub fn to_pattern(&self, case: Case) -> Pattern {
        Pattern::of(Kind::Segments(self.0.clone()), case, Vec::new())
    }

    /// Paths that stand for all of this outline's: a plain pattern that takes each of them takes
    /// every one.
    pub fn samples(&self) -> Vec<String> {
        let Segments {
            parts,
            required,
            tail,
        } = &self.0;
        let many = if self.has_fixed_depth() {
            &RUNS[..1]
        } else {
            &RUNS
        };
        let mut samples = Vec::new();
        for (count, &run) in
            (*required..=parts.len()).flat_map(|count| many.iter().map(move |run| (count, run)))
        {
            let text = |part: &Part| match part {
                Part::Literal(text) => format!("/{}", utf8_percent_encode(text, NON_ALPHANUMERIC)),
                Part::Many => STRANGER.repeat(run),
                _ => STRANGER.into(),
            };
            let start: String = parts[..count].iter().map(text).collect();
            samples.push(if matches!(tail, Tail::Rest(_)) {
                format!("{start}/")
            } else {
                start.clone()
            });
            if *tail != Tail::Nothing {
                samples.extend(
                    RUNS[1..]
                        .iter()
                        .map(|&run| start.clone() + &STRANGER.repeat(run)),
                );
            }
        }
        samples
    }
}
