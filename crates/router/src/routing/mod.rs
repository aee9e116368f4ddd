//! Routing: top to bottom, into every location that matches, until a route or a `run` takes the
//! request.
//!
//! It runs no layer. It only lists them, so that layers can look ahead, and JS layers in a row cost
//! one call.

mod frames;
mod notes;

use http::StatusCode;
use rackline_core::{
    Chain, Frame, Link, Methods, Refusal, Resume, RouteInput, Router, RoutingInputs, upgrade,
};
use rackline_pattern::{Candidates, Captures, Pattern};

use crate::explanation::Explanation;
use crate::tree::{Entry, Item, ItemKind, Location, Route, Run, Scope, Target, Tree};

/// Where routing stands.
#[derive(Clone, Copy)]
struct Position {
    frame: u32,
    /// The segments that the locations around have taken.
    depth: usize,
    /// False inside a location that matches only in another letter case or for lack of a host.
    /// There, middleware is met but nothing answers.
    exact: bool,
}

struct Routing<'a> {
    input: &'a RouteInput<'a>,
    explanation: Option<&'a Explanation>,
    fallback: u32,
    method: Methods,
    resume: Option<Resume<'a>>,
    /// Ids up to this one are behind us.
    after: u32,
    chain: &'a mut Chain,
    captures: Captures,
}

/// Routing has ended, with a handler or without.
struct Stop;

impl Router for Tree {
    fn inputs(&self) -> RoutingInputs {
        RoutingInputs {
            port: self.filters.contains(&"ports"),
            accept: self.filters.contains(&"accepts"),
            content_type: self.filters.contains(&"contentTypes"),
        }
    }

    fn is_bare(&self) -> bool {
        self.otherwise
            .is_some_and(|(_, takes_malformed)| takes_malformed)
    }

    fn route(&self, input: &RouteInput<'_>, resume: Option<Resume<'_>>, chain: &mut Chain) {
        chain.frames.push(Frame::default());
        if let Some(Resume {
            after,
            chain: earlier,
            ..
        }) = resume
        {
            let passed = earlier
                .links
                .iter()
                .map(|link| link.id)
                .filter(|&id| id <= after);
            chain.passed = earlier.passed.iter().copied().chain(passed).collect();
        }
        let method = Methods::of(input.method.as_str());
        let after = resume.map_or(0, |resume| resume.after);
        let explanation = input.exchange.extensions.get();
        let fallback = self.fallback;
        let mut routing = Routing {
            input,
            explanation,
            fallback,
            method,
            resume,
            after,
            chain,
            captures: Captures::new(),
        };
        let root = Position {
            frame: 0,
            depth: 0,
            exact: true,
        };
        if routing.scope(&self.root, root).is_err() && routing.chain.bypassed.is_none() {
            return;
        }
        let takes = |&(_, takes_malformed): &(u32, bool)| match routing.chain.refusal {
            Some(refusal) => takes_malformed && refusal == Refusal::Status(StatusCode::BAD_REQUEST),
            None => routing.chain.bypassed.is_none(),
        };
        routing.fallback = self.otherwise.filter(takes).map_or(fallback, |(id, _)| id);
        routing.fall_back();
    }
}

