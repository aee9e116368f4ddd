//! Finds what can never be reached, because one earlier route or mount takes all of its requests.

use rackline_core::{Methods, SetupError, Slot};
use rackline_pattern::{Candidates, Matcher, Outline, Path, Pattern};

use crate::tree::{Item, ItemKind, Run, Scope, Target};

/// A route or mount that answers whatever its pattern takes.
struct Taker {
    id: u32,
    methods: Methods,
    is_mount: bool,
    /// Under a filter or a constraint, it hides only what is under the same one: ids up to this.
    hides_until: u32,
}

/// The takers so far, with patterns that start where `Outline::root` was last used.
struct Check<'a> {
    slots: &'a [Slot],
    patterns: Matcher,
    takers: Vec<Taker>,
}

pub(crate) fn check(root: &Scope, slots: &[Slot]) -> Result<(), SetupError> {
    Check::alone(slots, root)
}

impl<'a> Check<'a> {
    fn alone(slots: &'a [Slot], scope: &Scope) -> Result<(), SetupError> {
        Self {
            slots,
            patterns: Matcher::default(),
            takers: Vec::new(),
        }
        .scope(scope, &Outline::root(), u32::MAX)
    }

    fn scope(
        &mut self,
        scope: &Scope,
        prefix: &Outline,
        hides_until: u32,
    ) -> Result<(), SetupError> {
        for (item, pattern) in scope.items.iter().zip(scope.matcher.patterns()) {
            self.item(item, pattern, prefix, hides_until)?;
        }
        let Some(Run { id, target, .. }) = &scope.run else {
            return Ok(());
        };
        // A last resort behind a catch-all route is harmless; behind a mount, one of the two is a
        // mistake.
        if let Some(taker) = self
            .hider(*id, prefix, Methods::ALL)
            .filter(|taker| taker.is_mount)
        {
            return Err(self.error(
                "RACKLINE_UNREACHABLE_ROUTE",
                *id,
                taker,
                "Remove one of the two.",
            ));
        }
        match target {
            Target::App(inner) => Self::alone(self.slots, inner),
            Target::Handler(_) => Ok(()),
        }
    }

    fn item(
        &mut self,
        item: &Item,
        pattern: &Pattern,
        prefix: &Outline,
        hides_until: u32,
    ) -> Result<(), SetupError> {
        let outline = prefix.join(pattern);
        let (code, methods) = match &item.kind {
            ItemKind::Use(_) => ("RACKLINE_UNREACHABLE_MIDDLEWARE", Methods::ALL),
            ItemKind::Route(route) => ("RACKLINE_UNREACHABLE_ROUTE", route.methods),
            ItemKind::Location(_) => ("RACKLINE_UNREACHABLE_LOCATION", Methods::ALL),
        };
        if let Some(taker) = self.hider(item.id, &outline, methods) {
            return Err(self.error(
                code,
                item.id,
                taker,
                &format!("Move {} above it.", self.slots[item.id as usize].label),
            ));
        }
        let taker = Taker {
            id: item.id,
            methods,
            is_mount: false,
            hides_until,
        };
        match &item.kind {
            ItemKind::Route(route) if pattern.is_plain() && !route.is_websocket => {
                self.add(&outline, pattern, taker)
            }
            ItemKind::Location(location) => {
                let takes_all = pattern.is_plain() && location.filters.is_empty();
                if outline.has_fixed_depth() {
                    self.scope(
                        &location.scope,
                        &outline,
                        if takes_all { hides_until } else { item.last },
                    )?;
                } else {
                    Self::alone(self.slots, &location.scope)?;
                }
                if takes_all && location.scope.run.is_some() {
                    self.add(
                        &outline,
                        &location.exact,
                        Taker {
                            is_mount: true,
                            ..taker
                        },
                    );
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn add(&mut self, outline: &Outline, pattern: &Pattern, taker: Taker) {
        self.patterns.push(outline.to_pattern(pattern.case()));
        self.takers.push(taker);
    }

    fn hider(&self, id: u32, outline: &Outline, methods: Methods) -> Option<&Taker> {
        let samples = outline.samples();
        let paths: Vec<_> = samples.iter().map(|sample| Path::parse(sample)).collect();
        let mut candidates = Candidates::new();
        self.patterns.candidates(&paths[0], 0, &mut candidates);
        candidates.iter().find_map(|&index| {
            let taker = &self.takers[index as usize];
            let pattern = &self.patterns.patterns()[index as usize];
            let hides = id <= taker.hides_until && taker.methods.contains(methods);
            (hides && paths.iter().all(|path| pattern.is_match(path, 0))).then_some(taker)
        })
    }

    fn error(&self, code: &'static str, id: u32, taker: &Taker, advice: &str) -> SetupError {
        let hidden = &self.slots[id as usize].label;
        let first = &self.slots[taker.id as usize].label;
        SetupError::new(
            code,
            format!(
                "{hidden} can never match: {first} comes first and takes every such request. {advice}"
            ),
        )
    }
}
