//! Turns an app's description into its scopes, and finds the mistakes in it.

use std::rc::Rc;

use rackline_core::{App, Layer, Methods, Place, Role, SetupError, Slot};
use rackline_pattern::{Case, Extent, Matcher, Path};

use crate::fallback::Fallback;
use crate::filter::Filters;
use crate::spec::{
    AppSpec, EntrySpec, ItemSpec, KindSpec, LayerSpec, RunSpec, ScopeSpec, TargetSpec,
};
use crate::tree::{Entry, Item, ItemKind, Location, Route, Run, Scope, Target, Tree};
use crate::{cache_order, reachability};

struct Compiler<'a> {
    fallback: Rc<dyn Layer>,
    layers: &'a [Rc<dyn Layer>],
    slots: Vec<Slot>,
    names: Vec<Box<str>>,
    /// The captures of the patterns around the item at hand.
    outer_names: Vec<u32>,
    filters: Vec<&'static str>,
}

/// Compiles an app from its description, which is JSON and names each of its layers by an index
/// into `layers`.
pub fn compile(description: &str, layers: &[Rc<dyn Layer>]) -> Result<App, SetupError> {
    let spec: AppSpec = serde_json::from_str(description).map_err(|error| {
        SetupError::new(
            "RACKLINE_BAD_APP",
            format!("the app can't be read, and may be nested too deep: {error}."),
        )
    })?;
    let mut compiler = Compiler {
        fallback: Rc::new(Fallback),
        layers,
        slots: Default::default(),
        names: Default::default(),
        outer_names: Default::default(),
        filters: Default::default(),
    };
    let root = compiler.app(&spec)?;
    let otherwise = spec
        .otherwise
        .as_ref()
        .map(|spec| (compiler.layer(&spec.handler), spec.takes_malformed));
    // Ids start at 1.
    let fallback = compiler.slots.len().max(1) as u32;
    compiler.slot(fallback, "fallback");
    reachability::check(&root, &compiler.slots)?;
    cache_order::check(&root, &compiler.slots)?;
    Ok(App::new(
        compiler.slots,
        compiler.names,
        Box::new(Tree {
            root,
            filters: compiler.filters,
            fallback,
            otherwise,
        }),
    ))
}

