//! A server's URL, and how to connect to it.

use std::cell::RefCell;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use http::Uri;
use rackline_core::SetupError;
use rackline_runtime as runtime;
use rackline_runtime::{Budgeted, Outgoing, Resolver};
use rustls::pki_types::ServerName;

use crate::connection::Connection;
use crate::failure::Failure;
use crate::tls::Trust;

const NAME_LIFE: Duration = Duration::from_secs(10);

enum Address {
    Ip(SocketAddr),
    Name(String, u16, Resolver),
    Unix(PathBuf),
}

pub struct Origin {
    address: Address,
    /// The address that was reached last, which is tried first.
    preferred: RefCell<Option<SocketAddr>>,
    tls: Option<(Trust, ServerName<'static>)>,
    /// As for `Host`.
    pub authority: String,
    /// How logs and messages name it.
    pub name: Rc<str>,
    /// The URL's path and query.
    pub target: String,
}

impl Origin {
    /// A Unix socket is `unix:/run/app.sock`, which a colon and a path may follow.
    pub fn parse(owner: &str, url: &str, ca: Option<&str>) -> Result<Self, SetupError> {
        let url = url.trim();
        let invalid = || {
            let advice = "Write one like \"http://10.0.0.5:3000\", \"https://a.example/v1\" or \"unix:/run/app.sock\".";
            let shown = if url.contains('@') {
                "a URL with a user in it".to_owned()
            } else {
                format!("{url:?}")
            };
            SetupError::option(format!("{owner} can't connect to {shown}. {advice}"))
        };
        let preferred = RefCell::default();
        if let Some((_, rest)) = url
            .split_once(':')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("unix"))
        {
            let rest = rest.strip_prefix("//").unwrap_or(rest);
            let (file, path) = rest.split_once(":/").unwrap_or((rest, ""));
            let target = format!("/{path}")
                .parse::<Uri>()
                .ok()
                .filter(|_| cfg!(unix) && !file.is_empty())
                .ok_or_else(invalid)?;
            let (address, name) = (Address::Unix(file.into()), format!("unix:{file}").into());
            return Ok(Self {
                address,
                preferred,
                tls: None,
                authority: "localhost".into(),
                name,
                target: target.to_string(),
            });
        }
        let uri: Uri = url.parse().map_err(|_| invalid())?;
        let is_secure = match uri.scheme_str().map(str::to_ascii_lowercase).as_deref() {
            Some("http") => false,
            Some("https") => true,
            _ => return Err(invalid()),
        };
        let is_whole = |authority: &&http::uri::Authority| {
            !authority.host().is_empty()
                && !authority.as_str().contains('@')
                && (authority.as_str() == authority.host()
                    || authority.port_u16().is_some_and(|port| port > 0))
        };
        let authority = uri.authority().filter(is_whole).ok_or_else(invalid)?;
        let (host, port) = (
            authority.host().trim_matches(['[', ']']),
            authority
                .port_u16()
                .unwrap_or(if is_secure { 443 } else { 80 }),
        );
        let tls = match is_secure {
            true => Some((
                Trust::new(owner, ca)?,
                ServerName::try_from(host.to_owned()).map_err(|_| invalid())?,
            )),
            false => None,
        };
        Ok(Self {
            address: host.parse::<IpAddr>().map_or_else(
                |_| Address::Name(host.into(), port, Resolver::new(NAME_LIFE)),
                |ip| Address::Ip((ip, port).into()),
            ),
            preferred,
            tls,
            authority: authority.to_string(),
            name: format!("{}:{port}", authority.host()).into(),
            target: uri.query().map_or_else(
                || uri.path().to_owned(),
                |query| format!("{}?{query}", uri.path()),
            ),
        })
    }

    pub async fn connect(&self, limit: Duration) -> Result<Connection, Failure> {
        let connecting = async {
            let socket = self.open(limit).await?;
            match &self.tls {
                Some((Trust(connector), name)) => connector
                    .connect(name.clone(), Budgeted::new(socket))
                    .await
                    .map(Connection::new),
                None => Ok(Connection::new(socket)),
            }
        };
        let connected = runtime::within_peer_limit(limit, connecting).await;
        connected
            .unwrap_or_else(|| Err(io::ErrorKind::TimedOut.into()))
            .map_err(Failure::Connect)
    }

    async fn open(&self, limit: Duration) -> io::Result<Box<dyn Outgoing>> {
        let mut addresses = match &self.address {
            Address::Ip(address) => return runtime::connect(*address).await,
            Address::Unix(path) => return runtime::connect_unix(path.clone()).await,
            Address::Name(name, port, resolver) => resolver.addresses(name, *port).await?,
        };
        addresses.sort_by_key(|address| Some(*address) != *self.preferred.borrow());
        let mut failure = io::Error::from(io::ErrorKind::AddrNotAvailable);
        for (at, &address) in addresses.iter().enumerate() {
            // A silent address must leave time for the others.
            let share = if at + 1 == addresses.len() {
                limit
            } else {
                limit / addresses.len() as u32
            };
            match runtime::within_peer_limit(share, runtime::connect(address)).await {
                Some(Ok(socket)) => {
                    self.preferred.replace(Some(address));
                    return Ok(socket);
                }
                Some(Err(error)) => failure = error,
                None => failure = io::ErrorKind::TimedOut.into(),
            }
        }
        Err(failure)
    }
}
