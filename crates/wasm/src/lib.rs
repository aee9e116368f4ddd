//! The engines as a WebAssembly module, for src/engine/wasm.ts.
//!
//! JS writes a call's text where `input` says, and finds the text of its answer at `output`. Set-up
//! goes both ways as JSON. wasm-bindgen would need a tool of exactly its own version on each
//! machine that builds, for these seven functions.

#![allow(unsafe_code, reason = "an export needs `no_mangle`")]

mod setup;

use std::cell::RefCell;

use rackline_template::Escape;

use crate::setup::Compiled;

#[derive(Default)]
struct State {
    input: Vec<u16>,
    output: Vec<u8>,
    compiled: slab::Slab<Compiled>,
}

thread_local! {
    static STATE: RefCell<State> = RefCell::default();
}

/// Makes room for so many UTF-16 units, which lasts until the next call of this.
#[unsafe(no_mangle)]
extern "C" fn input(units: usize) -> *mut u16 {
    STATE.with_borrow_mut(|state| {
        state.input = vec![0; units];
        state.input.as_mut_ptr()
    })
}

#[unsafe(no_mangle)]
extern "C" fn output() -> *const u8 {
    STATE.with_borrow(|state| state.output.as_ptr())
}

/// Answers a [`setup::Request`], and gives the length of the answer.
#[unsafe(no_mangle)]
extern "C" fn set_up(units: usize) -> usize {
    STATE.with_borrow_mut(|state| {
        state.output = setup::answer(
            &String::from_utf16_lossy(&state.input[..units]),
            &mut state.compiled,
        );
        state.output.len()
    })
}

#[unsafe(no_mangle)]
extern "C" fn release(handle: usize) {
    STATE.with_borrow_mut(|state| drop(state.compiled.try_remove(handle)));
}

/// As `Finder::find`, with the matcher's own `found`.
#[unsafe(no_mangle)]
extern "C" fn find(handle: usize, units: usize, from: u32) -> i32 {
    STATE.with_borrow_mut(|state| {
        let Compiled::Matcher(finder, found) = &mut state.compiled[handle] else {
            return -1;
        };
        found[0] = from;
        finder.find(&state.input[..units], found)
    })
}

#[unsafe(no_mangle)]
extern "C" fn render(handle: usize, units: usize, time_ms: f64, duration_ms: f64) -> usize {
    STATE.with_borrow_mut(|state| {
        state.output.clear();
        if let Compiled::Template(renderer) = &mut state.compiled[handle] {
            state.output.extend_from_slice(renderer.render(
                &state.input[..units],
                time_ms,
                duration_ms,
            ));
        }
        state.output.len()
    })
}

/// With `is_bytes`, each unit is a byte.
#[unsafe(no_mangle)]
extern "C" fn escape(units: usize, is_bytes: bool) -> usize {
    STATE.with_borrow_mut(|state| {
        state.output.clear();
        Escape::Hex.write(
            rackline_engines::narrow(&state.input[..units], is_bytes, &mut Vec::new()),
            &mut state.output,
        );
        state.output.len()
    })
}
