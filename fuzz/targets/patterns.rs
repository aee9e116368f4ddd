//! Any pattern compiles or is refused, and the tree never hides a match.
#![no_main]

use rackline_pattern::{Captures, Case, Extent, Matcher, Path, Pattern, Source};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&mode, rest)) = input.split_first() else {
        return;
    };
    let Some((text, Ok(path))) =
        rackline_fuzz::halves(rest).map(|(text, path)| (text, str::from_utf8(path)))
    else {
        return;
    };
    let source = if mode & 1 == 0 {
        Source::Text(text)
    } else {
        Source::RegExp {
            source: text,
            flags: "",
        }
    };
    let extent = if mode & 2 == 0 {
        Extent::Whole
    } else {
        Extent::Prefix
    };
    let pattern = match Pattern::new(
        source,
        extent,
        if mode & 4 == 0 {
            Case::Sensitive
        } else {
            Case::Insensitive
        },
    ) {
        Ok(pattern) => pattern,
        Err(error) => return assert!(error.position <= error.pattern.len()),
    };
    let (path, mut captures, mut matcher) =
        (Path::parse(path), Captures::new(), Matcher::default());
    let is_match = pattern.find(&path, 0, &mut captures).is_some() && path.is_valid();
    if is_match {
        assert!(captures.iter().all(|found| {
            path.as_str()
                .get(found.start as usize..found.end as usize)
                .is_some()
        }));
    }
    pattern.near_miss(&path, 0);
    matcher.push(pattern);
    assert_eq!(matcher.find(&path, 0, 0, &mut captures).is_some(), is_match);
});
