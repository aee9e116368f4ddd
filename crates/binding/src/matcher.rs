//! The path matcher on its own. It gives numbers, from which JS builds its objects.
//!
//! A lookup takes less time than a method's unwrapping of `this`, so it is a bare function that owns its matcher.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use napi::bindgen_prelude::{FromNapiValue, Object, Uint32Array};
use napi::{Env, check_status, sys};
use napi_derive::napi;
use rackline_pattern::{Captures, Case, Extent, Matcher, Path};
use rackline_server::{PatternSpec, parse_options};

use crate::value::{Utf16, narrow};
use crate::{Result, thrown};

struct Finder {
    matcher: Matcher,
    found: Uint32Array,
    text: Vec<u8>,
}

impl Finder {
    #[inline]
    fn find(&mut self, path: &[u16]) -> Option<u32> {
        self.text.clear();
        narrow(path, false, &mut self.text);
        // SAFETY: `narrow` writes UTF-8. No JS runs while the array is borrowed, and JS never gives its buffer away.
        let (path, found) = unsafe { (Path::parse(str::from_utf8_unchecked(&self.text)), self.found.as_mut()) };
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

unsafe extern "C" fn find(env: sys::napi_env, call: sys::napi_callback_info) -> sys::napi_value {
    let (mut count, mut path, mut data, mut result) = (1, ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
    // SAFETY: there is room for one argument. `data` is the finder that lives as long as this function does, and no JS
    // runs while it is borrowed.
    unsafe {
        sys::napi_get_cb_info(env, call, &mut count, &mut path, ptr::null_mut(), &mut data);
        let finder = &mut *data.cast::<Finder>();
        let search = || Utf16::from_napi_value(env, path).ok()?.with(|path| finder.find(path));
        let index = catch_unwind(AssertUnwindSafe(search)).ok().flatten();
        sys::napi_create_int32(env, index.map_or(-1, |index| index as i32), &mut result);
    }
    result
}

unsafe extern "C" fn release(_: sys::napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: Node calls this once, when the function can't be called any more.
    drop(unsafe { Box::from_raw(data.cast::<Finder>()) });
}

#[napi(object, object_from_js = false)]
pub struct CompiledMatcher {
    /// Gives the first pattern from index `found[0]` on that matches, or -1.
    #[napi(ts_type = "(path: string) => number")]
    pub find: Object<'static>,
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
    let mut matcher = Matcher::new(case);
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
    let data = Box::into_raw(Box::new(Finder { matcher, found, text: Vec::new() })).cast();
    let (env, mut function) = (env.raw(), ptr::null_mut());
    // SAFETY: this is a call from JS, and the callbacks have the signatures that are asked for.
    let made = unsafe {
        check_status!(sys::napi_create_function(env, c"find".as_ptr(), 4, Some(find), data, &mut function)).and_then(
            |()| {
                check_status!(sys::napi_add_finalizer(
                    env,
                    function,
                    data,
                    Some(release),
                    ptr::null_mut(),
                    ptr::null_mut()
                ))
            },
        )
    };
    made.map_err(|error| napi::Error::new("RACKLINE_SYSTEM", error.to_string()))?;
    Ok(CompiledMatcher { find: Object::from_raw(env, function), names })
}

/// The path with its dot segments resolved, and in ASCII.
#[napi(catch_unwind)]
pub fn resolve_path(path: String) -> String {
    Path::parse(&path).as_str().into()
}
