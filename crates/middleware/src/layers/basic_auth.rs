//! 401 for a request with no good name and password (RFC 7617). Hashing is slow on purpose, so it
//! runs on other threads, a few at a time, and a password that was right is remembered as a keyed
//! digest.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use argon2::{Argon2, PasswordHash, PasswordVerifier};
use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use http::header::AUTHORIZATION;
use rackline_core::options::PatternSpec;
use rackline_core::{Middleware, Request, Response, Role, SetupError};
use rackline_runtime::{HASHING, lock};
use ring::hmac;
use ring::rand::SystemRandom;
use serde::Deserialize;
use subtle::ConstantTimeEq;
use ts_rs::TS;

use crate::credentials::{
    Gate, Verdict, credentials, require_one_line, set_user, unavailable, with_only,
};
use crate::hook::Hook;
use crate::questions::{VerifyPassword, ask};

/// bcrypt ignores what follows, so a longer password would pass for any that starts alike.
const BCRYPT_BYTES: usize = 72;

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "BasicAuthOptions", optional_fields)]
pub(super) struct Options {
    /// Each name's bcrypt or Argon2 hash, such as `htpasswd -nB` writes.
    users: Option<BTreeMap<String, String>>,
    /// In place of `users`. A falsy result refuses.
    #[ts(
        type = "(name: string, password: string, req: RacklineRequest) => unknown",
        optional
    )]
    verify: Option<Hook>,
    /// @default 'api'
    realm: Option<String>,
    /// Prefixes that need no password.
    #[ts(as = "Option<_>", optional)]
    skip_paths: Vec<PatternSpec>,
}

struct Account {
    hash: String,
    remembered: Mutex<Option<hmac::Tag>>,
}

impl Account {
    fn remembers(&self, tag: &hmac::Tag) -> bool {
        lock(&self.remembered).is_some_and(|known| known.as_ref().ct_eq(tag.as_ref()).into())
    }

    /// This blocks, unless a request that was ahead in the queue has had the same password.
    fn verify(&self, password: &str, tag: hmac::Tag) -> bool {
        let is_accepted = self.remembers(&tag) || is_right(password, &self.hash);
        if is_accepted {
            *lock(&self.remembered) = Some(tag);
        }
        is_accepted
    }
}

pub(super) struct BasicAuth {
    /// With none, JS verifies.
    accounts: BTreeMap<String, Arc<Account>>,
    key: hmac::Key,
    gate: Gate,
}

fn is_argon2(hash: &str) -> bool {
    PasswordHash::new(hash).is_ok_and(|parsed| {
        parsed.algorithm.as_str().starts_with("argon2")
            && parsed.hash.is_some()
            && argon2::Params::try_from(&parsed).is_ok()
    })
}

fn is_right(password: &str, hash: &str) -> bool {
    if hash.starts_with("$argon2") {
        return PasswordHash::new(hash).is_ok_and(|hash| {
            Argon2::default()
                .verify_password(password.as_bytes(), &hash)
                .is_ok()
        });
    }
    bcrypt::verify(password, hash).unwrap_or(false)
        && password.len() <= BCRYPT_BYTES
        && !password.contains('\0')
}

/// `name:password`. Older clients send Latin-1, whatever the challenge asks for.
fn decoded(encoded: &str) -> Option<String> {
    let bytes = BASE64_STANDARD_NO_PAD
        .decode(encoded.trim_end_matches('='))
        .ok()?;
    Some(
        String::from_utf8(bytes)
            .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect()),
    )
}

/// With the padding that Base64 calls for, however much it came with.
fn padded(encoded: &str) -> String {
    let bare = encoded.trim_end_matches('=');
    format!("{bare:=<length$}", length = bare.len().next_multiple_of(4))
}

impl BasicAuth {
    async fn has_account(&self, name: &str, password: &str) -> Result<bool, Response> {
        let account = self.accounts.get(name);
        let tag = hmac::sign(&self.key, password.as_bytes());
        if account.is_some_and(|account| account.remembers(&tag)) {
            return Ok(true);
        }
        // An unknown name always costs what one of the known ones does.
        let digest = hmac::sign(&self.key, name.as_bytes());
        let pick = usize::from(u16::from_le_bytes([digest.as_ref()[0], digest.as_ref()[1]]))
            % self.accounts.len();
        let stand_in = self.accounts.values().nth(pick).expect("it is in range");
        let account = account.cloned();
        let stand_in = Arc::clone(stand_in);
        let password = password.to_owned();
        let job = HASHING.try_run(move || match account {
            Some(account) => account.verify(&password, tag),
            None => {
                std::hint::black_box(is_right(&password, &stand_in.hash));
                false
            }
        });
        Ok(job.map_err(|_| unavailable())?.await)
    }

    async fn check(&self, request: &Request) -> Result<Verdict, Response> {
        require_one_line(request, &AUTHORIZATION)?;
        let Some(encoded) = credentials(request, "basic") else {
            return Ok(Verdict::Missing);
        };
        let Some(pair) = decoded(encoded) else {
            return Ok(Verdict::Missing);
        };
        let Some((name, password)) = pair.split_once(':') else {
            return Ok(Verdict::Wrong);
        };
        let is_accepted = match self.accounts.is_empty() {
            true => {
                ask(
                    request,
                    &VerifyPassword {
                        name: name.into(),
                        password: password.into(),
                    },
                )
                .await?
            }
            false => self.has_account(name, password).await?,
        };
        if !is_accepted {
            return Ok(Verdict::Wrong);
        }
        set_user(
            request,
            Some(&name.into()),
            &Rc::from(serde_json::Value::from(name).to_string()),
        );
        Ok(Verdict::Accepted(with_only(
            request.headers(),
            &AUTHORIZATION,
            ["Basic ", &padded(encoded)],
        )))
    }
}

impl Middleware for BasicAuth {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(options: Options) -> Result<Self, SetupError> {
        if options.users.is_some() && options.verify.is_some() {
            return Err(SetupError::conflict(
                "basicAuth has both \"users\" and \"verify\". Keep one.",
            ));
        }
        let mut accounts = BTreeMap::new();
        for (name, hash) in options.users.unwrap_or_default() {
            let hash = hash.trim();
            if name.contains(':') {
                return Err(SetupError::option(
                    "basicAuth: a name in \"users\" has a colon. Write { name: hash }.",
                ));
            }
            // The value is never shown, since it may be the password itself.
            if !is_argon2(hash)
                && !hash
                    .parse::<bcrypt::HashParts>()
                    .is_ok_and(|parts| (4..=31).contains(&parts.get_cost()))
            {
                let advice = "Make one with: htpasswd -nB name";
                return Err(SetupError::option(format!(
                    "basicAuth: the user {name:?} has no bcrypt or Argon2 hash. {advice}"
                )));
            }
            accounts.insert(
                name,
                Arc::new(Account {
                    hash: hash.into(),
                    remembered: Mutex::new(None),
                }),
            );
        }
        if accounts.is_empty() && options.verify.is_none() {
            return Err(SetupError::option(
                "basicAuth needs \"verify\", or \"users\" with at least one name.",
            ));
        }
        Ok(Self {
            accounts,
            key: hmac::Key::generate(hmac::HMAC_SHA256, &SystemRandom::new())
                .expect("the system has random numbers"),
            gate: Gate::new(
                "Basic",
                options.realm.as_deref(),
                [", charset=\"UTF-8\""; 2],
                &options.skip_paths,
            )?,
        })
    }

    async fn call(&self, request: Request) -> Response {
        self.gate.guard(&request, self.check(&request)).await
    }
}
