//! An app's scopes, routes and locations, with their patterns compiled.

use std::rc::Rc;

use rackline_core::Methods;
use rackline_pattern::{Matcher, Pattern};

use crate::filter::Filters;

pub(crate) struct Tree {
    pub(crate) root: Scope,
    /// The kinds of filter that its locations have.
    pub(crate) filters: Vec<&'static str>,
    /// The id of the layer that answers when nothing else does.
    pub(crate) fallback: u32,
    /// The id of a handler that comes before that, and whether it takes malformed requests.
    pub(crate) otherwise: Option<(u32, bool)>,
}

pub(crate) struct Scope {
    pub(crate) items: Vec<Item>,
    /// One pattern for each item; a `use` has one that takes every path.
    pub(crate) matcher: Matcher,
    pub(crate) run: Option<Run>,
}

pub(crate) struct Item {
    pub(crate) id: u32,
    /// The last id inside it.
    pub(crate) last: u32,
    /// For each capture of its pattern, an index into [`rackline_core::App::capture_names`].
    pub(crate) names: Box<[u32]>,
    pub(crate) kind: ItemKind,
}

pub(crate) enum ItemKind {
    Use(Vec<Entry>),
    Route(Route),
    Location(Box<Location>),
}

pub(crate) struct Route {
    pub(crate) methods: Methods,
    pub(crate) is_websocket: bool,
    pub(crate) stack: Vec<Entry>,
}

pub(crate) struct Location {
    /// The matcher's pattern ignores case, so that a guard is always met. Routes and mounts also
    /// need this one.
    pub(crate) exact: Pattern,
    pub(crate) filters: Filters,
    pub(crate) scope: Scope,
}

pub(crate) enum Entry {
    Layer(u32),
    When(Box<Pattern>, Vec<Entry>),
}

pub(crate) struct Run {
    pub(crate) id: u32,
    pub(crate) last: u32,
    pub(crate) script_name: Option<Rc<str>>,
    pub(crate) target: Target,
}

pub(crate) enum Target {
    Handler(u32),
    App(Box<Scope>),
}

impl Scope {
    pub(crate) fn collect_names(&self, names: &mut Vec<u32>) {
        self.items.iter().for_each(|item| item.collect_names(names));
        if let Some(Run {
            target: Target::App(inner),
            ..
        }) = &self.run
        {
            inner.collect_names(names);
        }
    }
}

impl Item {
    pub(crate) fn collect_names(&self, names: &mut Vec<u32>) {
        for name in &self.names {
            if !names.contains(name) {
                names.push(*name);
            }
        }
        if let ItemKind::Location(location) = &self.kind {
            location.scope.collect_names(names);
        }
    }
}
