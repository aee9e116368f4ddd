//! Lets pages on other origins read replies. It guards nothing: a refused origin's request still
//! runs, unless the browser asked first.

use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE,
    ACCESS_CONTROL_REQUEST_HEADERS, ORIGIN,
};
use http::{HeaderName, HeaderValue, StatusCode};
use rackline_core::options::{OneOrMany, header_name};
use rackline_core::{Middleware, Request, Response, SetupError, fields};
use serde::Deserialize;
use ts_rs::TS;

use crate::hook::Hook;
use crate::origins::Origins;
use crate::questions::{AllowsOrigin, ask};

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected an origin, a list of them, or a function"
)]
enum OriginsSpec {
    Listed(OneOrMany<String>),
    Asked(#[expect(dead_code, reason = "only its presence counts")] Hook),
}

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "CorsOptions", optional_fields)]
pub(super) struct Options {
    /// Origins such as `https://example.com` or `https://*.example.com`, or a function that says
    /// whether one is allowed.
    /// @default '*'
    #[ts(
        type = "OneOrMany<string> | ((origin: string, req: RacklineRequest) => unknown)",
        optional
    )]
    origins: Option<OriginsSpec>,
    /// @default ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']
    methods: Option<Vec<String>>,
    /// The request headers that are allowed. By default, whichever a preflight asks for.
    headers: Option<Vec<String>>,
    /// The reply headers that a page may read.
    #[ts(as = "Option<_>", optional)]
    expose: Vec<String>,
    /// Whether cookies may be sent. It can't go with `*`.
    /// @default false
    #[ts(as = "Option<_>", optional)]
    credentials: bool,
    /// For how many seconds a browser may keep a preflight's answer.
    max_age: Option<u64>,
}

enum Allowed {
    Any,
    Listed(Origins),
    Asked,
}

pub(super) struct Cors {
    allowed: Allowed,
    /// For an origin that is allowed: on a preflight, and on any other reply.
    preflight: Vec<(HeaderName, HeaderValue)>,
    actual: Vec<(HeaderName, HeaderValue)>,
    /// With no list of headers, those that a preflight asks for are allowed.
    reflects_headers: bool,
}

/// A header with a list of tokens, unless that is empty.
fn listing(
    name: HeaderName,
    tokens: &[String],
) -> Result<Option<(HeaderName, HeaderValue)>, SetupError> {
    tokens
        .iter()
        .try_for_each(|token| header_name(token).map(drop))?;
    Ok((!tokens.is_empty()).then(|| (name, tokens.join(", ").try_into().expect("tokens"))))
}

impl Cors {
    async fn allow(&self, request: &Request) -> Result<Option<HeaderValue>, Response> {
        let Some(origin) = request.headers().get(ORIGIN) else {
            return Ok(None);
        };
        let is_allowed = match &self.allowed {
            Allowed::Any => return Ok(Some(HeaderValue::from_static("*"))),
            Allowed::Listed(origins) => origins.has(origin.as_bytes()),
            Allowed::Asked => ask(request, &AllowsOrigin {}).await?,
        };
        Ok(is_allowed.then(|| origin.clone()))
    }
}

impl Middleware for Cors {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        let allowed = match &options.origins {
            Some(OriginsSpec::Asked(_)) => Allowed::Asked,
            Some(OriginsSpec::Listed(list))
                if list.as_slice().iter().all(|origin| origin != "*") =>
            {
                Allowed::Listed(Origins::parse("cors", list.as_slice())?)
            }
            _ if options.credentials => {
                let advice = "Browsers refuse that, and it would let any site act as your users. List the origins.";
                return Err(SetupError::conflict(format!(
                    "cors has \"credentials\" with \"origins\" of \"*\". {advice}"
                )));
            }
            _ => Allowed::Any,
        };
        let methods = options.methods.unwrap_or_else(|| {
            ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]
                .map(Into::into)
                .into()
        });
        let methods: Vec<_> = methods
            .iter()
            .map(|method| method.to_ascii_uppercase())
            .collect();
        let credentials = options.credentials.then_some((
            ACCESS_CONTROL_ALLOW_CREDENTIALS,
            HeaderValue::from_static("true"),
        ));
        let preflight = [
            credentials.clone(),
            listing(ACCESS_CONTROL_ALLOW_METHODS, &methods)?,
            listing(
                ACCESS_CONTROL_ALLOW_HEADERS,
                options.headers.as_deref().unwrap_or_default(),
            )?,
            options
                .max_age
                .map(|seconds| (ACCESS_CONTROL_MAX_AGE, seconds.into())),
        ];
        let actual = [
            credentials,
            listing(ACCESS_CONTROL_EXPOSE_HEADERS, &options.expose)?,
        ];
        Ok(Self {
            allowed,
            preflight: preflight.into_iter().flatten().collect(),
            actual: actual.into_iter().flatten().collect(),
            reflects_headers: options.headers.is_none(),
        })
    }

    async fn call(&self, request: Request) -> Response {
        let is_preflight = request.is_preflight();
        let (origin, mut response) = match self.allow(&request).await {
            Ok(origin) if is_preflight => (origin, Response::new(StatusCode::NO_CONTENT)),
            Ok(origin) => (origin, request.next().await),
            Err(response) => (None, response),
        };
        let headers = &mut response.headers;
        fields::vary(headers, "Origin");
        let Some(origin) = origin else {
            return response;
        };
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        for (name, value) in if is_preflight {
            &self.preflight
        } else {
            &self.actual
        } {
            headers.insert(name, value.clone());
        }
        if is_preflight && self.reflects_headers {
            fields::vary(headers, "Access-Control-Request-Headers");
            for asked in request.headers().get_all(ACCESS_CONTROL_REQUEST_HEADERS) {
                headers.append(ACCESS_CONTROL_ALLOW_HEADERS, asked.clone());
            }
        }
        response
    }
}
