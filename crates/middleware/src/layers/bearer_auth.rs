//! 401 for a request with no good token. A preflight never has one, so it is answered here, and reaches no handler.

use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{HeaderName, HeaderValue, StatusCode};
use rackline_core::options::header_name;
use rackline_core::options::{OneOrMany, PatternSpec, header_value};
use rackline_core::{Middleware, Request, Response, Role, SetupError, fields};
use ring::digest::{Digest, SHA256, digest};
use serde::Deserialize;
use subtle::{Choice, ConstantTimeEq};
use ts_rs::TS;

use crate::hooks::{Hook, hooks};
use crate::prefixes::Prefixes;
use crate::state::{Private, User};

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "BearerAuthOptions", optional_fields)]
pub(super) struct Options {
    /// The tokens that are let in. They are compared in constant time.
    tokens: Option<OneOrMany<String>>,
    /// In place of `tokens`. A falsy result refuses; any other becomes `req.state.user`.
    #[ts(type = "(token: string, req: RacklineRequest) => unknown", optional)]
    verify: Option<Hook>,
    /// Another header carries the bare token.
    /// @default 'Authorization'
    header: Option<String>,
    /// Prefixes that need no token.
    #[ts(as = "Option<_>", optional)]
    skip_paths: Vec<PatternSpec>,
    /// @default 'api'
    realm: Option<String>,
}

pub(super) struct BearerAuth {
    /// Digests have one length, so comparing them tells nothing of a token's. With none, JS verifies.
    digests: Vec<Digest>,
    header: HeaderName,
    skip: Prefixes,
    /// For a request with no token, and for one with a wrong one.
    challenges: [HeaderValue; 2],
}

impl BearerAuth {
    fn token<'a>(&self, request: &'a Request) -> Option<&'a str> {
        let value = fields::text(request.headers(), &self.header)?.trim();
        if self.header != AUTHORIZATION {
            return Some(value).filter(|token| !token.is_empty());
        }
        value
            .split_once([' ', '\t'])
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| token.trim())
    }

    async fn accepts(&self, token: &str, request: &Request) -> Result<bool, Response> {
        if !self.digests.is_empty() {
            let sent = digest(&SHA256, token.as_bytes());
            return Ok(self
                .digests
                .iter()
                .fold(Choice::from(0), |found, known| found | known.as_ref().ct_eq(sent.as_ref()))
                .into());
        }
        // The answer is a mark, and then the user's name if there is one.
        let answer = hooks(request).ask(request, token.as_bytes()).await?;
        if let [_, name @ ..] = &*answer
            && !name.is_empty()
        {
            request.exchange().extensions.get_or_insert_with(|| User(String::from_utf8_lossy(name).into()));
        }
        Ok(!answer.is_empty())
    }
}

impl Middleware for BearerAuth {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(options: Options) -> Result<Self, SetupError> {
        if options.tokens.is_some() && options.verify.is_some() {
            return Err(SetupError::conflict("bearerAuth has both \"tokens\" and \"verify\". Keep one."));
        }
        let tokens: Vec<_> = options.tokens.iter().flat_map(OneOrMany::as_slice).map(|token| token.trim()).collect();
        if options.verify.is_none() && tokens.is_empty()
            || tokens.iter().any(|token| token.is_empty() || !token.is_ascii())
        {
            return Err(SetupError::option("bearerAuth needs \"verify\", or \"tokens\" that are ASCII and not empty."));
        }
        let realm = options.realm.as_deref().unwrap_or("api").replace('\\', "\\\\").replace('"', "\\\"");
        let challenge = format!("Bearer realm=\"{realm}\"");
        Ok(Self {
            digests: tokens.iter().map(|token| digest(&SHA256, token.as_bytes())).collect(),
            header: options.header.as_deref().map_or(Ok(AUTHORIZATION), header_name)?,
            skip: Prefixes::new(&options.skip_paths)?,
            challenges: [header_value(&challenge)?, header_value(&format!("{challenge}, error=\"invalid_token\""))?],
        })
    }

    async fn call(&self, request: Request) -> Response {
        if self.skip.has(&request) {
            return request.next().await;
        }
        if request.is_preflight() {
            return Response::new(StatusCode::NO_CONTENT);
        }
        let token = self.token(&request);
        if let Some(token) = token {
            match self.accepts(token, &request).await {
                Ok(false) => {}
                Ok(true) => {
                    Private::mark(request.exchange());
                    return request.next().await;
                }
                Err(response) => return response,
            }
        }
        let mut response = Response::plain(StatusCode::UNAUTHORIZED);
        response.headers.insert(WWW_AUTHENTICATE, self.challenges[usize::from(token.is_some())].clone());
        response
    }
}
