//! TLS by rustls, offering HTTP/2 and HTTP/1.1 through ALPN.

use std::fmt::Display;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use super::options::Pem;
use crate::SetupError;

fn invalid(what: &str, reason: impl Display) -> SetupError {
    SetupError::new("RACKLINE_BAD_CERTIFICATE", format!("{what}: {reason}."))
}

/// ring builds with a C compiler alone, on every platform that has a prebuilt package. It has no post-quantum key exchange.
#[allow(deprecated, reason = "rustls steers towards aws-lc, which also needs CMake and NASM on some platforms")]
pub(crate) fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

pub(super) fn acceptor(pem: &Pem) -> Result<TlsAcceptor, SetupError> {
    let chain: Vec<_> = CertificateDer::pem_slice_iter(pem.cert.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(|error| invalid("tls.cert is not valid PEM", error))?;
    if chain.is_empty() {
        return Err(invalid("tls.cert holds no certificate", "give the text of a PEM file, not its name"));
    }
    let key = PrivateKeyDer::from_pem_slice(pem.key.as_bytes()).map_err(|_| {
        invalid("tls.key holds no private key", "give the text of a PEM file that has no passphrase, not its name")
    })?;
    let mut config = rustls::ServerConfig::builder_with_provider(Arc::new(provider()))
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| invalid("tls.cert and tls.key can't be used together", error))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    Ok(TlsAcceptor::from(Arc::new(config)))
}
