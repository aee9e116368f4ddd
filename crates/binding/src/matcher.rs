//! The path matcher on its own.

use napi::Env;
use napi::bindgen_prelude::Uint32Array;
use napi_derive::napi;
use rackline_engines::Finder;
use rackline_pattern::Path;

use crate::error::{Result, thrown};
use crate::function::{Bare, Call};

#[napi(object, object_from_js = false)]
pub struct CompiledMatcher {
    /// Gives the first pattern from index `found[0]` on that matches, or -1.
    #[napi(ts_type = "(path: string) => number")]
    pub find: Bare,
    /// For each pattern, the names of its captures.
    pub names: Vec<Vec<String>>,
}

/// `found` is laid out as `Finder::find` in crates/engines says.
#[napi(catch_unwind)]
pub fn compile_matcher(
    env: Env,
    patterns: String,
    case_sensitive: bool,
    mut found: Uint32Array,
) -> Result<CompiledMatcher> {
    let mut finder = Finder::new(&patterns, case_sensitive, found.len()).map_err(thrown)?;
    let names = finder.names();
    let find = Bare::new(&env, move |call: Call<1>| {
        // SAFETY: no JS runs while the array is borrowed, and JS never gives its buffer away.
        Some(
            call.text(0)?
                .with(|path| finder.find(path, unsafe { found.as_mut() })),
        )
    })?;
    Ok(CompiledMatcher { find, names })
}

/// The path with its dot segments resolved, and in ASCII.
#[napi(catch_unwind)]
pub fn resolve_path(path: String) -> String {
    Path::parse(&path).as_str().into()
}
