//! 401 for a request with no good JWT. A token's signature is checked once, and its times for each
//! request.
//!
//! The crate jsonwebtoken has no back end for ring, which is the only cryptography that builds with
//! a C compiler alone.

mod carriers;
mod key_set;
mod keys;
mod token;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::SystemTime;

use http::header::AUTHORIZATION;
use rackline_core::options::{OneOrMany, PatternSpec, header_name};
use rackline_core::{Middleware, Request, Response, Role, SetupError};
use serde::Deserialize;
use serde_json::Value;
use ts_rs::TS;

use self::key_set::{KeySet, Keys};
use self::keys::{Algorithm, Key};
use self::token::{Claims, Token};
use crate::credentials::{Gate, Verdict, require_one_line, set_user, unavailable};
use rackline_client::Origin;
use rackline_store::SizedLru;

const REMEMBERED_BYTES: usize = 16 * 1024 * 1024;

const UNCHECKED_AUDIENCE: &str = "jwtAuth has accepted a token with an \"aud\" claim, but has no \"audience\" to check it \
                                  against, so it also accepts the tokens that are meant for other services. Give it \
                                  this service's \"audience\".";

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "JwtAuthOptions", optional_fields)]
pub(super) struct Options {
    /// For HS256, at least 32 bytes; for HS384, 48; for HS512, 64.
    #[ts(type = "string | Uint8Array", optional)]
    secret: Option<Value>,
    /// Public keys or certificates as PEM, or JWKs.
    #[ts(type = "readonly (string | Uint8Array | object)[]", optional)]
    keys: Option<Vec<Value>>,
    /// Where the keys are published. It needs `issuer` and `audience`.
    #[ts(type = "string | URL", optional)]
    jwks_url: Option<String>,
    /// Narrows what the keys allow.
    algorithms: Option<Vec<Algorithm>>,
    /// A token's `iss` must be one of these.
    issuer: Option<OneOrMany<String>>,
    /// A token's `aud` must have one of these.
    audience: Option<OneOrMany<String>>,
    /// Seconds by which clocks may differ.
    /// @default 0
    #[ts(as = "Option<_>", optional)]
    leeway: u32,
    /// The name of a cookie that has the token, for a request with none in `Authorization`.
    cookie: Option<String>,
    /// Prefixes that need no token.
    #[ts(as = "Option<_>", optional)]
    skip_paths: Vec<PatternSpec>,
}

/// Each good token, and the keys that it was checked against.
type Remembered = SizedLru<Box<str>, (Rc<Claims>, Keys)>;

enum Source {
    Fixed(Keys),
    Fetched(Rc<KeySet>),
}

pub(super) struct JwtAuth {
    source: Source,
    algorithms: Option<Vec<Algorithm>>,
    issuers: Vec<String>,
    audiences: Vec<String>,
    leeway: f64,
    cookie: Option<String>,
    remembered: RefCell<Remembered>,
    has_warned: Cell<bool>,
    gate: Gate,
}

impl JwtAuth {
    async fn claims(&self, text: &str, request: &Request) -> Result<Option<Rc<Claims>>, Response> {
        let mut keys = match &self.source {
            Source::Fixed(keys) => Rc::clone(keys),
            Source::Fetched(set) => set.current().await.ok_or_else(unavailable)?,
        };
        if let Some((claims, _)) = self
            .remembered
            .borrow_mut()
            .get(text)
            .filter(|(_, known)| Rc::ptr_eq(known, &keys))
        {
            return Ok(Some(Rc::clone(claims)));
        }
        let is_allowed = |token: &Token<'_>| {
            self.algorithms
                .as_ref()
                .is_none_or(|allowed| allowed.contains(&token.algorithm))
        };
        let Some(token) = Token::parse(text).filter(is_allowed) else {
            return Ok(None);
        };
        if let Source::Fetched(set) = &self.source
            && token.key_id.is_some()
            && keys.iter().all(|key| key.id != token.key_id)
        {
            keys = set
                .searched(request.exchange().started)
                .await
                .unwrap_or(keys);
        }
        // A signature can take a while, and a client may send many bad ones.
        rackline_runtime::current().expect_slow_call();
        let is_signed = keys.iter().any(|key| token.is_signed_by(key));
        let claims = is_signed
            .then(|| token.claims(&self.issuers, &self.audiences))
            .flatten()
            .map(Rc::new);
        Ok(claims.inspect(|claims| {
            self.remembered.borrow_mut().put(
                text.into(),
                (Rc::clone(claims), keys),
                text.len() + claims.json.len(),
            )
        }))
    }

    async fn check(&self, request: &Request) -> Result<Verdict, Response> {
        require_one_line(request, &AUTHORIZATION)?;
        let cookie = self.cookie.as_deref();
        let Some(text) = carriers::token(request, cookie) else {
            return Ok(Verdict::Missing);
        };
        let Some(claims) = self.claims(text, request).await? else {
            return Ok(Verdict::Wrong);
        };
        let now = SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .as_secs_f64();
        if now + self.leeway < claims.not_before || now - self.leeway >= claims.expires {
            return Ok(Verdict::Wrong);
        }
        if claims.has_audience && self.audiences.is_empty() && !self.has_warned.replace(true) {
            request.hooks().warn(
                request.exchange().config(),
                "RACKLINE_JWT_AUDIENCE",
                UNCHECKED_AUDIENCE,
            );
        }
        set_user(request, claims.name.as_ref(), &claims.json);
        Ok(Verdict::Accepted(carriers::without_other_tokens(
            request, cookie, text,
        )))
    }
}

