//! A resolved path is ASCII, has no dot segment, and reads the same when it is resolved again.
#![no_main]

use rackline_pattern::Path;

libfuzzer_sys::fuzz_target!(|target: &str| {
    let path = Path::parse(target);
    if !path.is_valid() {
        return;
    }
    let again = Path::parse(path.as_str());
    assert!(path.as_str().is_ascii() && !path.as_str().contains('\\'));
    assert_eq!(
        (again.as_str(), again.depth()),
        (path.as_str(), path.depth())
    );
    assert!(
        (0..path.depth()).all(|at| !matches!(path.segment(at), "" | "." | "..")
            && path.segment(at) == again.segment(at))
    );
});
