//! Says what routing decides and why, for a request that has a [`Explanation`]. Any other request
//! pays one test for each note.

use rackline_pattern::Capture;

use super::{Position, Routing};
use crate::explanation::Note;
use crate::tree::Item;

impl Routing<'_> {
    /// Takes a note, if notes are wanted and `detail` has something to say.
    #[inline(always)]
    pub(super) fn note(
        &self,
        id: u32,
        position: Position,
        verb: &'static str,
        detail: impl FnOnce() -> Option<String>,
    ) {
        let Some(explanation) = self.explanation.filter(|_| id > self.after) else {
            return;
        };
        let depth = std::iter::successors(Some(position.frame), |&frame| {
            Some(self.chain.frames[frame as usize].parent)
        })
        .take_while(|&frame| frame != 0)
        .count();
        explanation
            .0
            .borrow_mut()
            .extend(detail().map(|detail| Note {
                id,
                depth,
                verb,
                detail,
            }));
    }

    #[inline(always)]
    pub(super) fn note_entry(&self, item: &Item, position: Position) {
        self.note(item.id, position, "enters", || {
            let names = self.input.app.capture_names();
            let path = self.input.path.as_str();
            let shown = |found: &Capture| {
                format!(
                    "{}={}",
                    names[item.names[found.name as usize] as usize],
                    &path[found.start as usize..found.end as usize]
                )
            };
            Some(
                self.captures
                    .iter()
                    .map(shown)
                    .collect::<Vec<_>>()
                    .join(" "),
            )
        });
    }
}
