//! Who a request comes from. `X-Forwarded-*` is anyone's to write, so it counts only from a trusted
//! peer.

use std::net::IpAddr;

use http::HeaderMap;
use ipnet::IpNet;

use crate::fields::{Authority, list};
use rackline_setup::SetupError;

/// A list of addresses and CIDR ranges.
#[derive(Debug, Default)]
pub struct Networks(Vec<IpNet>);

impl Networks {
    pub fn parse<'a>(
        option: &str,
        entries: impl IntoIterator<Item = &'a String>,
    ) -> Result<Self, SetupError> {
        let parse = |entry: &String| {
            let text = entry.trim();
            text.parse().or_else(|_| text.parse::<IpAddr>().map(|ip| ip.to_canonical().into())).map_err(|_| {
                SetupError::option(format!(
                    "{option}: {entry:?} is no address. Write one like \"10.0.0.1\" or \"10.0.0.0/8\"."
                ))
            })
        };
        entries
            .into_iter()
            .map(parse)
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub fn contains(&self, ip: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&ip))
    }
}

/// An address, with its text made once.
#[derive(Debug, Default)]
pub struct Peer {
    /// `None` on a Unix socket, and for a hop that is unknown.
    pub ip: Option<IpAddr>,
    pub text: String,
}

impl Peer {
    /// An IPv4 client of a dual-stack listener gets its plain IPv4 address.
    pub fn new(ip: Option<IpAddr>) -> Self {
        let ip = ip.map(|ip| ip.to_canonical());
        Self {
            ip,
            text: ip.map(|ip| ip.to_string()).unwrap_or_default(),
        }
    }

    /// The client that a proxy or JS names. One that can't be read is in no network, and so is
    /// never trusted.
    pub fn named(text: &str) -> Self {
        match address(text) {
            None if !text.is_empty() => Self::unknown(),
            ip => Self::new(ip),
        }
    }

    fn unknown() -> Self {
        Self {
            ip: None,
            text: "unknown".into(),
        }
    }
}

/// What a trusted proxy says of a request.
#[derive(Debug)]
pub struct Forwarded {
    pub client: Option<Peer>,
    pub https: Option<bool>,
    /// With its port, if it has one.
    pub authority: Option<String>,
    pub port: Option<u16>,
}

impl Forwarded {
    pub fn read(headers: &HeaderMap, trusted: &Networks) -> Self {
        let mut client = headers.contains_key("x-forwarded-for").then(Peer::unknown);
        // Each proxy appends its peer, so all that stands left of the first untrusted hop is
        // hearsay.
        for hop in list(headers, "x-forwarded-for").rev() {
            if !client
                .insert(Peer::named(hop))
                .ip
                .is_some_and(|ip| trusted.contains(ip))
            {
                break;
            }
        }
        let first = |name| list(headers, name).next();
        let authority = first("x-forwarded-host")
            .and_then(|text| Some((text, Authority::parse(text.as_bytes())?)));
        let https = |scheme: &str| {
            scheme.eq_ignore_ascii_case("https") || scheme.eq_ignore_ascii_case("wss")
        };
        Self {
            client,
            https: first("x-forwarded-proto").map(https),
            port: first("x-forwarded-port")
                .and_then(|port| port.parse().ok())
                .or(authority.and_then(|(_, parts)| parts.port)),
            authority: authority.map(|(text, _)| text.to_owned()),
        }
    }
}

/// Some proxies add a port, brackets or a zone.
fn address(hop: &str) -> Option<IpAddr> {
    let host = match hop.rsplit_once(':') {
        // After a bare IPv6 address, a port can be told apart only if the address ends in IPv4's
        // form.
        Some((host, port))
            if port.parse::<u16>().is_ok() && (host.ends_with(']') || host.contains('.')) =>
        {
            host
        }
        _ => hop,
    };
    host.trim_start_matches('[')
        .trim_end_matches(']')
        .split('%')
        .next()?
        .parse()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::field_lines::parse;

    fn read(lines: &str) -> Forwarded {
        Forwarded::read(
            &parse(lines).unwrap(),
            &Networks::parse("trustProxy", &["10.0.0.0/8".to_owned()]).unwrap(),
        )
    }

    #[test]
    fn the_client_is_the_rightmost_hop_that_is_not_trusted() {
        for (hops, client) in [
            ("192.0.2.1", "192.0.2.1"),
            ("198.51.100.9, 192.0.2.1, 10.0.0.2", "192.0.2.1"),
            ("192.0.2.1\nx-forwarded-for:10.0.0.2", "192.0.2.1"),
            ("10.0.0.1, 10.0.0.2", "10.0.0.1"),
            ("192.0.2.1:55", "192.0.2.1"),
            ("[2001:db8::1]:55", "2001:db8::1"),
            ("fe80::1%eth0", "fe80::1"),
            ("::ffff:192.0.2.1", "192.0.2.1"),
            ("10.0.0.1, hidden, 10.0.0.2", "unknown"),
            ("", "unknown"),
        ] {
            assert_eq!(
                read(&format!("x-forwarded-for:{hops}"))
                    .client
                    .unwrap()
                    .text,
                client,
                "{hops}"
            );
        }
        assert!(read("").client.is_none());
    }

    #[test]
    fn the_first_value_names_the_protocol_host_and_port() {
        for (lines, expected) in [
            ("x-forwarded-proto:HTTPS, http", (Some(true), None, None)),
            ("x-forwarded-proto:ws", (Some(false), None, None)),
            (
                "x-forwarded-host:a.test:8443, b.test",
                (None, Some("a.test:8443"), Some(8443)),
            ),
            (
                "x-forwarded-host:a.test:1\nx-forwarded-port:2",
                (None, Some("a.test:1"), Some(2)),
            ),
            (
                "x-forwarded-host:a.test/b\nx-forwarded-port:70000",
                (None, None, None),
            ),
        ] {
            let Forwarded {
                https,
                authority,
                port,
                ..
            } = read(lines);
            assert_eq!((https, authority.as_deref(), port), expected, "{lines}");
        }
    }
}
