//! The spellings of a host. A filter compares bytes, but an app may ask a URL parser, which knows
//! many more.

use std::borrow::Cow;
use std::net::Ipv4Addr;

use url::Host;

/// What a URL parser makes of a host.
#[derive(Debug, PartialEq, Eq)]
pub enum Reading {
    /// The same host, but for its letter case.
    AsWritten,
    /// An IP address, whose usual spelling this is.
    Address(String),
    /// Another name, since it undoes percent escapes.
    Unescaped,
    /// No URL can hold it, as with the escaped path of a Unix socket. A mounted app gets
    /// `localhost` in its URL.
    Nothing,
}

fn parse(host: &[u8]) -> Option<Host> {
    Host::parse(str::from_utf8(host).ok()?).ok()
}

pub fn reading(host: &[u8]) -> Reading {
    match parse(host) {
        None => Reading::Nothing,
        Some(_) if host.contains(&b'%') => Reading::Unescaped,
        Some(Host::Domain(_)) => Reading::AsWritten,
        Some(address) => {
            let usual = address.to_string();
            if usual.as_bytes().eq_ignore_ascii_case(host) {
                Reading::AsWritten
            } else {
                Reading::Address(usual)
            }
        }
    }
}

/// Whether a URL parser is sure to find no other host in it. This settles nearly every request
/// without parsing.
#[inline]
pub(crate) fn is_plain(host: &[u8]) -> bool {
    let last_label = host
        .rsplit(|&byte| byte == b'.')
        .find(|label| !label.is_empty());
    match last_label {
        Some([b'0'..=b'9', ..]) => {
            str::from_utf8(host).is_ok_and(|text| text.parse::<Ipv4Addr>().is_ok())
        }
        _ => !host.iter().any(|byte| matches!(byte, b'%' | b'[')),
    }
}

/// Whether the escapes in a host that has the reading [`Reading::Nothing`] are those of a socket's
/// path, or of the zone of an IPv6 address. Parsers differ on what else they refuse.
pub(crate) fn has_only_known_escapes(host: &[u8]) -> bool {
    let is_path = |escape: &[u8]| escape.eq_ignore_ascii_case(b"%2f") || escape == b"%00";
    !host.contains(&b'%') || host.starts_with(b"[") || host.windows(3).any(is_path)
}

/// A host as a filter has it: in the spelling that requests get.
pub fn usual_spelling(host: &str) -> Cow<'_, str> {
    match reading(host.as_bytes()) {
        Reading::Address(usual) => usual.into(),
        _ => host.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_is_plain_only_if_it_has_no_other_reading() {
        let address = |usual: &str| Reading::Address(usual.into());
        for (host, is_settled, expected) in [
            ("Admin.test.", true, Reading::AsWritten),
            ("127.0.0.1", true, Reading::AsWritten),
            ("a.1b", false, Reading::AsWritten),
            ("[::1]", false, Reading::AsWritten),
            ("127.0.0.1.", false, address("127.0.0.1")),
            ("127.0.0.01", false, address("127.0.0.1")),
            ("0X7f.1", false, address("127.0.0.1")),
            ("2130706433", false, address("127.0.0.1")),
            ("[0:0::0001]", false, address("[::1]")),
            ("%61dmin.test", false, Reading::Unescaped),
            ("127.0.0.%31", false, Reading::Unescaped),
            ("%2Frun%2Fapp", false, Reading::Nothing),
            ("a.1", false, Reading::Nothing),
        ] {
            assert_eq!(
                (is_plain(host.as_bytes()), reading(host.as_bytes())),
                (is_settled, expected),
                "{host}"
            );
        }
    }
}
