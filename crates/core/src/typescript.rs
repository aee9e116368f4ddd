//! Collects the TypeScript declarations of the options that Rust reads, so that each shape is
//! written only once.

use std::any::TypeId;
use std::collections::BTreeMap;

use ts_rs::{Config, TS, TypeVisitor};

/// The declarations of one generated file.
pub struct Declarations {
    config: Config,
    /// The names that are declared already, or imported.
    known: Vec<String>,
    seen: Vec<TypeId>,
    text: String,
    /// By name, since ts-rs visits types in an order that changes from one build to the next.
    types: BTreeMap<String, String>,
}

impl Declarations {
    /// Each import is a list of type names, and the module that has them.
    pub fn new(imports: &[(&[&str], &str)]) -> Self {
        let import = |(names, from): &(&[&str], &str)| {
            format!("import type {{ {} }} from '{from}'\n", names.join(", "))
        };
        Self {
            config: Config::new().with_large_int("number"),
            known: imports
                .iter()
                .flat_map(|(names, _)| names.iter().map(ToString::to_string))
                .collect(),
            seen: Vec::new(),
            types: BTreeMap::new(),
            text: imports.iter().map(import).collect(),
        }
    }

    /// Declares a type and all that it uses, and gives its name.
    pub fn add<T: TS + 'static>(&mut self) -> String {
        self.visit::<T>();
        T::name(&self.config)
    }

    pub fn push(&mut self, declaration: impl std::fmt::Display) {
        self.text += &format!("\n{declaration}\n");
    }

    /// Rust never changes a list that it is given, so constant ones must pass.
    pub fn into_text(mut self) -> String {
        std::mem::take(&mut self.types)
            .into_values()
            .for_each(|declaration| self.push(declaration));
        self.text.replace("Array<", "ReadonlyArray<")
    }
}

impl TypeVisitor for Declarations {
    fn visit<T: TS + 'static + ?Sized>(&mut self) {
        if self.seen.contains(&TypeId::of::<T>()) {
            return;
        }
        self.seen.push(TypeId::of::<T>());
        // Built-in types have no file of their own.
        if let Some(name) = T::output_path()
            .map(|_| T::ident(&self.config))
            .filter(|name| !self.known.contains(name))
        {
            let (declaration, start) = (T::decl(&self.config), format!("type {name} = {{"));
            // Users may merge their own fields into an interface.
            let declaration = match declaration
                .strip_prefix(&start)
                .and_then(|rest| rest.strip_suffix(", };"))
            {
                Some(fields) => format!("interface {name} {{{fields} }}"),
                None => declaration,
            };
            self.types.insert(
                name.clone(),
                format!("{}export {declaration}", T::docs().unwrap_or_default()),
            );
            self.known.push(name);
        }
        T::visit_dependencies(self);
        T::visit_generics(self);
    }
}
