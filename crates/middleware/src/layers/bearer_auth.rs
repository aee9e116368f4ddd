//! 401 for a request with no good token.

use http::HeaderName;
use http::header::AUTHORIZATION;
use rackline_core::options::{OneOrMany, PatternSpec, header_name};
use rackline_core::{Middleware, Request, Response, Role, SetupError, fields};
use ring::digest::{Digest, SHA256, digest};
use serde::Deserialize;
use subtle::{Choice, ConstantTimeEq};
use ts_rs::TS;

use crate::credentials::{Gate, Verdict, credentials, require_one_line, with_only};
use crate::hook::Hook;
use rackline_core::facts::User;

use crate::questions::{VerifyToken, ask};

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
    /// Digests have one length, so comparing them tells nothing of a token's. With none, JS
    /// verifies.
    digests: Vec<Digest>,
    header: HeaderName,
    gate: Gate,
}

impl BearerAuth {
    fn token<'a>(&self, request: &'a Request) -> Option<&'a str> {
        if self.header == AUTHORIZATION {
            return credentials(request, "bearer");
        }
        fields::text(request.headers(), &self.header)
            .map(str::trim)
            .filter(|token| !token.is_empty())
    }

    async fn accepts(&self, token: &str, request: &Request) -> Result<bool, Response> {
        if !self.digests.is_empty() {
            let sent = digest(&SHA256, token.as_bytes());
            return Ok(self
                .digests
                .iter()
                .fold(Choice::from(0), |found, known| {
                    found | known.as_ref().ct_eq(sent.as_ref())
                })
                .into());
        }
        let Some(name) = ask(
            request,
            &VerifyToken {
                token: token.into(),
            },
        )
        .await?
        else {
            return Ok(false);
        };
        if !name.is_empty() {
            request
                .exchange()
                .extensions
                .get_or_insert_with(|| User(name.into()));
        }
        Ok(true)
    }
}

impl Middleware for BearerAuth {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(options: Options) -> Result<Self, SetupError> {
        if options.tokens.is_some() && options.verify.is_some() {
            return Err(SetupError::conflict(
                "bearerAuth has both \"tokens\" and \"verify\". Keep one.",
            ));
        }
        let tokens: Vec<_> = options
            .tokens
            .iter()
            .flat_map(OneOrMany::as_slice)
            .map(|token| token.trim())
            .collect();
        if options.verify.is_none() && tokens.is_empty()
            || tokens
                .iter()
                .any(|token| token.is_empty() || !token.is_ascii())
        {
            return Err(SetupError::option(
                "bearerAuth needs \"verify\", or \"tokens\" that are ASCII and not empty.",
            ));
        }
        Ok(Self {
            digests: tokens
                .iter()
                .map(|token| digest(&SHA256, token.as_bytes()))
                .collect(),
            header: options
                .header
                .as_deref()
                .map_or(Ok(AUTHORIZATION), header_name)?,
            gate: Gate::bearer(options.realm.as_deref(), &options.skip_paths)?,
        })
    }

    async fn call(&self, request: Request) -> Response {
        let check = async {
            require_one_line(&request, &self.header)?;
            let Some(token) = self.token(&request) else {
                return Ok(Verdict::Missing);
            };
            if !self.accepts(token, &request).await? {
                return Ok(Verdict::Wrong);
            }
            let scheme = if self.header == AUTHORIZATION {
                "Bearer "
            } else {
                ""
            };
            Ok(Verdict::Accepted(with_only(
                request.headers(),
                &self.header,
                [scheme, token],
            )))
        };
        self.gate.guard(&request, check).await
    }
}
