//! The header parsers, each with what must hold of its result, for the targets in fuzz/.

use http::header::{
    ACCEPT, ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_TYPE, IF_NONE_MATCH, IF_RANGE, RANGE, VARY,
};
use http::{HeaderMap, HeaderName, HeaderValue};
use rackline_core::fields::Authority;
use rackline_core::{Forwarded, Networks, fields};

use crate::origins::Origins;
use rackline_core::coding::Coding;

/// Gives each name one line of the input, in turn.
fn headers(names: &[HeaderName], input: &[u8]) -> HeaderMap {
    let lines = names
        .iter()
        .cycle()
        .zip(input.split(|&byte| byte == b'\n').take(64));
    lines
        .filter_map(|(name, line)| Some((name.clone(), HeaderValue::from_bytes(line).ok()?)))
        .collect()
}

pub fn ranges(length: u64, input: &[u8]) {
    let request = headers(&[RANGE, IF_RANGE, IF_NONE_MATCH], input);
    rackline_core::conditional::is_fresh(&request, &request, http::header::LAST_MODIFIED);
    if let Some(range) = rackline_files::range(&request, &HeaderMap::new(), length) {
        assert!(range.start <= range.end && range.end <= length);
    }
}

pub fn media_types(input: &[u8]) {
    let mut headers = headers(
        &[CONTENT_TYPE, ACCEPT, ACCEPT_ENCODING, CACHE_CONTROL, VARY],
        input,
    );
    let found = fields::media_type(&headers).unwrap_or_default();
    assert!(!found.contains(';') && fields::range_takes("*/*", found));
    fields::weighted(&headers, ACCEPT).for_each(|(range, _)| _ = fields::range_takes(range, found));
    assert!(
        Coding::choose([Coding::Br].into_iter(), &headers)
            .is_none_or(|coding| coding == Coding::Br)
    );
    fields::directive(&headers, CACHE_CONTROL, "max-age");
    fields::vary(&mut headers, "Origin");
    assert!(
        fields::list(&headers, VARY).any(|name| name == "*" || name.eq_ignore_ascii_case("origin"))
    );
}

pub fn forwarded(input: &[u8]) {
    let names = [
        "x-forwarded-for",
        "x-forwarded-host",
        "x-forwarded-proto",
        "x-forwarded-port",
    ]
    .map(HeaderName::from_static);
    let trusted = Networks::parse("trustProxy", &["10.0.0.0/8".to_owned()]).expect("valid");
    let forwarded = Forwarded::read(&headers(&names, input), &trusted);
    assert!(
        !forwarded
            .authority
            .unwrap_or_default()
            .contains(['/', '\\', '@', '?', '#', ' '])
    );
    if Origins::parse("origins", &["https://*.a.test".into()])
        .expect("valid")
        .has(input)
    {
        assert!(
            Authority::parse(&input["https://".len()..])
                .is_some_and(|found| found.host.ends_with(b".a.test"))
        );
    }
}
