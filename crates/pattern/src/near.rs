//! Says why a pattern that nearly matches a path doesn't.

use crate::pattern::{Kind, Part, Tail};
use crate::{Captures, Path, Pattern};

fn is_slip(found: &str, wanted: &str) -> bool {
    strsim::damerau_levenshtein(&found.to_lowercase(), &wanted.to_lowercase()) <= wanted.len() / 3
}

impl Pattern {
    /// For a path that it doesn't match: the one thing that is wrong, unless there is more, or
    /// nothing in common.
    pub fn near_miss(&self, path: &Path<'_>, from: usize) -> Option<String> {
        let Kind::Segments(segments) = &self.kind else {
            return None;
        };
        let parts = &segments.parts;
        let depth = path.depth() - from;
        let mut faults = Vec::new();
        let mut is_related = false;
        for (part, index) in parts
            .iter()
            .take_while(|part| !matches!(part, Part::Many))
            .zip(from..path.depth())
        {
            let found = path.segment(index);
            match part {
                _ if part.accepts(path, index, self.case, &mut Captures::new()) => {
                    is_related |= matches!(part, Part::Literal(_))
                }
                Part::Literal(wanted) => {
                    is_related |= is_slip(found, wanted);
                    let hint = if found.eq_ignore_ascii_case(wanted) {
                        ", and letter case counts"
                    } else {
                        ""
                    };
                    faults.push(format!("{found:?} is not {wanted:?}{hint}"));
                }
                _ => faults.push(format!("{found:?} does not fit its segment")),
            }
        }
        let least = segments.required + usize::from(matches!(segments.tail, Tail::Rest(_)));
        if segments.tail == Tail::Nothing && !parts.iter().any(|part| matches!(part, Part::Many)) {
            faults.extend(
                (from + parts.len()..path.depth())
                    .map(|index| format!("the path goes on with {:?}", path.segment(index))),
            );
        }
        faults.extend((depth..least).map(|_| "the path is one segment short".into()));
        (is_related && faults.len() == 1).then(|| faults.remove(0))
    }
}
