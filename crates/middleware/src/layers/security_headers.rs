//! The headers that turn a browser's defences on. One that a reply has already is left alone.

use std::collections::BTreeMap;

use http::header::STRICT_TRANSPORT_SECURITY;
use http::{HeaderName, HeaderValue};
use rackline_core::options::header_name;
use rackline_core::options::header_value;
use rackline_core::{Middleware, Request, Response, SetupError};

/// The builder makes the policy and HSTS from their options.
const DEFAULTS: [(&str, &str); 8] = [
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("origin-agent-cluster", "?1"),
    ("referrer-policy", "strict-origin-when-cross-origin"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "SAMEORIGIN"),
    ("x-permitted-cross-domain-policies", "none"),
    // The old browsers' filter caused more leaks than it stopped.
    ("x-xss-protection", "0"),
];

pub(super) struct SecurityHeaders(Vec<(HeaderName, HeaderValue)>);

impl Middleware for SecurityHeaders {
    /// With no value, the header is left out.
    type Options = BTreeMap<String, Option<String>>;

    fn new(overrides: Self::Options) -> Result<Self, SetupError> {
        let mut headers = DEFAULTS
            .map(|(name, value)| {
                (
                    HeaderName::from_static(name),
                    HeaderValue::from_static(value),
                )
            })
            .to_vec();
        for (name, value) in overrides {
            let name = header_name(&name)?;
            headers.retain(|(known, _)| *known != name);
            headers.extend(
                value
                    .as_deref()
                    .map(header_value)
                    .transpose()?
                    .map(|value| (name, value)),
            );
        }
        Ok(Self(headers))
    }

    async fn call(&self, request: Request) -> Response {
        let mut response = request.next().await;
        // RFC 6797 forbids HSTS on plain HTTP.
        let is_https = request.exchange().is_https();
        for (name, value) in self
            .0
            .iter()
            .filter(|(name, _)| is_https || name != STRICT_TRANSPORT_SECURITY)
        {
            response
                .headers
                .entry(name)
                .or_insert_with(|| value.clone());
        }
        response
    }
}
