//! Conditional requests: compares a request's preconditions with a reply's validators (RFC 9110,
//! section 13).

use crate::fields;
use crate::fields::date;
use http::header::{
    ETAG, IF_MATCH, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, IF_UNMODIFIED_SINCE, LAST_MODIFIED,
};
use http::{HeaderMap, HeaderName};

pub fn tags(request: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    fields::quoted_list(request, name, false)
}

fn own_tag(reply: &HeaderMap) -> Option<&str> {
    str::from_utf8(reply.get(ETAG)?.as_bytes()).ok()
}

fn is_strong_match(tag: &str, reply: &HeaderMap) -> bool {
    !tag.starts_with("W/") && own_tag(reply) == Some(tag)
}

/// Whether the client's copy is as good as this reply, which was last changed at the date in the
/// header `modified`.
pub fn is_fresh(request: &HeaderMap, reply: &HeaderMap, modified: HeaderName) -> bool {
    if request.contains_key(IF_NONE_MATCH) {
        let own = own_tag(reply).map(|tag| tag.trim_start_matches("W/"));
        return tags(request, IF_NONE_MATCH)
            .any(|tag| tag == "*" || Some(tag.trim_start_matches("W/")) == own);
    }
    date(request, IF_MODIFIED_SINCE)
        .is_some_and(|since| date(reply, modified).is_some_and(|time| time <= since))
}

pub fn fails_precondition(request: &HeaderMap, reply: &HeaderMap) -> bool {
    if request.contains_key(IF_MATCH) {
        return !tags(request, IF_MATCH).any(|tag| tag == "*" || is_strong_match(tag, reply));
    }
    date(request, IF_UNMODIFIED_SINCE)
        .is_some_and(|since| date(reply, LAST_MODIFIED).is_some_and(|time| time > since))
}

/// Whether a part of this reply fits the parts that the client has.
pub fn allows_range(request: &HeaderMap, reply: &HeaderMap) -> bool {
    request.get(IF_RANGE).is_none_or(|mark| {
        reply.get(LAST_MODIFIED) == Some(mark)
            || str::from_utf8(mark.as_bytes()).is_ok_and(|tag| is_strong_match(tag, reply))
    })
}
