//! Ranges, media types and forwarded headers.
#![no_main]

use rackline_middleware::fuzzing;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for length in [0, 500, u64::MAX] {
        fuzzing::ranges(length, input);
    }
    fuzzing::media_types(input);
    fuzzing::forwarded(input);
});
