//! The path matcher on its own. It gives numbers, from which JS builds its objects.

use napi::Env;
use napi::bindgen_prelude::Uint32Array;
use napi_derive::napi;
use rackline_core::options::{PatternSpec, parse_options};
use rackline_pattern::{Captures, Case, Extent, Matcher, Path};

use crate::error::{Result, thrown};
use crate::function::{Bare, Call};
use crate::value::{Utf16, narrow};

struct Finder {
    matcher: Matcher,
    found: Uint32Array,
    text: Vec<u8>,
}

impl Finder {
    #[inline]
    fn find(&mut self, path: &[u16]) -> Option<u32> {
        let text = narrow(path, false, &mut self.text);
        // SAFETY: `narrow` writes UTF-8. No JS runs while the array is borrowed, and JS never gives its buffer away.
        let (path, found) = unsafe { (Path::parse(str::from_utf8_unchecked(text)), self.found.as_mut()) };
        let mut captures = Captures::new();
        let index = self.matcher.find(&path, 0, found[0], &mut captures)?;
        found[1] = captures.len() as u32;
        found[2] = u32::from(!path.is_plain());
        for (slot, capture) in found[3..].chunks_exact_mut(3).zip(&captures) {
            slot.copy_from_slice(&[capture.name, capture.start, capture.end]);
        }
        Some(index)
    }
}

#[napi(object, object_from_js = false)]
pub struct CompiledMatcher {
    /// Gives the first pattern from index `found[0]` on that matches, or -1.
    #[napi(ts_type = "(path: string) => number")]
    pub find: Bare,
    /// For each pattern, the names of its captures.
    pub names: Vec<Vec<String>>,
}

/// A match fills `found`, from index 1 on, with its count of captures, whether they are encoded and lie in
/// `resolvePath(path)`, and each one's name, start and end.
#[napi(catch_unwind)]
pub fn compile_matcher(
    env: Env,
    patterns: String,
    case_sensitive: bool,
    found: Uint32Array,
) -> Result<CompiledMatcher> {
    let case = if case_sensitive { Case::Sensitive } else { Case::Insensitive };
    let mut matcher = Matcher::default();
    for pattern in parse_options::<Vec<PatternSpec>>("PathMatcher", &patterns).map_err(thrown)? {
        let pattern = pattern.compile(Extent::Whole, case).map_err(thrown)?;
        let most = found.len() / 3 - 1;
        if pattern.names().len() > most {
            return Err(napi::Error::new("RACKLINE_BAD_PATTERN", format!("a pattern has more than {most} captures.")));
        }
        matcher.push(pattern);
    }
    let names =
        matcher.patterns().iter().map(|pattern| pattern.names().iter().map(ToString::to_string).collect()).collect();
    let mut finder = Finder { matcher, found, text: Vec::new() };
    let find = Bare::new(&env, move |call: Call<1>| {
        call.arg::<Utf16>(0)?.with(|path| finder.find(path)).map_or(Some(-1), |index| index.try_into().ok())
    })?;
    Ok(CompiledMatcher { find, names })
}

/// The path with its dot segments resolved, and in ASCII.
#[napi(catch_unwind)]
pub fn resolve_path(path: String) -> String {
    Path::parse(&path).as_str().into()
}
