//! The checks of a request's head that hyper and h2 leave to their user.

use http::header::{COOKIE, HOST};
use http::request::Parts;
use http::{HeaderValue, StatusCode, Version};

use crate::config::Limits;
use crate::fields::Authority;

/// What HTTP/2 adds to each field when it measures a head.
const HTTP2_FIELD_OVERHEAD: usize = 32;

/// Makes a head read the same in every HTTP version, or gives the status that refuses it.
pub fn check_head(head: &mut Parts, limits: &Limits) -> Result<(), StatusCode> {
    let Parts { uri, headers, version, .. } = head;
    let target = uri.path_and_query().map_or(0, |target| target.as_str().len());
    if target > limits.url.get() as usize {
        return Err(StatusCode::URI_TOO_LONG);
    }
    if *version == Version::HTTP_2 {
        let fields = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + HTTP2_FIELD_OVERHEAD);
        let size = target + fields.sum::<usize>();
        // Clients send each cookie as a field of its own, to compress better.
        if headers.get_all(COOKIE).iter().nth(1).is_some() {
            let cookies: Vec<_> = headers.get_all(COOKIE).iter().map(HeaderValue::as_bytes).collect();
            headers.insert(
                COOKIE,
                HeaderValue::from_bytes(&cookies.join(&b"; "[..])).map_err(|_| StatusCode::BAD_REQUEST)?,
            );
        }
        if size > limits.head.get() as usize || headers.len() > limits.headers.into() {
            return Err(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE);
        }
    }
    if let Some(authority) = uri.authority() {
        headers.insert(HOST, authority.as_str().parse().map_err(|_| StatusCode::BAD_REQUEST)?);
    }
    let mut hosts = headers.get_all(HOST).iter();
    match (hosts.next(), hosts.next()) {
        (Some(host), None) if Authority::parse(host.as_bytes()).is_some() => Ok(()),
        (None, _) if *version == Version::HTTP_10 => Ok(()),
        _ => Err(StatusCode::BAD_REQUEST),
    }
}
