//! Which certificates a client trusts.

use std::cell::OnceCell;
use std::sync::Arc;

use rackline_core::SetupError;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
};
use tokio_rustls::TlsConnector;

thread_local! {
    static SYSTEM: OnceCell<Result<Trust, String>> = const { OnceCell::new() };
}

#[derive(Clone)]
pub(crate) struct Trust(pub(crate) TlsConnector);

impl Trust {
    /// The PEM certificates of `ca`, or else the system's and those of `NODE_EXTRA_CA_CERTS`.
    pub(crate) fn new(owner: &str, ca: Option<&str>) -> Result<Self, SetupError> {
        let system = || {
            let extra = std::env::var_os("NODE_EXTRA_CA_CERTS")
                .and_then(|path| CertificateDer::pem_file_iter(path).ok());
            Self::of(
                rustls_native_certs::load_native_certs()
                    .certs
                    .into_iter()
                    .chain(extra.into_iter().flatten().flatten())
                    .collect(),
            )
        };
        let trust = match ca {
            Some(pem) => Self::of(
                CertificateDer::pem_slice_iter(pem.as_bytes())
                    .flatten()
                    .collect(),
            ),
            None => SYSTEM.with(|known| known.get_or_init(system).clone()),
        };
        let advice = if ca.is_some() {
            "Check its \"ca\""
        } else {
            "Install the system's, or set NODE_EXTRA_CA_CERTS"
        };
        trust.map_err(|error| {
            SetupError::new(
                "RACKLINE_BAD_CERTIFICATE",
                format!("{owner} has no certificates to trust: {error}. {advice}."),
            )
        })
    }

    fn of(certificates: Vec<CertificateDer<'static>>) -> Result<Self, String> {
        #[allow(
            deprecated,
            reason = "the server uses ring too, since it builds with a C compiler alone"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates.iter().cloned());
        let usual =
            WebPkiServerVerifier::builder_with_provider(roots.into(), Arc::clone(&provider))
                .build();
        let verifier = Verifier {
            usual: usual.map_err(|error| error.to_string())?,
            trusted: certificates,
        };
        let builder =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let builder = builder.map_err(|error| error.to_string())?.dangerous();
        let mut config = builder
            .with_custom_certificate_verifier(Arc::new(verifier))
            .with_no_client_auth();
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(Self(Arc::new(config).into()))
    }
}

/// The usual checks, but a server may also present a trusted certificate itself.
/// `openssl req -x509` marks its certificates as a CA's, which webpki refuses from a server and
/// OpenSSL doesn't.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    trusted: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.usual.verify_server_cert(own, others, name, ocsp, now) {
            // webpki has checked the dates before it comes to this.
            Err(Error::InvalidCertificate(CertificateError::Other(error)))
                if matches!(
                    error.0.downcast_ref(),
                    Some(webpki::Error::CaUsedAsEndEntity)
                ) =>
            {
                if !self.trusted.contains(own) {
                    return Err(CertificateError::UnknownIssuer.into());
                }
                verify_server_name(&ParsedCertificate::try_from(own)?, name)
                    .map(|()| ServerCertVerified::assertion())
            }
            result => result,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, own, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, own, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
