//! The walk: top to bottom, into every location that matches, until a route or a `run` takes the request.
//!
//! It runs no layer. It only lists them, so that a run of the host's layers can be handed over in one call.

use std::rc::Rc;

use http::{HeaderMap, Method, StatusCode};
use rackline_pattern::{Candidates, Capture, Captures, Path, Pattern};

use super::explain::Note;
use super::filter::Methods;
use super::plan::{Bound, Frame};
use super::{App, Entry, FALLBACK, Item, ItemKind, Location, Plan, Run, Scope, Step, Target};
use crate::message::Exchange;

/// What the walk goes by.
pub(crate) struct Subject<'a> {
    pub(crate) exchange: &'a Exchange,
    pub(crate) method: &'a Method,
    pub(crate) headers: &'a HeaderMap,
    pub(crate) path: &'a Path<'a>,
}

/// Where an earlier walk stood when a layer changed the request.
#[derive(Clone, Copy)]
pub(crate) struct Resume<'a> {
    pub(crate) after: u32,
    pub(crate) plan: &'a Plan,
    pub(crate) path: &'a str,
    pub(crate) rewritten: bool,
}

/// Where the walk stands.
#[derive(Clone, Copy)]
struct Place {
    frame: u32,
    /// The segments that the locations around have taken.
    depth: usize,
    /// False inside a location that matches only in another letter case, where middleware is met but nothing answers.
    exact: bool,
}

struct Walk<'a> {
    subject: &'a Subject<'a>,
    method: Methods,
    resume: Option<Resume<'a>>,
    /// Ids up to this one are behind us.
    after: u32,
    plan: &'a mut Plan,
    captures: Captures,
}

/// The walk has ended, with a handler or without.
struct Stop;

impl App {
    pub(crate) fn walk(
        &self,
        subject: &Subject<'_>,
        refusal: Option<StatusCode>,
        resume: Option<Resume<'_>>,
        plan: &mut Plan,
    ) {
        plan.refusal = refusal;
        plan.frames.push(Frame::default());
        if let Some(Resume { after, plan: earlier, .. }) = resume {
            plan.refusal = earlier.refusal.or(refusal);
            let passed = earlier.steps.iter().map(|step| step.id).filter(|&id| id <= after);
            plan.passed = earlier.passed.iter().copied().chain(passed).collect();
        }
        let (method, after) = (Methods::of(subject.method.as_str()), resume.map_or(0, |resume| resume.after));
        let mut walk = Walk { subject, method, resume, after, plan, captures: Captures::new() };
        if walk.scope(&self.root, Place { frame: 0, depth: 0, exact: true }).is_ok() || walk.plan.bypassed.is_some() {
            walk.fall_back();
        }
    }
}

