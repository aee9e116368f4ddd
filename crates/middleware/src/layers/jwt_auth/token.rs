//! Reads a JWT (RFC 7519). Nothing in its header can supply a key, or point to one.

use std::rc::Rc;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::keys::{Algorithm, Key};

pub(super) struct Token<'a> {
    pub(super) algorithm: Algorithm,
    pub(super) key_id: Option<String>,
    signed: &'a str,
    payload: &'a str,
    signature: Vec<u8>,
}

/// What a token with a good signature says.
pub(super) struct Claims {
    pub(super) json: Rc<str>,
    /// For the logs.
    pub(super) name: Option<Rc<str>>,
    pub(super) has_audience: bool,
    /// In epoch seconds.
    pub(super) not_before: f64,
    pub(super) expires: f64,
}

fn object(encoded: &str) -> Option<(String, Map<String, Value>)> {
    let text = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(encoded).ok()?).ok()?;
    let members = serde_json::from_str(&text).ok()?;
    Some((text, members))
}

impl<'a> Token<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let (signed, signature) = text.rsplit_once('.')?;
        let (header, payload) = signed.split_once('.')?;
        // No extension is understood.
        let (_, header) = object(header).filter(|(_, header)| !header.contains_key("crit"))?;
        let key_id = header
            .get("kid")
            .map(String::deserialize)
            .transpose()
            .ok()?;
        let (algorithm, signature) = (
            Algorithm::deserialize(header.get("alg")?.as_str().map(Value::from)?).ok()?,
            BASE64_URL_SAFE_NO_PAD.decode(signature).ok()?,
        );
        Some(Self {
            algorithm,
            key_id,
            signed,
            payload,
            signature,
        })
    }

    /// A key or a token with no id goes with any.
    pub(super) fn may_be_from(&self, key: &Key) -> bool {
        self.key_id.is_none() || key.id.is_none() || key.id == self.key_id
    }

    pub(super) fn is_signed_by(&self, key: &Key) -> bool {
        self.may_be_from(key)
            && key.verifies(self.algorithm, self.signed.as_bytes(), &self.signature)
    }

    /// An empty list allows any.
    pub(super) fn claims(&self, issuers: &[String], audiences: &[String]) -> Option<Claims> {
        let (json, claims) = object(self.payload)?;
        let is_among = |wanted: &[String], values: &[Value]| {
            wanted.is_empty()
                || values
                    .iter()
                    .any(|value| wanted.iter().any(|one| value == one))
        };
        let one = |name| claims.get(name).map_or(&[][..], std::slice::from_ref);
        if !is_among(issuers, one("iss"))
            || !is_among(
                audiences,
                claims
                    .get("aud")
                    .and_then(Value::as_array)
                    .map_or(one("aud"), |list| list),
            )
        {
            return None;
        }
        let time = |name| claims.get(name).map_or(Some(f64::MIN), Value::as_f64);
        time("iat")?;
        let name = ["username", "name", "sub", "id"]
            .into_iter()
            .find_map(|name| match claims.get(name)? {
                Value::String(text) => Some(text.as_str().into()),
                value => value.is_number().then(|| value.to_string().into()),
            });
        let has_audience = claims
            .get("aud")
            .is_some_and(|audience| !audience.is_null());
        Some(Claims {
            name,
            has_audience,
            not_before: time("nbf")?,
            expires: claims.get("exp")?.as_f64()?,
            json: json.into(),
        })
    }
}
