//! The plain description of an app that the builder makes.

use rackline_core::options::PatternSpec;
use serde::Deserialize;
use ts_rs::TS;

#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub(crate) struct AppSpec {
    pub(crate) case_sensitive: bool,
    pub(crate) scope: ScopeSpec,
    /// Only on the outermost app.
    #[ts(optional)]
    pub(crate) otherwise: Option<OtherwiseSpec>,
}

/// The handler of the requests that no route or mount takes.
#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub(crate) struct OtherwiseSpec {
    pub(crate) handler: LayerSpec,
    /// It also gets those with a bad escape, `Host` or `Authorization`, which is safe where no
    /// guard could misread them.
    pub(crate) takes_malformed: bool,
}

#[derive(Deserialize, TS)]
#[ts(optional_fields)]
pub(crate) struct ScopeSpec {
    pub(crate) items: Vec<ItemSpec>,
    pub(crate) run: Option<RunSpec>,
}

#[derive(Deserialize, TS)]
pub(crate) struct ItemSpec {
    pub(crate) id: u32,
    pub(crate) last: u32,
    pub(crate) label: String,
    pub(crate) pattern: PatternSpec,
    pub(crate) kind: KindSpec,
}

#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub(crate) enum KindSpec {
    Use(Vec<EntrySpec>),
    /// With no method, it takes them all.
    Route {
        #[ts(optional)]
        method: Option<String>,
        stack: Vec<EntrySpec>,
    },
    /// A route for WebSocket handshakes only.
    WebSocket(Vec<EntrySpec>),
    /// The filters are JSON of their own, so that a mistake in them is reported as one in options.
    Location {
        filters: String,
        scope: ScopeSpec,
    },
}

#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub(crate) enum EntrySpec {
    Layer(LayerSpec),
    When {
        pattern: PatternSpec,
        stack: Vec<EntrySpec>,
    },
}

#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub(crate) struct LayerSpec {
    pub(crate) id: u32,
    pub(crate) label: String,
    #[ts(optional)]
    pub(crate) route: Option<String>,
    /// An index into the layers that the app is compiled with.
    pub(crate) layer: usize,
    /// For a handler that hides an app with a guard, as on another thread.
    #[serde(default)]
    #[ts(as = "Option<_>", optional)]
    pub(crate) is_guarded: bool,
    /// A layer further out may skip it.
    #[serde(default)]
    #[ts(as = "Option<_>", optional)]
    pub(crate) is_conditional: bool,
    /// The options of the mount around it, such as `sendfile`.
    #[serde(default)]
    #[ts(type = "Record<string, unknown>", optional)]
    pub(crate) settings: serde_json::Map<String, serde_json::Value>,
}

#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase")]
#[ts(optional_fields)]
pub(crate) struct RunSpec {
    pub(crate) id: u32,
    pub(crate) last: u32,
    pub(crate) script_name: Option<String>,
    pub(crate) target: TargetSpec,
}

#[derive(Deserialize, TS)]
#[serde(rename_all = "camelCase")]
pub(crate) enum TargetSpec {
    Handler(LayerSpec),
    App(Box<AppSpec>),
}
