//! TLS by rustls, offering HTTP/2 and HTTP/1.1 through ALPN.

use std::fmt::Display;
use std::io;
use std::pin::pin;
use std::sync::Arc;

use rackline_core::SetupError;
use rackline_runtime as runtime;
use rackline_runtime::Budgeted;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{Acceptor, ClientHello, ResolvesServerCert, ServerSessionMemoryCache};
use rustls::sign::CertifiedKey;
use rustls::{NamedGroup, ServerConfig};
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::server::TlsStream;

use crate::options::Pem;
use crate::socket::Stream;
use crate::tickets::Ticketer;

/// rustls prefers P-384 whenever a client lists it. Browsers do, but send no share of it, so they
/// would need a second round trip. It is offered only to a client that has none of these.
const USUAL_GROUPS: [NamedGroup; 2] = [NamedGroup::X25519, NamedGroup::secp256r1];

/// For the clients of TLS 1.2 that take no tickets.
const REMEMBERED_SESSIONS: usize = 1024;

fn invalid(what: &str, reason: impl Display) -> SetupError {
    SetupError::new("RACKLINE_BAD_CERTIFICATE", format!("{what}: {reason}."))
}

/// ring builds with a C compiler alone, on every platform that has a prebuilt package. It has no
/// post-quantum key exchange.
#[allow(
    deprecated,
    reason = "rustls steers towards aws-lc, which also needs CMake and NASM on some platforms"
)]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// The chain, with the key's own certificate first.
///
/// rustls would compare the keys by parsing the certificate, and its parser refuses ones that
/// clients may well accept, such as those of X.509 version 1. A certificate holds its public key as
/// it is, so a search does as well.
fn certified(
    option: &str,
    pem: &Pem,
    provider: &CryptoProvider,
) -> Result<CertifiedKey, SetupError> {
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
    let public_key = key.public_key().ok_or_else(|| {
        invalid(
            &format!("{option}.key is damaged"),
            "it gives no public key",
        )
    })?;
    let own = chain
        .iter()
        .position(|certificate| memchr::memmem::find(certificate, &public_key).is_some());
    let own = own.ok_or_else(|| {
        invalid(
            &format!("{option}.cert and {option}.key can't be used together"),
            "no certificate is for this key",
        )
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
        let option = if pems.len() == 1 {
            "tls".to_owned()
        } else {
            format!("tls[{at}]")
        };
        let key = certified(&option, pem, &provider())?;
        let parsed = webpki::EndEntityCert::try_from(&key.cert[0]);
        let names: Vec<_> = parsed
            .iter()
            .flat_map(|parsed| parsed.valid_dns_names())
            .map(str::to_ascii_lowercase)
            .collect();
        if at > 0 && names.is_empty() {
            return Err(invalid(
                &format!("{option}.cert would never be chosen"),
                "it has no DNS name in its subjectAltName",
            ));
        }
        Ok(Certificate {
            names,
            key: Arc::new(key),
        })
    };
    pems.iter().enumerate().map(load).collect()
}

#[derive(Debug)]
struct Resolver(Vec<Certificate>);

impl ResolvesServerCert for Resolver {
    /// The exact name wins over a wildcard, which stands for one label.
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let (all, wanted) = (
            &self.0,
            hello
                .server_name()
                .unwrap_or_default()
                .trim_end_matches('.')
                .to_ascii_lowercase(),
        );
        let wildcard = wanted
            .split_once('.')
            .map(|(_, parent)| format!("*.{parent}"));
        let is_usable = |certificate: &&Certificate| {
            certificate
                .key
                .key
                .choose_scheme(hello.signature_schemes())
                .is_some()
        };
        let named = |name: &String| {
            all.iter()
                .filter(|certificate| certificate.names.contains(name))
                .find(is_usable)
        };
        named(&wanted)
            .or_else(|| named(&wildcard?))
            .or(all.first())
            .map(|certificate| Arc::clone(&certificate.key))
    }
}

fn config(
    provider: CryptoProvider,
    resolver: &Arc<Resolver>,
) -> Result<Arc<ServerConfig>, SetupError> {
    let mut config = ServerConfig::builder_with_provider(Arc::new(provider))
        .with_protocol_versions(&[&rustls::version::TLS13, &rustls::version::TLS12])
        .map_err(|error| invalid("TLS can't be set up", error))?
        .with_no_client_auth()
        .with_cert_resolver(Arc::clone(resolver) as _);
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    // Every suite is safe, and a client knows best which it has hardware for.
    config.ignore_client_order = false;
    // Full records cost least. One that is lost delays at most 16 KiB.
    config.max_fragment_size = None;
    let chains = resolver
        .0
        .iter()
        .flat_map(|certificate| &certificate.key.cert);
    config.ticketer = Arc::new(Ticketer::new(
        &chains
            .flat_map(|der| der.iter().copied())
            .collect::<Vec<_>>(),
    ));
    config.session_storage = ServerSessionMemoryCache::new(REMEMBERED_SESSIONS);
    // A browser uses each ticket once, and may open a second connection before it has a new one.
    config.send_tls13_tickets = 2;
    // Anyone who has seen early data can send it again.
    config.max_early_data_size = 0;
    // The server has nothing to say before a request.
    config.send_half_rtt_data = false;
    // Older clients of TLS 1.2 lack it, and rustls never renegotiates, which the attack on its
    // absence needs.
    config.require_ems = false;
    Ok(Arc::new(config))
}

/// One list of certificates, ready for handshakes.
#[derive(Clone)]
pub(crate) struct Tls {
    usual: Arc<ServerConfig>,
    with_all_groups: Arc<ServerConfig>,
}

impl Tls {
    pub(crate) fn new(pems: &[Pem]) -> Result<Self, SetupError> {
        let resolver = Arc::new(Resolver(load(pems)?));
        let mut usual = provider();
        usual
            .kx_groups
            .retain(|group| USUAL_GROUPS.contains(&group.name()));
        Ok(Self {
            usual: config(usual, &resolver)?,
            with_all_groups: config(provider(), &resolver)?,
        })
    }

    pub(crate) async fn accept(
        self,
        stream: Box<dyn Stream>,
    ) -> io::Result<TlsStream<Budgeted<Box<dyn Stream>>>> {
        let start = LazyConfigAcceptor::new(Acceptor::default(), Budgeted::new(stream)).await?;
        let groups = start.client_hello().named_groups().unwrap_or_default();
        let is_usual = groups.iter().any(|group| USUAL_GROUPS.contains(group));
        let mut handshake = pin!(start.into_stream(if is_usual {
            self.usual
        } else {
            self.with_all_groups
        }));
        std::future::poll_fn(|cx| {
            // A signature by RSA takes a millisecond or more.
            runtime::current().expect_slow_call();
            handshake.as_mut().poll(cx)
        })
        .await
    }
}
