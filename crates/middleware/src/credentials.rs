//! What the guards that read `Authorization` share.

use std::rc::Rc;

use http::header::{AUTHORIZATION, CONNECTION, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use rackline_core::field_lines::Change;
use rackline_core::options::{PatternSpec, header_value};
use rackline_core::{Refusal, Request, Response, SetupError, fields};

use rackline_core::Prefixes;
use rackline_core::facts::{User, UserJson};

/// What follows this scheme in `Authorization`.
pub(crate) fn credentials<'a>(request: &'a Request, scheme: &str) -> Option<&'a str> {
    let (sent, rest) = fields::text(request.headers(), AUTHORIZATION)?
        .trim()
        .split_once([' ', '\t'])?;
    sent.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

/// Has logs show the name, and JS see the value as `req.state.user`.
pub(crate) fn set_user(request: &Request, name: Option<&Rc<str>>, json: &Rc<str>) {
    let extensions = &request.exchange().extensions;
    if let Some(name) = name {
        extensions.get_or_insert_with(|| User(Rc::clone(name)));
    }
    extensions
        .get_or_insert_with(|| UserJson(Rc::clone(json).into()))
        .0
        .replace(Rc::clone(json));
}

/// The changes after which this field is `parts` joined and no other spelling of it is left, unless
/// that is so already. Else a client could vary what a guard ignores, to get a rate limit's key of
/// its own, or to show an upstream another.
pub(crate) fn with_only(headers: &HeaderMap, name: &HeaderName, parts: [&str; 2]) -> Vec<Change> {
    let [prefix, credentials] = parts.map(str::as_bytes);
    let is_exact = headers
        .get(name)
        .is_some_and(|sent| sent.as_bytes().strip_prefix(prefix) == Some(credentials));
    let has_twin = headers
        .keys()
        .any(|other| fields::are_twins(name.as_str(), other.as_str()));
    let is_hop =
        fields::list(headers, CONNECTION).any(|word| word.eq_ignore_ascii_case(name.as_str()));
    if is_exact && !has_twin && !is_hop {
        return Vec::new();
    }
    let checked = HeaderValue::from_bytes(&[prefix, credentials].concat()).ok();
    vec![
        Change::Remove(name.clone()),
        Change::Add(name.clone(), checked),
    ]
}

/// Refuses a request that has its credentials on several lines. Removing the others would come too
/// late for the layers further out, such as a rate limit.
pub(crate) fn require_one_line(request: &Request, name: &HeaderName) -> Result<(), Response> {
    if fields::is_repeated(request.headers(), name) {
        return Err(
            Refusal::Ambiguous("the header with the credentials is sent more than once").response(),
        );
    }
    Ok(())
}

pub(crate) enum Verdict {
    /// With changes to the headers, if the request has more credentials than those that were
    /// checked.
    Accepted(Vec<Change>),
    Missing,
    Wrong,
}

pub(crate) struct Gate {
    skip: Prefixes,
    /// For a request with no credentials, and for one with wrong ones.
    challenges: [HeaderValue; 2],
}

impl Gate {
    /// `suffixes` follow the realm in the two challenges.
    pub(crate) fn new(
        scheme: &str,
        realm: Option<&str>,
        suffixes: [&str; 2],
        skip: &[PatternSpec],
    ) -> Result<Self, SetupError> {
        let realm = realm
            .unwrap_or("api")
            .replace('\\', "\\\\")
            .replace('"', "\\\"");
        let [missing, wrong] =
            suffixes.map(|suffix| header_value(&format!("{scheme} realm=\"{realm}\"{suffix}")));
        Ok(Self {
            skip: Prefixes::new(skip)?,
            challenges: [missing?, wrong?],
        })
    }

    pub(crate) fn bearer(realm: Option<&str>, skip: &[PatternSpec]) -> Result<Self, SetupError> {
        Self::new("Bearer", realm, ["", ", error=\"invalid_token\""], skip)
    }

    /// A preflight never has credentials, so it is answered here, and reaches no handler.
    pub(crate) async fn guard(
        &self,
        request: &Request,
        check: impl Future<Output = Result<Verdict, Response>>,
    ) -> Response {
        if self.skip.has(request) {
            return request.next().await;
        }
        if request.is_preflight() {
            return Response::new(StatusCode::NO_CONTENT);
        }
        let challenge = match check.await {
            Ok(Verdict::Accepted(changes)) => {
                request.depend_on_client();
                if changes.is_empty() {
                    return request.next().await;
                }
                return request.with_headers(request.id(), &changes).run().await;
            }
            Ok(Verdict::Missing) => &self.challenges[0],
            Ok(Verdict::Wrong) => &self.challenges[1],
            Err(response) => return response,
        };
        let mut response = Response::plain(StatusCode::UNAUTHORIZED);
        response.headers.insert(WWW_AUTHENTICATE, challenge.clone());
        response
    }
}

/// For a guard that can't judge a request just now.
pub(crate) fn unavailable() -> Response {
    Response::plain(StatusCode::SERVICE_UNAVAILABLE)
}
