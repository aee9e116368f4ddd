//! TLS by rustls, offering HTTP/2 and HTTP/1.1 through ALPN.

use std::fmt::Display;
use std::sync::{Arc, Mutex};

use rackline_core::SetupError;
use rackline_runtime::lock;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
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
fn certified(option: &str, pem: &Pem, provider: &CryptoProvider) -> Result<CertifiedKey, SetupError> {
    let mut chain: Vec<_> = CertificateDer::pem_slice_iter(pem.cert.as_bytes())
        .collect::<Result<_, _>>()
        .map_err(|error| invalid(&format!("{option}.cert is not valid PEM"), error))?;
    let key = PrivateKeyDer::from_pem_slice(pem.key.as_bytes())
        .map_err(|error| invalid(&format!("{option}.key is not valid PEM"), error))?;
    let key = provider.key_provider.load_private_key(key).map_err(|_| {
        invalid(
            &format!("{option}.key is damaged, or of a kind that is not supported"),
            "use RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519",
        )
    })?;
    let public_key =
        key.public_key().ok_or_else(|| invalid(&format!("{option}.key is damaged"), "it gives no public key"))?;
    let own = chain.iter().position(|certificate| memchr::memmem::find(certificate, &public_key).is_some());
    let own = own.ok_or_else(|| {
        invalid(&format!("{option}.cert and {option}.key can't be used together"), "no certificate is for this key")
    })?;
    chain[..=own].rotate_right(1);
    Ok(CertifiedKey::new(chain, key))
}

#[derive(Debug)]
struct Certificate {
    /// In lower case.
    names: Vec<String>,
    key: Arc<CertifiedKey>,
}

fn load(pems: &[Pem]) -> Result<Vec<Certificate>, SetupError> {
    if pems.is_empty() {
        return Err(invalid("tls is an empty list", "give it a { cert, key }"));
    }
    let load = |(at, pem)| {
        let option = if pems.len() == 1 { "tls".to_owned() } else { format!("tls[{at}]") };
        let key = certified(&option, pem, &provider())?;
        let parsed = webpki::EndEntityCert::try_from(&key.cert[0]);
        let names: Vec<_> =
            parsed.iter().flat_map(|parsed| parsed.valid_dns_names()).map(str::to_ascii_lowercase).collect();
        if at > 0 && names.is_empty() {
            return Err(invalid(
                &format!("{option}.cert would never be chosen"),
                "it has no DNS name in its subjectAltName",
            ));
        }
        Ok(Certificate { names, key: Arc::new(key) })
    };
    pems.iter().enumerate().map(load).collect()
}

#[derive(Debug)]
struct Resolver(Mutex<Vec<Certificate>>);

impl ResolvesServerCert for Resolver {
    /// The exact name wins over a wildcard, which stands for one label.
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let (all, wanted) =
            (lock(&self.0), hello.server_name().unwrap_or_default().trim_end_matches('.').to_ascii_lowercase());
        let wildcard = wanted.split_once('.').map(|(_, parent)| format!("*.{parent}"));
        let is_usable =
            |certificate: &&Certificate| certificate.key.key.choose_scheme(hello.signature_schemes()).is_some();
        let named = |name: &String| all.iter().filter(|certificate| certificate.names.contains(name)).find(is_usable);
        named(&wanted).or_else(|| named(&wildcard?)).or(all.first()).map(|certificate| Arc::clone(&certificate.key))
    }
}

pub(crate) struct Tls {
    pub(crate) acceptor: TlsAcceptor,
    resolver: Arc<Resolver>,
}

impl Tls {
    pub(crate) fn new(pems: &[Pem]) -> Result<Self, SetupError> {
        let resolver = Arc::new(Resolver(Mutex::new(load(pems)?)));
        let mut config = rustls::ServerConfig::builder_with_provider(Arc::new(provider()))
            .with_safe_default_protocol_versions()
            .map_err(|error| invalid("TLS can't be set up", error))?
            .with_no_client_auth()
            .with_cert_resolver(Arc::clone(&resolver) as _);
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec(), b"http/1.0".to_vec()];
        Ok(Self { acceptor: TlsAcceptor::from(Arc::new(config)), resolver })
    }

    /// Unless all of the new certificates are good, the old ones stay.
    pub(crate) fn replace(&self, pems: &[Pem]) -> Result<(), SetupError> {
        load(pems).map(|certificates| *lock(&self.resolver.0) = certificates)
    }
}
