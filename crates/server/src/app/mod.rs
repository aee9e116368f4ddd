//! An app, compiled once from its description, and the walk that plans each request's way through it.
//!
//! Every layer, route and location has an id, and ids rise in written order. "What is written after this layer" is
//! therefore "every greater id", which is all that is needed to take up a walk again after a rewrite.

mod cached;
mod compile;
mod explain;
mod filter;
mod plan;
mod reach;
mod spec;
mod walk;

use std::rc::Rc;

use rackline_pattern::{Matcher, Pattern};

use crate::files::SendfileSpec;
pub use crate::middleware::Layer;
use crate::middleware::Role;
pub(crate) use explain::Trace;
pub use explain::explain;
use filter::Filters;
pub(crate) use plan::{Plan, Step};
pub(crate) use walk::{Resume, Subject};

/// The id of the step that answers when nothing else does.
const FALLBACK: u32 = u32::MAX;

pub struct App {
    root: Scope,
    /// By id.
    nodes: Vec<Node>,
    /// The names of all captures.
    names: Vec<Box<str>>,
    /// The kinds of filter that its locations have.
    filters: Vec<&'static str>,
    pub(crate) has_cache: bool,
}

/// What a step does.
#[derive(Default)]
pub(crate) enum Action {
    /// Calls a function in the host.
    Host,
    Layer(Rc<dyn Layer>),
    #[default]
    Fallback,
}

#[derive(Default)]
struct Node {
    action: Action,
    /// How messages name it.
    label: Box<str>,
    sendfile: Option<SendfileSpec>,
    role: Role,
    /// Of a `maxBody` that is sure to run once it is planned.
    body_limit: Option<u64>,
}

struct Scope {
    items: Vec<Item>,
    /// One pattern for each item; a `use` has one that takes every path.
    matcher: Matcher,
    run: Option<Run>,
}

struct Item {
    id: u32,
    /// The last id inside it.
    last: u32,
    /// For each capture of its pattern, an index into [`App::names`].
    names: Box<[u32]>,
    kind: ItemKind,
}

enum ItemKind {
    Use(Vec<Entry>),
    Route { methods: filter::Methods, stack: Vec<Entry> },
    Location(Box<Location>),
}

struct Location {
    /// The matcher's pattern ignores case, so that a guard is always met. Routes and mounts also need this one.
    exact: Pattern,
    filters: Filters,
    scope: Scope,
}

enum Entry {
    Layer(u32),
    When(Box<Pattern>, Vec<Entry>),
}

struct Run {
    id: u32,
    last: u32,
    script_name: Option<Rc<str>>,
    target: Target,
}

enum Target {
    Handler(u32),
    App(Box<Scope>),
}

impl Action {
    pub(crate) fn layer(&self) -> Option<&dyn Layer> {
        match self {
            Self::Layer(layer) => Some(&**layer),
            _ => None,
        }
    }
}

impl App {
    /// The names that the bridge refers to by index.
    pub fn capture_names(&self) -> &[Box<str>] {
        &self.names
    }

    pub(crate) fn action(&self, id: u32) -> &Action {
        self.nodes.get(id as usize).map_or(&Action::Fallback, |node| &node.action)
    }

    /// Whether any location has a filter of this kind, such as `ports`.
    pub(crate) fn goes_by(&self, filter: &str) -> bool {
        self.filters.contains(&filter)
    }

    pub(crate) fn has_guard(&self, steps: &[Step]) -> bool {
        steps.iter().any(|step| self.nodes.get(step.id as usize).is_some_and(|node| node.role == Role::Guard))
    }

    /// The limit of the innermost `maxBody` among the steps.
    pub(crate) fn body_limit(&self, steps: &[Step]) -> Option<u64> {
        steps.iter().rev().find_map(|step| self.nodes.get(step.id as usize)?.body_limit)
    }

    /// Whether any of its layers is a built-in guard.
    pub fn is_guarded(&self) -> bool {
        self.nodes.iter().any(|node| node.role == Role::Guard)
    }

    pub(crate) fn sendfile(&self, id: u32) -> Option<&SendfileSpec> {
        self.nodes.get(id as usize)?.sendfile.as_ref()
    }

    fn label(&self, id: u32) -> &str {
        &self.nodes[id as usize].label
    }
}