impl Walk<'_> {
    /// Takes a note, if notes are wanted and `detail` has something to say.
    #[inline(always)]
    fn note(&self, id: u32, place: Place, verb: &'static str, detail: impl FnOnce() -> Option<String>) {
        let Some(trace) = self.subject.exchange.trace.as_ref().filter(|_| id > self.after) else { return };
        let depth = std::iter::successors(Some(place.frame), |&frame| Some(self.plan.frames[frame as usize].parent))
            .take_while(|&frame| frame != 0)
            .count();
        trace.borrow_mut().extend(detail().map(|detail| Note { id, depth, verb, detail }));
    }

    fn step(&mut self, id: u32, place: Place) {
        self.note(id, place, "runs", || Some(String::new()));
        self.plan.steps.push(Step { id, frame: place.frame });
    }

    fn fall_back(&mut self) -> Stop {
        if self.plan.bypassed.is_some() {
            self.plan.steps.clear();
        }
        self.plan.steps.push(Step { id: FALLBACK, frame: 0 });
        Stop
    }

    /// Whether the layer that changed the request lies between these ids. What it lies in is entered again, whether or
    /// not the changed request matches: the rest of a route still runs, and so do the guards after a rewrite.
    fn is_inside(&self, id: u32, last: u32) -> bool {
        (id..=last).contains(&self.after)
    }

    fn scope(&mut self, scope: &Scope, place: Place) -> Result<(), Stop> {
        let mut candidates = Candidates::new();
        scope.matcher.candidates(self.subject.path, place.depth, &mut candidates);
        // The matcher only narrows the field, so with all items the walk ends the same, and can say why each one missed.
        if self.subject.exchange.trace.is_some() {
            candidates = (0..scope.items.len() as u32).collect();
        }
        if self.resume.is_some() {
            let current = scope.items.iter().position(|item| self.is_inside(item.id, item.last));
            if let Some((index, Err(at))) =
                current.map(|index| (index as u32, candidates.binary_search(&(index as u32))))
            {
                candidates.insert(at, index);
            }
        }
        let mut walked = Ok(());
        for &index in &candidates {
            let (item, pattern) = (&scope.items[index as usize], &scope.matcher.patterns()[index as usize]);
            match &item.kind {
                _ if walked.is_err() => self.note(item.id, place, "never reaches", || {
                    pattern.is_match(self.subject.path, place.depth).then(|| "it is written below the answer".into())
                }),
                ItemKind::Use(stack) => stack.iter().for_each(|entry| self.entry(entry, place)),
                ItemKind::Route { methods, stack } => walked = self.route(item, pattern, *methods, stack, place),
                ItemKind::Location(location) => walked = self.location(item, pattern, location, place),
            }
        }
        walked?;
        match &scope.run {
            Some(run) if place.exact && run.last >= self.after => Err(self.run(run, place)),
            _ => Ok(()),
        }
    }

    fn entry(&mut self, entry: &Entry, place: Place) {
        match entry {
            Entry::Layer(id) if *id > self.after => self.step(*id, place),
            Entry::Layer(id) => {
                if self.resume.is_some_and(|resume| resume.rewritten) && !self.plan.passed.contains(id) {
                    self.plan.bypassed.get_or_insert(*id);
                }
            }
            Entry::When(pattern, stack) => {
                if pattern.is_match(self.subject.path, place.depth) || self.resume.is_some() && self.holds_resume(entry)
                {
                    stack.iter().for_each(|entry| self.entry(entry, place));
                } else if let Some(Entry::Layer(id)) = stack.first() {
                    self.note(*id, place, "skips", || Some("the path is not under its when()".into()));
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
        methods: Methods,
        stack: &[Entry],
        place: Place,
    ) -> Result<(), Stop> {
        let inside = self.is_inside(item.id, item.last);
        if !inside && (item.last < self.after || !place.exact) {
            self.note(item.id, place, "misses", || {
                pattern
                    .is_match(self.subject.path, place.depth)
                    .then(|| "its location matches only in another letter case".into())
            });
            return Ok(());
        }
        let found = pattern.find(self.subject.path, place.depth, &mut self.captures).is_some();
        if !(inside || found && methods.contains(self.method)) {
            if found {
                self.plan.allowed = self.plan.allowed.with(methods);
            }
            self.note(item.id, place, "misses", || {
                if found {
                    Some(format!("it takes only {}", methods.list()))
                } else {
                    pattern.near_miss(self.subject.path, place.depth)
                }
            });
            return Ok(());
        }
        if self.plan.refusal.is_some() {
            return Err(self.fall_back());
        }
        let frame = self.enter(item, place, found);
        stack.iter().for_each(|entry| self.entry(entry, Place { frame, ..place }));
        Err(Stop)
    }

    fn location(&mut self, item: &Item, loose: &Pattern, location: &Location, place: Place) -> Result<(), Stop> {
        let (path, inside) = (self.subject.path, self.is_inside(item.id, item.last));
        let exact = location.exact.find(path, place.depth, &mut self.captures);
        let depth = exact.or_else(|| loose.find(path, place.depth, &mut self.captures));
        if !inside && (depth.is_none() || location.filters.refusing(self.subject).is_some()) {
            self.note(item.id, place, "misses", || match depth {
                Some(_) => location
                    .filters
                    .refusing(self.subject)
                    .map(|filter| format!("the request has none of its {}", filter.name)),
                None => loose.near_miss(path, place.depth),
            });
            return Ok(());
        }
        let frame = self.enter(item, place, depth.is_some());
        if exact.is_none() {
            self.note(item.id, Place { frame, ..place }, "meets only the middleware of", || {
                Some("the letter case differs".into())
            });
        }
        let exact = place.exact && (exact.is_some() || inside && depth.is_none());
        let depth = depth.unwrap_or(place.depth);
        if depth > place.depth {
            self.plan.frames[frame as usize].script.end = path.boundary(depth) as u32;
        }
        self.scope(&location.scope, Place { frame, depth, exact })
    }

    /// Adds a frame, with the captures just found or else with those from before the rewrite.
    fn enter(&mut self, item: &Item, place: Place, found: bool) -> u32 {
        self.note(item.id, place, "enters", || {
            let (names, path) = (self.subject.exchange.site().app.capture_names(), self.subject.path.as_str());
            let shown = |found: &Capture| {
                format!(
                    "{}={}",
                    names[item.names[found.name as usize] as usize],
                    &path[found.start as usize..found.end as usize]
                )
            };
            Some(self.captures.iter().map(shown).collect::<Vec<_>>().join(" "))
        });
        let plan = &mut *self.plan;
        let first = plan.captures.len() as u32;
        if found {
            for capture in &self.captures {
                let name = item.names[capture.name as usize];
                plan.captures.push(Bound { name, start: capture.start, end: capture.end, kept: false });
            }
        } else if let Some(Resume { plan: earlier, path, .. }) = self.resume {
            for bound in
                earlier.frames.iter().filter(|frame| frame.id == item.id).flat_map(|frame| earlier.bound_in(frame))
            {
                let start = plan.kept.len() as u32;
                plan.kept.push_str(earlier.value(bound, path));
                plan.captures.push(Bound { name: bound.name, start, end: plan.kept.len() as u32, kept: true });
            }
        }
        let captures = first..plan.captures.len() as u32;
        plan.frames.push(Frame {
            id: item.id,
            parent: place.frame,
            captures,
            ..plan.frames[place.frame as usize].clone()
        });
        plan.frames.len() as u32 - 1
    }

    fn run(&mut self, run: &Run, mut place: Place) -> Stop {
        if let Some(name) = &run.script_name {
            place = self.rename(run.id, name, place);
        }
        match &run.target {
            Target::Handler(id) if self.plan.refusal.is_none() => {
                self.step(*id, place);
                Stop
            }
            Target::Handler(_) => self.fall_back(),
            Target::App(scope) => self.scope(scope, place).err().unwrap_or_else(|| self.fall_back()),
        }
    }

    /// Splits the path after `name` where it starts with that; else `name` only replaces the mount's own.
    fn rename(&mut self, id: u32, name: &Rc<str>, place: Place) -> Place {
        let (path, prefix) = (self.subject.path, Path::parse(name));
        let starts_so =
            prefix.depth() <= path.depth() && (0..prefix.depth()).all(|at| prefix.segment(at) == path.segment(at));
        let depth = if starts_so { prefix.depth() } else { place.depth };
        let split = path.boundary(depth) as u32;
        self.plan.frames.push(Frame {
            id,
            parent: place.frame,
            script: split..split,
            base: Some(Rc::clone(name)),
            captures: 0..0,
        });
        Place { frame: self.plan.frames.len() as u32 - 1, depth, ..place }
    }
}