impl Compiler<'_> {
    /// A route or location has a slot too, for its label.
    fn slot(&mut self, id: u32, label: &str) -> &mut Slot {
        while self.slots.len() <= id as usize {
            self.slots.push(Slot {
                layer: Rc::clone(&self.fallback),
                label: Default::default(),
                route: Default::default(),
                role: Default::default(),
                is_conditional: Default::default(),
                settings: Default::default(),
            });
        }
        let slot = &mut self.slots[id as usize];
        slot.label = label.into();
        slot
    }

    fn name(&mut self, name: &str) -> u32 {
        let index = self
            .names
            .iter()
            .position(|known| **known == *name)
            .unwrap_or_else(|| {
                self.names.push(name.into());
                self.names.len() - 1
            });
        index as u32
    }

    fn app(&mut self, spec: &AppSpec) -> Result<Scope, SetupError> {
        self.scope(
            &spec.scope,
            if spec.case_sensitive {
                Case::Sensitive
            } else {
                Case::Insensitive
            },
        )
    }

    fn scope(&mut self, spec: &ScopeSpec, case: Case) -> Result<Scope, SetupError> {
        let mut scope = Scope {
            items: Vec::new(),
            matcher: Matcher::default(),
            run: None,
        };
        for item in &spec.items {
            self.item(item, case, &mut scope)?;
        }
        scope.run = spec.run.as_ref().map(|run| self.run(run)).transpose()?;
        // A `use` also sees the captures of what it wraps, so the scope is checked from its end.
        let mut visible = self.outer_names.clone();
        if let Some(Run {
            target: Target::App(inner),
            ..
        }) = &scope.run
        {
            inner.collect_names(&mut visible);
        }
        for item in scope.items.iter().rev() {
            item.collect_names(&mut visible);
            if let ItemKind::Use(stack) = &item.kind {
                stack
                    .iter()
                    .try_for_each(|entry| self.check(entry, item.id, &visible))?;
            }
        }
        Ok(scope)
    }

    fn item(&mut self, spec: &ItemSpec, case: Case, scope: &mut Scope) -> Result<(), SetupError> {
        self.slot(spec.id, &spec.label);
        let pattern = match spec.kind {
            KindSpec::Route { .. } | KindSpec::WebSocket(_) => {
                spec.pattern.compile(Extent::Whole, case)?
            }
            _ => spec.pattern.compile(Extent::Prefix, Case::Insensitive)?,
        };
        let names: Box<[u32]> = pattern.names().iter().map(|name| self.name(name)).collect();
        let outer = self.outer_names.len();
        self.outer_names.extend(&names);
        let kind = match &spec.kind {
            KindSpec::Use(stack) => ItemKind::Use(self.stack(stack)?),
            KindSpec::Route { method, stack } => {
                self.route(spec.id, method.as_deref(), false, stack)?
            }
            KindSpec::WebSocket(stack) => self.route(spec.id, Some("GET"), true, stack)?,
            KindSpec::Location { filters, scope } => ItemKind::Location(Box::new(Location {
                exact: spec.pattern.compile(Extent::Prefix, case)?,
                filters: Filters::parse(filters)?,
                scope: self.scope(scope, case)?,
            })),
        };
        if let ItemKind::Location(location) = &kind {
            for name in location.filters.names() {
                if !self.filters.contains(&name) {
                    self.filters.push(name);
                }
            }
        }
        self.outer_names.truncate(outer);
        scope.matcher.push(pattern);
        scope.items.push(Item {
            id: spec.id,
            last: spec.last,
            names,
            kind,
        });
        Ok(())
    }

    fn route(
        &mut self,
        id: u32,
        method: Option<&str>,
        is_websocket: bool,
        stack: &[EntrySpec],
    ) -> Result<ItemKind, SetupError> {
        let stack = self.stack(stack)?;
        stack
            .iter()
            .try_for_each(|entry| self.check(entry, id, &self.outer_names))?;
        Ok(ItemKind::Route(Route {
            methods: Methods::of_route(method),
            is_websocket,
            stack,
        }))
    }

    fn stack(&mut self, specs: &[EntrySpec]) -> Result<Vec<Entry>, SetupError> {
        specs.iter().map(|spec| self.entry(spec)).collect()
    }

    fn entry(&mut self, spec: &EntrySpec) -> Result<Entry, SetupError> {
        Ok(match spec {
            EntrySpec::Layer(layer) => Entry::Layer(self.layer(layer)),
            // Like a location, it may hold a guard, and so ignores case.
            EntrySpec::When { pattern, stack } => Entry::When(
                Box::new(pattern.compile(Extent::Prefix, Case::Insensitive)?),
                self.stack(stack)?,
            ),
        })
    }

    fn layer(&mut self, spec: &LayerSpec) -> u32 {
        let layer = Rc::clone(&self.layers[spec.layer]);
        let slot = self.slot(spec.id, &spec.label);
        slot.role = if spec.is_guarded {
            Role::Guard
        } else {
            layer.role()
        };
        slot.layer = layer;
        slot.is_conditional = spec.is_conditional;
        slot.settings = spec.settings.clone();
        slot.route = spec.route.as_deref().map(Rc::from);
        spec.id
    }

    fn run(&mut self, spec: &RunSpec) -> Result<Run, SetupError> {
        self.slot(spec.id, "run");
        let is_plain_path =
            |name: &str| Path::parse(name).as_str() == name && Path::parse(name).is_valid();
        if let Some(name) = spec
            .script_name
            .as_deref()
            .filter(|name| !name.is_empty() && !is_plain_path(name))
        {
            return Err(SetupError::option(format!(
                "scriptName is {name:?}. Write an encoded path like \"/app\", or \"\"."
            )));
        }
        let target = match &spec.target {
            TargetSpec::App(app) => Target::App(Box::new(self.app(app)?)),
            TargetSpec::Handler(handler) => {
                let id = self.layer(handler);
                self.check(&Entry::Layer(id), spec.id, &self.outer_names)?;
                Target::Handler(id)
            }
        };
        Ok(Run {
            id: spec.id,
            last: spec.last,
            script_name: spec.script_name.as_deref().map(Rc::from),
            target,
        })
    }

    /// Lets each layer look at the place where it is used.
    fn check(&self, entry: &Entry, item: u32, visible: &[u32]) -> Result<(), SetupError> {
        match entry {
            Entry::When(_, stack) => stack
                .iter()
                .try_for_each(|entry| self.check(entry, item, visible)),
            Entry::Layer(id) => {
                let captures = visible
                    .iter()
                    .map(|&name| &*self.names[name as usize])
                    .collect();
                self.slots[*id as usize].layer.prepare(&Place {
                    name: &self.slots[item as usize].label,
                    captures,
                })
            }
        }
    }
}
