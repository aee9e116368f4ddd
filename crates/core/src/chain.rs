//! The way that one request takes: its layers in order, and how each of them sees the path.

use std::ops::Range;
use std::rc::Rc;

use smallvec::SmallVec;

use crate::methods::Methods;
use crate::refusal::Refusal;

#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub id: u32,
    /// An index into [`Chain::frames`].
    pub frame: u32,
}

/// One scope or route that routing entered.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub id: u32,
    /// The root is its own parent.
    pub parent: u32,
    /// The script name is `base`, then this stretch of the path. The path info is all that follows.
    pub script: Range<u32>,
    pub base: Option<Rc<str>>,
    /// Indices into [`Chain::captures`].
    pub captures: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub struct CaptureSpan {
    pub name: u32,
    pub start: u32,
    pub end: u32,
    /// The offsets are into [`Chain::kept`], not the path.
    pub kept: bool,
}

#[derive(Debug, Default)]
pub struct Chain {
    /// Never empty, and the last one is a handler or the fallback.
    pub links: SmallVec<[Link; 8]>,
    pub frames: SmallVec<[Frame; 3]>,
    pub captures: SmallVec<[CaptureSpan; 4]>,
    /// The text of captures that were made before a rewrite.
    pub kept: String,
    /// The layers that were passed under earlier chains.
    pub passed: Vec<u32>,
    /// No handler takes the request, so the last layer is the router's own.
    pub ends_in_fallback: bool,
    /// The methods of the routes that have the path.
    pub allowed: Methods,
    /// A route for WebSockets has the path.
    pub has_websocket: bool,
    pub refusal: Option<Refusal>,
    /// A layer that a rewrite would have got around.
    pub bypassed: Option<u32>,
}

impl Chain {
    pub fn script_name(&self, link: Link, path: &str, out: &mut Vec<u8>) {
        let Frame { base, script, .. } = &self.frames[link.frame as usize];
        let start = out.len();
        out.extend_from_slice(base.as_deref().unwrap_or_default().as_bytes());
        for &byte in &path.as_bytes()[script.start as usize..script.end as usize] {
            if byte != b'/' || out[start..].last() != Some(&b'/') {
                out.push(byte);
            }
        }
    }

    /// Whether the request is malformed or past a limit, and is only routed so that it is logged.
    pub fn is_refused(&self) -> bool {
        self.refusal.is_some()
    }

    /// Where the path info starts.
    pub fn split(&self, link: Link) -> usize {
        self.frames[link.frame as usize].script.end as usize
    }

    pub fn value<'a>(&'a self, span: &CaptureSpan, path: &'a str) -> &'a str {
        &(if span.kept { &self.kept } else { path })[span.start as usize..span.end as usize]
    }

    pub fn captures_in(&self, frame: &Frame) -> &[CaptureSpan] {
        &self.captures[frame.captures.start as usize..frame.captures.end as usize]
    }

    /// The captures that a link sees, outermost first, still encoded. Its own scopes' come before
    /// the handler's, so a guard on `/u/:id` is never shown another `id` from further in.
    pub fn captures<'a>(&'a self, link: Link, path: &'a str) -> SmallVec<[(u32, &'a str); 4]> {
        let mut found = SmallVec::<[(u32, &str); 4]>::new();
        let handler = self.links[self.links.len() - 1].frame;
        for mut frame in [link.frame, handler] {
            let insert_at = found.len();
            while frame != 0 {
                let entered = &self.frames[frame as usize];
                for span in self.captures_in(entered).iter().rev() {
                    if found.iter().all(|(name, _)| *name != span.name) {
                        found.insert(insert_at, (span.name, self.value(span, path)));
                    }
                }
                frame = entered.parent;
            }
            if link.frame == handler {
                break;
            }
        }
        found
    }
}
