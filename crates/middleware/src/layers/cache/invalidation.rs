//! Which URLs a write makes stale (RFC 9111, section 4.4).

use http::header::{CONTENT_LOCATION, LOCATION};
use http::{HeaderMap, Uri};
use rackline_core::{Request, fields};
use rackline_pattern::Path;

use super::store::target_of;

/// The path and query of a reference, if it leads to the request's own origin.
fn resolve(reference: &str, request: &Request) -> Option<(String, String)> {
    let (exchange, reference) = (request.exchange(), reference.split('#').next()?);
    let (path, query) = reference.split_once('?').unwrap_or((reference, ""));
    let path = if path.starts_with("//") || path.split('/').next()?.contains(':') {
        let scheme = if path.starts_with("//") {
            format!("{}:", exchange.protocol())
        } else {
            String::new()
        };
        let uri: Uri = (scheme + path).parse().ok()?;
        let is_own = uri.scheme_str()?.eq_ignore_ascii_case(exchange.protocol())
            && uri
                .authority()?
                .as_str()
                .as_bytes()
                .eq_ignore_ascii_case(exchange.authority(request.headers()));
        is_own.then(|| uri.path().to_owned())?
    } else if path.starts_with('/') {
        path.to_owned()
    } else if path.is_empty() {
        request.path().to_owned()
    } else {
        format!("{}/{path}", request.path().rsplit_once('/')?.0)
    };
    Some((Path::parse(&path).as_str().to_owned(), query.to_owned()))
}

/// The paths and queries of the request itself, and of its reply's `Location` and
/// `Content-Location`.
pub(super) fn stale_targets(request: &Request, reply: &HeaderMap) -> Vec<(String, String)> {
    let (path, query) = target_of(request);
    let mut targets = vec![(path.to_owned(), query.to_owned())];
    for target in [LOCATION, CONTENT_LOCATION]
        .into_iter()
        .filter_map(|name| resolve(fields::text(reply, name)?, request))
    {
        if !targets.contains(&target) {
            targets.push(target);
        }
    }
    targets
}
