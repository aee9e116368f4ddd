//! TLS by rustls, offering HTTP/2 and HTTP/1.1 through ALPN.

use std::fmt::Display;
use std::sync::Arc;

use rackline_core::SetupError;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::TlsAcceptor;

use crate::options::Pem;

fn invalid(what: &str, reason: impl Display) -> SetupError {
    SetupError::new("RACKLINE_BAD_CERTIFICATE", format!("{what}: {reason}."))
}

/// ring builds with a C compiler alone, on every platform that has a prebuilt package. It has no post-quantum key exchange.
#[allow(deprecated, reason = "rustls steers towards aws-lc, which also needs CMake and NASM on some platforms")]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// The chain, with the key's own certificate first.
///
/// rustls would compare the keys by parsing the certificate, and its parser refuses ones that clients may well accept,
/// such as those of X.509 version 1. A certificate holds its public key as it is, so a search does as well.
fn certified(pem: &Pem, provider: &CryptoProvider) -> Result<CertifiedKey, SetupError> {
    let mut chain: Vec<_> = CertificateDer::pem_slice_iter(pem.cert.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(|error| invalid("tls.cert is not valid PEM", error))?;
    let key = PrivateKeyDer::from_pem_slice(pem.key.as_bytes())
        .map_err(|error| invalid("tls.key is not valid PEM", error))?;
    let key = provider.key_provider.load_private_key(key).map_err(|_| {
        invalid(
            "tls.key is damaged, or of a kind that is not supported",
            "use RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519",
        )
    })?;
    let public_key = key.public_key().ok_or_else(|| invalid("tls.key is damaged", "it gives no public key"))?;
    let own = chain.iter().position(|certificate| memchr::memmem::find(certificate, &public_key).is_some());
    let own =
        own.ok_or_else(|| invalid("tls.cert and tls.key can't be used together", "no certificate is for this key"))?;
    chain[..=own].rotate_right(1);
    Ok(CertifiedKey::new(chain, key))
}

pub(crate) fn acceptor(pem: &Pem) -> Result<TlsAcceptor, SetupError> {
    let provider = provider();
    let resolver = Arc::new(SingleCertAndKey::from(certified(pem, &provider)?));
    let mut config = rustls::ServerConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| invalid("TLS can't be set up", error))?
        .with_no_client_auth()
        .with_cert_resolver(resolver);
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    Ok(TlsAcceptor::from(Arc::new(config)))
}
