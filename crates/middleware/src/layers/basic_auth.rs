//! 401 for a request with no good name and password (RFC 7617). Hashing is slow on purpose, so it runs on other threads,
//! a few at a time, and a password that was right is remembered as a keyed digest.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use argon2::{Argon2, PasswordHash, PasswordVerifier};
use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use http::header::AUTHORIZATION;
use rackline_core::options::PatternSpec;
use rackline_core::{Middleware, Request, Response, Role, SetupError};
use rackline_runtime as runtime;
use ring::hmac;
use ring::rand::SystemRandom;
use serde::Deserialize;
use subtle::ConstantTimeEq;
use tokio::sync::Semaphore;
use ts_rs::TS;

use crate::credentials::{Gate, Verdict, credentials, require_one_line, set_user, unavailable, with_only};
use crate::hooks::{Hook, hooks};

/// Files and compression need the other background threads.
const MAX_HASHING: usize = 2;
const MAX_WAITING: usize = 128;

/// bcrypt ignores what follows, so a longer password would pass for any that starts alike.
const BCRYPT_BYTES: usize = 72;

static HASHING: Semaphore = Semaphore::const_new(MAX_HASHING);

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "BasicAuthOptions", optional_fields)]
pub(super) struct Options {
    /// Each name's bcrypt or Argon2 hash, such as `htpasswd -nB` writes.
    users: Option<BTreeMap<String, String>>,
    /// In place of `users`. A falsy result refuses.
    #[ts(type = "(name: string, password: string, req: RacklineRequest) => unknown", optional)]
    verify: Option<Hook>,
    /// @default 'api'
    realm: Option<String>,
    /// Prefixes that need no password.
    #[ts(as = "Option<_>", optional)]
    skip_paths: Vec<PatternSpec>,
}

struct Account {
    hash: Arc<str>,
    remembered: Cell<Option<hmac::Tag>>,
}

pub(super) struct BasicAuth {
    /// With none, JS verifies.
    accounts: BTreeMap<String, Account>,
    key: hmac::Key,
    waiting: Semaphore,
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
        return PasswordHash::new(hash)
            .is_ok_and(|hash| Argon2::default().verify_password(password.as_bytes(), &hash).is_ok());
    }
    bcrypt::verify(password, hash).unwrap_or(false) && password.len() <= BCRYPT_BYTES && !password.contains('\0')
}

/// `name:password`. Older clients send Latin-1, whatever the challenge asks for.
fn decoded(encoded: &str) -> Option<String> {
    let bytes = BASE64_STANDARD_NO_PAD.decode(encoded.trim_end_matches('=')).ok()?;
    Some(String::from_utf8(bytes).unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect()))
}

/// With the padding that Base64 calls for, however much it came with.
fn padded(encoded: &str) -> String {
    let bare = encoded.trim_end_matches('=');
    format!("{bare:=<length$}", length = bare.len().next_multiple_of(4))
}

impl BasicAuth {
    async fn has_account(&self, name: &str, password: &str) -> Result<bool, Response> {
        let (account, tag) = (self.accounts.get(name), hmac::sign(&self.key, password.as_bytes()));
        let is_remembered = || {
            account
                .and_then(|account| account.remembered.get())
                .is_some_and(|known| known.as_ref().ct_eq(tag.as_ref()).into())
        };
        if is_remembered() {
            return Ok(true);
        }
        let _place = self.waiting.try_acquire().map_err(|_| unavailable())?;
        let turn = HASHING.acquire().await;
        if is_remembered() {
            return Ok(true);
        }
        // An unknown name always costs what one of the known ones does.
        let digest = hmac::sign(&self.key, name.as_bytes());
        let pick = usize::from(u16::from_le_bytes([digest.as_ref()[0], digest.as_ref()[1]])) % self.accounts.len();
        let stand_in = self.accounts.values().nth(pick).expect("it is in range");
        let (hash, password) = (Arc::clone(&account.unwrap_or(stand_in).hash), password.to_owned());
        // The turn lasts as long as the work, also if the client leaves.
        let (matches, _turn) = runtime::blocking(move || (is_right(&password, &hash), turn)).await;
        Ok(account.filter(|_| matches).inspect(|account| account.remembered.set(Some(tag))).is_some())
    }

    async fn check(&self, request: &Request) -> Result<Verdict, Response> {
        require_one_line(request, &AUTHORIZATION)?;
        let Some(encoded) = credentials(request, "basic") else { return Ok(Verdict::Missing) };
        let Some(pair) = decoded(encoded) else { return Ok(Verdict::Missing) };
        let Some((name, password)) = pair.split_once(':') else { return Ok(Verdict::Wrong) };
        let is_accepted = match self.accounts.is_empty() {
            true => !hooks(request).ask(request, pair.as_bytes()).await?.is_empty(),
            false => self.has_account(name, password).await?,
        };
        if !is_accepted {
            return Ok(Verdict::Wrong);
        }
        set_user(request, Some(&name.into()), &Rc::from(serde_json::Value::from(name).to_string()));
        Ok(Verdict::Accepted(with_only(request.headers(), &AUTHORIZATION, ["Basic ", &padded(encoded)])))
    }
}

impl Middleware for BasicAuth {
    type Options = Options;
    const ROLE: Role = Role::Guard;

    fn new(options: Options) -> Result<Self, SetupError> {
        if options.users.is_some() && options.verify.is_some() {
            return Err(SetupError::conflict("basicAuth has both \"users\" and \"verify\". Keep one."));
        }
        let mut accounts = BTreeMap::new();
        for (name, hash) in options.users.unwrap_or_default() {
            let hash = hash.trim();
            if name.contains(':') {
                return Err(SetupError::option("basicAuth: a name in \"users\" has a colon. Write { name: hash }."));
            }
            // The value is never shown, since it may be the password itself.
            if !is_argon2(hash)
                && !hash.parse::<bcrypt::HashParts>().is_ok_and(|parts| (4..=31).contains(&parts.get_cost()))
            {
                let advice = "Make one with: htpasswd -nB name";
                return Err(SetupError::option(format!(
                    "basicAuth: the user {name:?} has no bcrypt or Argon2 hash. {advice}"
                )));
            }
            accounts.insert(name, Account { hash: hash.into(), remembered: Cell::new(None) });
        }
        if accounts.is_empty() && options.verify.is_none() {
            return Err(SetupError::option("basicAuth needs \"verify\", or \"users\" with at least one name."));
        }
        Ok(Self {
            accounts,
            key: hmac::Key::generate(hmac::HMAC_SHA256, &SystemRandom::new()).expect("the system has random numbers"),
            waiting: Semaphore::new(MAX_WAITING),
            gate: Gate::new("Basic", options.realm.as_deref(), [", charset=\"UTF-8\""; 2], &options.skip_paths)?,
        })
    }

    async fn call(&self, request: Request) -> Response {
        self.gate.guard(&request, self.check(&request)).await
    }
}