fn listed(
    name: &str,
    given: Option<&OneOrMany<String>>,
    is_required: bool,
) -> Result<Vec<String>, SetupError> {
    let values = given.map_or(&[][..], OneOrMany::as_slice);
    if (is_required || given.is_some())
        && (values.is_empty() || values.iter().any(String::is_empty))
    {
        let reason = if is_required {
            ", or it would take the tokens that the provider makes for others"
        } else {
            ""
        };
        return Err(SetupError::option(format!(
            "jwtAuth needs an \"{name}\" that is not empty{reason}."
        )));
    }
    Ok(values.to_vec())
}

fn source_of(options: &Options) -> Result<Source, SetupError> {
    let key = |name: String, jwk| {
        Key::from_jwk(jwk)
            .map_err(|fault| SetupError::option(format!("jwtAuth can't use {name}: {fault}.")))
    };
    let keys: Keys = match (&options.secret, &options.keys, &options.jwks_url) {
        (Some(secret), None, None) => [key("\"secret\"".into(), secret)?].into(),
        (None, Some(keys), None) if !keys.is_empty() => keys
            .iter()
            .enumerate()
            .map(|(at, jwk)| key(format!("keys[{at}]"), jwk))
            .collect::<Result<_, _>>()?,
        (None, None, Some(url)) => {
            return Ok(Source::Fetched(KeySet::new(Origin::parse(
                "jwtAuth", url, None,
            )?)));
        }
        _ => {
            return Err(SetupError::option(
                "jwtAuth needs exactly one of \"secret\", \"keys\" and \"jwksUrl\".",
            ));
        }
    };
    let is_lacking =
        |algorithm: &&Algorithm| keys.iter().all(|key| !key.algorithms.contains(algorithm));
    match options.algorithms.iter().flatten().find(is_lacking) {
        Some(algorithm) => Err(SetupError::option(format!(
            "jwtAuth: \"algorithms\" has {}, but no key is of that kind, or long enough for it.",
            format!("{algorithm:?}")
                .to_uppercase()
                .replace("EDDSA", "EdDSA")
        ))),
        None => Ok(Source::Fixed(keys)),
    }
}

impl Middleware for JwtAuth {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(options: Options) -> Result<Self, SetupError> {
        if options.algorithms.as_ref().is_some_and(Vec::is_empty) {
            return Err(SetupError::option(
                "jwtAuth: \"algorithms\" is empty. Leave it out, or list those to allow.",
            ));
        }
        if let Some(name) = options
            .cookie
            .as_deref()
            .filter(|name| header_name(name).is_err())
        {
            return Err(SetupError::option(format!(
                "jwtAuth: \"cookie\" is {name:?}. Write a cookie's name."
            )));
        }
        let is_fetched = options.jwks_url.is_some();
        Ok(Self {
            source: source_of(&options)?,
            issuers: listed("issuer", options.issuer.as_ref(), is_fetched)?,
            audiences: listed("audience", options.audience.as_ref(), is_fetched)?,
            algorithms: options.algorithms,
            leeway: options.leeway.into(),
            cookie: options.cookie,
            remembered: RefCell::new(SizedLru::new(REMEMBERED_BYTES)),
            has_warned: Cell::new(false),
            gate: Gate::bearer(None, &options.skip_paths)?,
        })
    }

    async fn call(&self, request: Request) -> Response {
        self.gate.guard(&request, self.check(&request)).await
    }
}
