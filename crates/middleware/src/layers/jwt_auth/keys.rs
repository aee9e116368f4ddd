//! Keys from JWKs (RFC 7517), and the algorithms that each allows (RFC 7518). ring does the
//! cryptography.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use ring::hmac;
use ring::signature::{self, RsaPublicKeyComponents, UnparsedPublicKey};
use serde::Deserialize;
use serde_json::Value;
use ts_rs::TS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "UPPERCASE")]
#[ts(rename = "JwtAlgorithm")]
pub(super) enum Algorithm {
    Hs256,
    Hs384,
    Hs512,
    Rs256,
    Rs384,
    Rs512,
    Ps256,
    Ps384,
    Ps512,
    Es256,
    Es384,
    /// RFC 9864 calls it `Ed25519`.
    #[serde(rename = "EdDSA", alias = "Ed25519")]
    EdDsa,
}

enum Material {
    Secret(Vec<u8>),
    Rsa(RsaPublicKeyComponents<Vec<u8>>),
    Curve(UnparsedPublicKey<Vec<u8>>),
}

pub(super) struct Key {
    pub(super) id: Option<String>,
    pub(super) algorithms: Vec<Algorithm>,
    material: Material,
}

fn material(jwk: &Value) -> Result<(Material, &'static [Algorithm]), &'static str> {
    use Algorithm::*;
    let bytes = |name: &str| {
        // Some servers write plain Base64.
        let text = jwk[name].as_str().map(|text| {
            text.trim_end_matches('=')
                .replace('+', "-")
                .replace('/', "_")
        });
        text.and_then(|text| BASE64_URL_SAFE_NO_PAD.decode(text).ok())
            .ok_or("it lacks a member that its type needs")
    };
    let number = |name| {
        bytes(name).map(|bytes| {
            bytes
                .into_iter()
                .skip_while(|&byte| byte == 0)
                .collect::<Vec<_>>()
        })
    };
    let point = |kind: &'static signature::EcdsaVerificationAlgorithm| -> Result<_, &str> {
        Ok(Material::Curve(UnparsedPublicKey::new(
            kind,
            [vec![4], bytes("x")?, bytes("y")?].concat(),
        )))
    };
    match (jwk["kty"].as_str(), jwk["crv"].as_str()) {
        (Some("oct"), _) => {
            let secret = bytes("k")?;
            // A secret must be at least as long as the hash.
            let allowed = &[Hs256, Hs384, Hs512][..(secret.len() / 16).clamp(1, 4) - 1];
            if allowed.is_empty() {
                return Err("it has fewer than 32 bytes. Make one with: openssl rand -base64 48");
            }
            Ok((Material::Secret(secret), allowed))
        }
        (Some("RSA"), _) => {
            let (n, e) = (number("n")?, number("e")?);
            let bits = n
                .first()
                .map_or(0, |first| n.len() * 8 - first.leading_zeros() as usize);
            if !(2048..=8192).contains(&bits) {
                return Err("an RSA key must have 2048 to 8192 bits");
            }
            Ok((
                Material::Rsa(RsaPublicKeyComponents { n, e }),
                &[Rs256, Rs384, Rs512, Ps256, Ps384, Ps512],
            ))
        }
        (Some("EC"), Some("P-256")) => Ok((point(&signature::ECDSA_P256_SHA256_FIXED)?, &[Es256])),
        (Some("EC"), Some("P-384")) => Ok((point(&signature::ECDSA_P384_SHA384_FIXED)?, &[Es384])),
        (Some("OKP"), Some("Ed25519")) => Ok((
            Material::Curve(UnparsedPublicKey::new(&signature::ED25519, bytes("x")?)),
            &[EdDsa],
        )),
        _ => Err("it is not RSA, P-256, P-384 or Ed25519"),
    }
}

impl Key {
    /// The error never shows the key.
    pub(super) fn from_jwk(jwk: &Value) -> Result<Self, &'static str> {
        let (material, possible) = material(jwk)?;
        let is_for_signatures = jwk["use"].as_str().is_none_or(|purpose| purpose == "sig")
            && jwk["key_ops"]
                .as_array()
                .is_none_or(|uses| uses.iter().any(|one| one == "verify" || one == "sign"));
        let is_allowed = |algorithm: &Algorithm| {
            jwk["alg"].is_null()
                || Algorithm::deserialize(&jwk["alg"]).is_ok_and(|own| own == *algorithm)
        };
        let algorithms: Vec<_> = possible.iter().copied().filter(is_allowed).collect();
        if !is_for_signatures || algorithms.is_empty() {
            return Err(
                "its \"use\", \"key_ops\" or \"alg\" allows no signature that it could verify",
            );
        }
        Ok(Self {
            id: jwk["kid"].as_str().map(Into::into),
            algorithms,
            material,
        })
    }

    pub(super) fn is_secret(&self) -> bool {
        matches!(self.material, Material::Secret(_))
    }

    pub(super) fn verifies(&self, algorithm: Algorithm, message: &[u8], signed: &[u8]) -> bool {
        use Algorithm::*;
        let by_secret = |kind, secret| hmac::verify(&hmac::Key::new(kind, secret), message, signed);
        let result = match (&self.material, algorithm) {
            _ if !self.algorithms.contains(&algorithm) => return false,
            (Material::Secret(secret), Hs256) => by_secret(hmac::HMAC_SHA256, secret),
            (Material::Secret(secret), Hs384) => by_secret(hmac::HMAC_SHA384, secret),
            (Material::Secret(secret), _) => by_secret(hmac::HMAC_SHA512, secret),
            (Material::Rsa(key), Rs256) => {
                key.verify(&signature::RSA_PKCS1_2048_8192_SHA256, message, signed)
            }
            (Material::Rsa(key), Rs384) => {
                key.verify(&signature::RSA_PKCS1_2048_8192_SHA384, message, signed)
            }
            (Material::Rsa(key), Rs512) => {
                key.verify(&signature::RSA_PKCS1_2048_8192_SHA512, message, signed)
            }
            (Material::Rsa(key), Ps256) => {
                key.verify(&signature::RSA_PSS_2048_8192_SHA256, message, signed)
            }
            (Material::Rsa(key), Ps384) => {
                key.verify(&signature::RSA_PSS_2048_8192_SHA384, message, signed)
            }
            (Material::Rsa(key), _) => {
                key.verify(&signature::RSA_PSS_2048_8192_SHA512, message, signed)
            }
            (Material::Curve(key), _) => key.verify(message, signed),
        };
        result.is_ok()
    }
}
