//! Where a request carries its token: in `Authorization`, or in a cookie. One token is checked, so
//! no other is passed on.

use http::header::{AUTHORIZATION, COOKIE};
use http::{HeaderMap, HeaderValue};
use percent_encoding::percent_decode;
use rackline_core::field_lines::Change;
use rackline_core::{Request, fields};

use crate::credentials::{credentials, with_only};

/// Each cookie's `name=value`, as it was sent.
fn pairs(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let lines = headers
        .get_all(COOKIE)
        .into_iter()
        .map(HeaderValue::as_bytes);
    lines
        .flat_map(|line| line.split(|&byte| byte == b';'))
        .map(<[u8]>::trim_ascii)
}

fn token_in<'a>(pair: &'a [u8], name: &str) -> Option<&'a str> {
    let value = pair.strip_prefix(name.as_bytes())?.strip_prefix(b"=")?;
    Some(str::from_utf8(value).unwrap_or_default().trim_matches('"'))
}

pub(super) fn token<'a>(request: &'a Request, cookie: Option<&str>) -> Option<&'a str> {
    credentials(request, "bearer")
        .or_else(|| pairs(request.headers()).find_map(|pair| token_in(pair, cookie?)))
}

/// Whether some parser would find a cookie of this name in the pair. They differ in letter case,
/// spaces and escapes, PHP has twins for cookies too, and older ones also split at a comma or a
/// space.
fn may_name(pair: &[u8], name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let before_each_equals = pair
        .split(|&byte| byte == b'=')
        .rev()
        .skip(1)
        .map(<[u8]>::trim_ascii);
    let mut names = before_each_equals.filter_map(|text| {
        text.rsplit(|byte| matches!(byte, b',' | b' ' | b'\t'))
            .next()
    });
    names.any(|sent| {
        let sent = percent_decode(sent)
            .decode_utf8_lossy()
            .trim()
            .to_ascii_lowercase();
        sent == name || fields::are_twins(&sent, &name)
    })
}

/// Whether an app that is lax about the scheme would find a token in this `Authorization`.
fn may_carry_token(value: &HeaderValue) -> bool {
    let text = String::from_utf8_lossy(value.as_bytes()).to_ascii_lowercase();
    let is_token = |word: &str| word.matches('.').count() == 2 && !word.contains(['"', '/']);
    text.trim_start().starts_with("bearer") || text.split_whitespace().any(is_token)
}

/// The changes that leave no token but the one that was checked.
pub(super) fn without_other_tokens(
    request: &Request,
    cookie: Option<&str>,
    checked: &str,
) -> Vec<Change> {
    let sent = request.headers();
    let mut changes = Vec::new();
    if credentials(request, "bearer").is_some() {
        changes = with_only(sent, &AUTHORIZATION, ["Bearer ", checked]);
    } else if sent.get(AUTHORIZATION).is_some_and(may_carry_token) {
        changes.push(Change::Remove(AUTHORIZATION));
    }
    let Some(name) = cookie else { return changes };
    let is_other = |pair: &&[u8]| token_in(pair, name) != Some(checked) && may_name(pair, name);
    if pairs(sent).any(|pair| is_other(&pair)) {
        let kept: Vec<_> = pairs(sent).filter(|pair| !is_other(pair)).collect();
        changes.push(Change::Remove(COOKIE));
        if !kept.is_empty() {
            let value =
                HeaderValue::from_bytes(&kept.join(&b"; "[..])).expect("it was a header's text");
            changes.push(Change::Add(COOKIE, Some(value)));
        }
    }
    changes
}
