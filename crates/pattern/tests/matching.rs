use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rackline_pattern::{Captures, Case, Extent, Matcher, Path, Pattern, Source};

fn pattern(text: &str, extent: Extent) -> Pattern {
    Pattern::new(Source::Text(text), extent, Case::Sensitive).unwrap()
}

#[test]
fn dot_segments_are_resolved_as_a_url_parser_would() {
    for (sent, resolved) in [
        ("/a/b/../c", "/a/c"),
        ("/a/%2e%2E/b/.", "/b/"),
        ("/../..", "/"),
        ("/a//../b", "/a/b"),
        ("/a/.../b?x=/../", "/a/.../b"),
        ("/a\\b/é", "/a%5Cb/%C3%A9"),
    ] {
        assert_eq!(Path::parse(sent).as_str(), resolved);
    }
}

#[test]
fn a_prefix_ends_on_a_segment_boundary() {
    for (prefix, path, depth) in [
        ("/a", "/a/b", Some(1)),
        ("/a", "/ab", None),
        ("/a/*", "/a", Some(1)),
        ("/**/z", "/x/z/z", Some(2)),
    ] {
        assert_eq!(
            pattern(prefix, Extent::Prefix).find(&Path::parse(path), 0, &mut Captures::new()),
            depth,
            "{prefix} {path}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_tree_never_loses_a_match(texts in prop::collection::vec(r"(/(a|A|b|\*|\*\*|a\*|:x|a{17})){1,4}", 1..12), path in "(/(a|A|%61|b|ab|a{17}|)){1,5}") {
        let mut matcher = Matcher::default();
        texts.iter().for_each(|text| matcher.push(pattern(&text.replacen(":x", ":first", 1).replace(":x", "*"), Extent::Whole)));
        let path = Path::parse(&path);
        let (mut expected, mut found) = (Captures::new(), Captures::new());
        let first = matcher.patterns().iter().position(|pattern| pattern.find(&path, 0, &mut expected).is_some());
        prop_assert_eq!(matcher.find(&path, 0, 0, &mut found), first.map(|index| index as u32));
        prop_assert!(first.is_none() || found == expected);
    }

    #[test]
    fn a_resolved_path_resolves_to_itself(path in r"(/(\.|\.\.|%2e|%|a|\\|é|)){1,6}") {
        let once = Path::parse(&path);
        prop_assert_eq!(Path::parse(once.as_str()).as_str().to_owned(), once.as_str());
    }
}

#[test]
fn a_pattern_matches_and_captures() {
    for (text, path, expected) in [
        ("/a/b", "//a/b/", Some("")),
        ("/a/b", "/A/b", None),
        ("/é", "/%C3%A9", Some("")),
        ("/u/:id", "/u/a%2Fb", Some("id=a%2Fb")),
        ("/u/:id", "/u", None),
        ("/u/:id?", "/u", Some("")),
        ("/f/:name.json", "/f/a.b.json", Some("name=a.b")),
        ("/u/:id([0-9]+)", "/u/7", Some("id=7")),
        ("/u/:id([0-9]+)", "/u/7x", None),
        ("/a/*/c", "/a/b/b/c", None),
        ("/f/*rest", "/f/a/b", Some("rest=a/b")),
        ("/f/*", "/f", None),
        ("/a/**/:last", "/a/b/c/d", Some("last=d")),
        ("/u{/:id}", "/u", Some("")),
        ("/f/:path{.+}/edit", "/f/a/b/edit", Some("path=a/b")),
        ("/a::b", "/a:b", Some("")),
    ] {
        let (pattern, parsed, mut captures) = (
            pattern(text, Extent::Whole),
            Path::parse(path),
            Captures::new(),
        );
        let found = pattern.find(&parsed, 0, &mut captures).map(|_| {
            let shown = captures.iter().map(|found| {
                format!(
                    "{}={}",
                    pattern.names()[found.name as usize],
                    &parsed.as_str()[found.start as usize..found.end as usize]
                )
            });
            shown.collect::<Vec<_>>().join(" ")
        });
        assert_eq!(found.as_deref(), expected, "{text} {path}");
    }
}

#[test]
fn the_first_pattern_that_matches_wins() {
    let mut matcher = Matcher::default();
    ["/u/me", "/u/:id", "/u/**", "/*"]
        .iter()
        .for_each(|text| matcher.push(pattern(text, Extent::Whole)));
    for (path, from, index) in [
        ("/u/me", 0, Some(0)),
        ("/u/me", 1, Some(1)),
        ("/u/7", 0, Some(1)),
        ("/u", 0, Some(2)),
        ("/x", 0, Some(3)),
        ("/x", 4, None),
    ] {
        assert_eq!(
            matcher.find(&Path::parse(path), 0, from, &mut Captures::new()),
            index,
            "{path} from {from}"
        );
    }
}
