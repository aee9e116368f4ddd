//! The way that one request takes: its layers in order, and how each of them sees the path.

use std::ops::Range;
use std::rc::Rc;

use http::header::ALLOW;
use http::{Method, StatusCode};
use smallvec::SmallVec;

use super::filter::Methods;
use crate::{Request, Response};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) id: u32,
    /// An index into [`Plan::frames`].
    pub(crate) frame: u32,
}

/// One scope or route that the walk entered.
#[derive(Clone, Debug, Default)]
pub(super) struct Frame {
    pub(super) id: u32,
    /// The root is its own parent.
    pub(super) parent: u32,
    /// The script name is `base`, then this stretch of the path. The path info is all that follows.
    pub(super) script: Range<u32>,
    pub(super) base: Option<Rc<str>>,
    /// Indices into [`Plan::captures`].
    pub(super) captures: Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Bound {
    pub(super) name: u32,
    pub(super) start: u32,
    pub(super) end: u32,
    /// The offsets are into [`Plan::kept`], not the path.
    pub(super) kept: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Plan {
    /// Never empty, and the last one is a handler or the fallback.
    pub(crate) steps: SmallVec<[Step; 8]>,
    pub(super) frames: SmallVec<[Frame; 3]>,
    pub(super) captures: SmallVec<[Bound; 4]>,
    /// The text of captures that were made before a rewrite.
    pub(super) kept: String,
    /// The layers that were passed under earlier plans.
    pub(super) passed: Vec<u32>,
    /// The methods of the routes that have the path.
    pub(super) allowed: Methods,
    pub(super) refusal: Option<StatusCode>,
    /// A layer that a rewrite would have got around.
    pub(super) bypassed: Option<u32>,
}

impl Plan {
    pub(crate) fn script_name(&self, step: Step, path: &str, out: &mut Vec<u8>) {
        let Frame { base, script, .. } = &self.frames[step.frame as usize];
        let start = out.len();
        out.extend_from_slice(base.as_deref().unwrap_or_default().as_bytes());
        for &byte in &path.as_bytes()[script.start as usize..script.end as usize] {
            if byte != b'/' || out[start..].last() != Some(&b'/') {
                out.push(byte);
            }
        }
    }

    /// Whether the request is malformed or past a limit, and is only walked so that it is logged.
    pub(crate) fn is_refused(&self) -> bool {
        self.refusal.is_some()
    }

    pub(crate) fn ends_in_fallback(&self) -> bool {
        self.steps.last().is_some_and(|step| step.id == super::FALLBACK)
    }

    /// Where the path info starts.
    pub(crate) fn split(&self, step: Step) -> usize {
        self.frames[step.frame as usize].script.end as usize
    }

    pub(super) fn value<'a>(&'a self, bound: &Bound, path: &'a str) -> &'a str {
        &(if bound.kept { &self.kept } else { path })[bound.start as usize..bound.end as usize]
    }

    pub(super) fn bound_in(&self, frame: &Frame) -> &[Bound] {
        &self.captures[frame.captures.start as usize..frame.captures.end as usize]
    }

    /// The captures that a step sees, outermost first, still encoded. Its own scopes' come before the handler's, so a
    /// guard on `/u/:id` is never shown another `id` from further in.
    pub(crate) fn captures<'a>(&'a self, step: Step, path: &'a str) -> SmallVec<[(u32, &'a str); 4]> {
        let mut found = SmallVec::<[(u32, &str); 4]>::new();
        let handler = self.steps[self.steps.len() - 1].frame;
        for mut frame in [step.frame, handler] {
            let insert_at = found.len();
            while frame != 0 {
                let entered = &self.frames[frame as usize];
                for bound in self.bound_in(entered).iter().rev() {
                    if found.iter().all(|(name, _)| *name != bound.name) {
                        found.insert(insert_at, (bound.name, self.value(bound, path)));
                    }
                }
                frame = entered.parent;
            }
            if step.frame == handler {
                break;
            }
        }
        found
    }

    /// The reply when no handler takes the request.
    pub(crate) fn fallback(&self, request: &Request) -> Response {
        if let Some(id) = self.bypassed {
            return Response::failed(format_args!(
                "RACKLINE_GUARD_BYPASSED: a rewrite to {} leads into a location that the walk has passed by, so its {} \
                 would not run. Move the rewrite above that location.",
                request.path(),
                request.exchange().site().app.label(id),
            ));
        }
        if self.refusal.is_some() || self.allowed == Methods::default() {
            return Response::plain(self.refusal.unwrap_or(StatusCode::NOT_FOUND));
        }
        let mut response = match *request.method() {
            Method::OPTIONS => Response::new(StatusCode::NO_CONTENT),
            _ => Response::plain(StatusCode::METHOD_NOT_ALLOWED),
        };
        response.headers.insert(ALLOW, self.allowed.list().parse().expect("method names are tokens"));
        response
    }
}
