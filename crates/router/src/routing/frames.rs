//! Records how each scope and route sees the path: its captures, and where its script name ends.

use std::rc::Rc;

use rackline_core::{CaptureSpan, Frame, Resume};
use rackline_pattern::Path;

use super::{Position, Routing};
use crate::tree::Item;

impl Routing<'_> {
    /// Adds a frame, with the captures just found or else with those from before the rewrite.
    pub(super) fn enter(&mut self, item: &Item, position: Position, found: bool) -> u32 {
        self.note_entry(item, position);
        let chain = &mut *self.chain;
        let first = chain.captures.len() as u32;
        if found {
            for capture in &self.captures {
                let name = item.names[capture.name as usize];
                chain.captures.push(CaptureSpan {
                    name,
                    start: capture.start,
                    end: capture.end,
                    kept: false,
                });
            }
        } else if let Some(Resume {
            chain: earlier,
            path,
            ..
        }) = self.resume
        {
            for span in earlier
                .frames
                .iter()
                .filter(|frame| frame.id == item.id)
                .flat_map(|frame| earlier.captures_in(frame))
            {
                let start = chain.kept.len() as u32;
                chain.kept.push_str(earlier.value(span, path));
                chain.captures.push(CaptureSpan {
                    name: span.name,
                    start,
                    end: chain.kept.len() as u32,
                    kept: true,
                });
            }
        }
        let captures = first..chain.captures.len() as u32;
        chain.frames.push(Frame {
            id: item.id,
            parent: position.frame,
            captures,
            ..chain.frames[position.frame as usize].clone()
        });
        chain.frames.len() as u32 - 1
    }

    /// Splits the path after `name` where it starts with that; else `name` only replaces the
    /// mount's own.
    pub(super) fn rename(&mut self, id: u32, name: &Rc<str>, position: Position) -> Position {
        let path = self.input.path;
        let prefix = Path::parse(name);
        let starts_so = prefix.depth() <= path.depth()
            && (0..prefix.depth()).all(|at| prefix.segment(at) == path.segment(at));
        let depth = if starts_so {
            prefix.depth()
        } else {
            position.depth
        };
        let split = path.boundary(depth) as u32;
        self.chain.frames.push(Frame {
            id,
            parent: position.frame,
            script: split..split,
            base: Some(Rc::clone(name)),
            captures: 0..0,
        });
        Position {
            frame: self.chain.frames.len() as u32 - 1,
            depth,
            ..position
        }
    }
}