impl Routing<'_> {
    fn link(&mut self, id: u32, position: Position) {
        self.note(id, position, "runs", || Some(String::new()));
        self.chain.links.push(Link {
            id,
            frame: position.frame,
        });
    }

    fn fall_back(&mut self) -> Stop {
        if self.chain.bypassed.is_some() {
            self.chain.links.clear();
        }
        self.chain.links.push(Link {
            id: self.fallback,
            frame: 0,
        });
        self.chain.ends_in_fallback = true;
        Stop
    }

    /// Whether the layer that changed the request lies between these ids. What it lies in is
    /// entered again, whether or not the changed request matches: the rest of a route still runs,
    /// and so do the guards after a rewrite.
    fn is_inside(&self, id: u32, last: u32) -> bool {
        (id..=last).contains(&self.after)
    }

    fn scope(&mut self, scope: &Scope, position: Position) -> Result<(), Stop> {
        let mut candidates = Candidates::new();
        scope
            .matcher
            .candidates(self.input.path, position.depth, &mut candidates);
        // The matcher only narrows the field, so with all items routing ends the same, and can say
        // why each one missed.
        if self.explanation.is_some() {
            candidates = (0..scope.items.len() as u32).collect();
        }
        if self.resume.is_some() {
            let current = scope
                .items
                .iter()
                .position(|item| self.is_inside(item.id, item.last));
            if let Some((index, Err(at))) =
                current.map(|index| (index as u32, candidates.binary_search(&(index as u32))))
            {
                candidates.insert(at, index);
            }
        }
        let mut result = Ok(());
        for &index in &candidates {
            let item = &scope.items[index as usize];
            let pattern = &scope.matcher.patterns()[index as usize];
            match &item.kind {
                _ if result.is_err() => self.note(item.id, position, "never reaches", || {
                    pattern
                        .is_match(self.input.path, position.depth)
                        .then(|| "it is written below the answer".into())
                }),
                ItemKind::Use(stack) => stack.iter().for_each(|entry| self.entry(entry, position)),
                ItemKind::Route(route) => result = self.route(item, pattern, route, position),
                ItemKind::Location(location) => {
                    result = self.location(item, pattern, location, position)
                }
            }
        }
        result?;
        match &scope.run {
            Some(run) if position.exact && run.last >= self.after => Err(self.run(run, position)),
            _ => Ok(()),
        }
    }

    fn entry(&mut self, entry: &Entry, position: Position) {
        match entry {
            Entry::Layer(id) if *id > self.after => self.link(*id, position),
            Entry::Layer(id) => {
                if self.resume.is_some_and(|resume| resume.rewritten)
                    && !self.chain.passed.contains(id)
                {
                    self.chain.bypassed.get_or_insert(*id);
                }
            }
            Entry::When(pattern, stack) => {
                if pattern.is_match(self.input.path, position.depth)
                    || self.resume.is_some() && self.holds_resume(entry)
                {
                    stack.iter().for_each(|entry| self.entry(entry, position));
                } else if let Some(Entry::Layer(id)) = stack.first() {
                    self.note(*id, position, "skips", || {
                        Some("the path is not under its when()".into())
                    });
                }
            }
        }
    }

    fn holds_resume(&self, entry: &Entry) -> bool {
        match entry {
            Entry::Layer(id) => *id == self.after,
            Entry::When(_, stack) => stack.iter().any(|entry| self.holds_resume(entry)),
        }
    }

    fn route(
        &mut self,
        item: &Item,
        pattern: &Pattern,
        route: &Route,
        position: Position,
    ) -> Result<(), Stop> {
        let &Route {
            methods,
            is_websocket,
            ref stack,
        } = route;
        let inside = self.is_inside(item.id, item.last);
        if !inside && (item.last < self.after || !position.exact) {
            self.note(item.id, position, "misses", || {
                pattern
                    .is_match(self.input.path, position.depth)
                    .then(|| "its location matches only in another letter case".into())
            });
            return Ok(());
        }
        let found = pattern
            .find(self.input.path, position.depth, &mut self.captures)
            .is_some();
        if is_websocket
            && found
            && !inside
            && !upgrade::asks_for_websocket(self.input.exchange, self.input.headers)
        {
            self.chain.has_websocket = true;
            self.note(item.id, position, "misses", || {
                Some("it takes only WebSocket handshakes".into())
            });
            return Ok(());
        }
        if !(inside || found && methods.contains(self.method)) {
            if found {
                self.chain.allowed = self.chain.allowed.with(methods);
            }
            self.note(item.id, position, "misses", || {
                if found {
                    Some(format!("it takes only {}", methods.list()))
                } else {
                    pattern.near_miss(self.input.path, position.depth)
                }
            });
            return Ok(());
        }
        if self.chain.refusal.is_some() {
            return Err(self.fall_back());
        }
        let frame = self.enter(item, position, found);
        stack
            .iter()
            .for_each(|entry| self.entry(entry, Position { frame, ..position }));
        Err(Stop)
    }

    fn location(
        &mut self,
        item: &Item,
        loose: &Pattern,
        location: &Location,
        position: Position,
    ) -> Result<(), Stop> {
        let path = self.input.path;
        let inside = self.is_inside(item.id, item.last);
        let exact = location
            .exact
            .find(path, position.depth, &mut self.captures);
        let depth = exact.or_else(|| loose.find(path, position.depth, &mut self.captures));
        let passes = inside || depth.is_some() && location.filters.refusing(self.input).is_none();
        if !(passes || depth.is_some() && location.filters.pass_as_localhost(self.input)) {
            self.note(item.id, position, "misses", || match depth {
                Some(_) => location
                    .filters
                    .refusing(self.input)
                    .map(|filter| format!("the request has none of its {}", filter.name)),
                None => loose.near_miss(path, position.depth),
            });
            return Ok(());
        }
        let frame = self.enter(item, position, depth.is_some());
        if exact.is_none() || !passes {
            self.note(
                item.id,
                Position { frame, ..position },
                "meets only the middleware of",
                || {
                    Some(
                        if passes {
                            "the letter case differs"
                        } else {
                            "the request has no host"
                        }
                        .into(),
                    )
                },
            );
        }
        let exact = position.exact && passes && (exact.is_some() || inside && depth.is_none());
        let depth = depth.unwrap_or(position.depth);
        if depth > position.depth {
            self.chain.frames[frame as usize].script.end = path.boundary(depth) as u32;
        }
        self.scope(
            &location.scope,
            Position {
                frame,
                depth,
                exact,
            },
        )
    }

    fn run(&mut self, run: &Run, mut position: Position) -> Stop {
        if let Some(name) = &run.script_name {
            position = self.rename(run.id, name, position);
        }
        match &run.target {
            Target::Handler(id) if self.chain.refusal.is_none() => {
                self.link(*id, position);
                Stop
            }
            Target::Handler(_) => self.fall_back(),
            Target::App(scope) => self
                .scope(scope, position)
                .err()
                .unwrap_or_else(|| self.fall_back()),
        }
    }
}
