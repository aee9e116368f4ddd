//! The plain description of an app that the builder makes.

use serde::Deserialize;

use crate::PatternSpec;
use crate::files::SendfileSpec;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct AppSpec {
    pub(super) case_sensitive: bool,
    pub(super) scope: ScopeSpec,
}

#[derive(Deserialize)]
pub(super) struct ScopeSpec {
    pub(super) items: Vec<ItemSpec>,
    pub(super) run: Option<RunSpec>,
}

#[derive(Deserialize)]
pub(super) struct ItemSpec {
    pub(super) id: u32,
    pub(super) last: u32,
    pub(super) label: String,
    pub(super) pattern: PatternSpec,
    pub(super) kind: KindSpec,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum KindSpec {
    Use(Vec<EntrySpec>),
    /// With no method, it takes them all.
    Route {
        method: Option<String>,
        stack: Vec<EntrySpec>,
    },
    /// The filters are JSON of their own, so that a mistake in them is reported as one in options.
    Location {
        filters: String,
        scope: ScopeSpec,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum EntrySpec {
    Layer(LayerSpec),
    When { pattern: PatternSpec, stack: Vec<EntrySpec> },
}

#[derive(Deserialize)]
pub(super) struct LayerSpec {
    pub(super) id: u32,
    pub(super) label: String,
    /// An index into the app's built-in layers; without one, the layer is a function in the host.
    pub(super) builtin: Option<usize>,
    /// For a handler that hides an app with a built-in guard, as on another thread.
    #[serde(default, rename = "isGuarded")]
    pub(super) is_guarded: bool,
    /// A function in the host may skip it.
    #[serde(default, rename = "isConditional")]
    pub(super) is_conditional: bool,
    /// For a handler.
    pub(super) sendfile: Option<SendfileSpec>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct RunSpec {
    pub(super) id: u32,
    pub(super) last: u32,
    pub(super) script_name: Option<String>,
    pub(super) target: TargetSpec,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum TargetSpec {
    Handler(LayerSpec),
    App(Box<AppSpec>),
}
