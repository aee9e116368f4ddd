//! The steps that turn one value into another: those that users write, and those behind variables
//! like `$cookie_*`.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use memchr::memmem;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};

use crate::did_you_mean;

const NAMES: [&str; 8] = [
    "strip_prefix",
    "strip_suffix",
    "replace",
    "drop_param",
    "default",
    "lower",
    "upper",
    "encode",
];

/// All but what a URL never gives a meaning to.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');

#[derive(Clone, Debug)]
pub(crate) enum Modifier {
    StripPrefix(String),
    StripSuffix(String),
    Replace(String, String),
    DropParam(String),
    Default(String),
    Lower,
    Upper,
    Encode,
    /// `encode` for a capture, whose escapes are undone first.
    Reencode,
    /// Puts a `?` before a query, and makes an absent one empty.
    QueryMark,
    NonZero,
    PathOfUrl,
    QueryOfUrl,
    Param(String),
    Cookie(String),
    BasicUser,
}

impl Modifier {
    /// `argument` is split at each comma that was not escaped.
    pub(crate) fn parse(name: &str, argument: Option<Vec<String>>) -> Result<Self, String> {
        let whole = argument.as_ref().map(|parts| parts.join(","));
        Ok(match (name, whole) {
            ("strip_prefix", Some(text)) => Self::StripPrefix(text),
            ("strip_suffix", Some(text)) => Self::StripSuffix(text),
            ("drop_param", Some(text)) => Self::DropParam(text),
            ("default", Some(text)) => Self::Default(text),
            ("replace", _) => match argument.as_deref() {
                Some([old, new @ ..]) if !old.is_empty() && !new.is_empty() => {
                    Self::Replace(old.clone(), new.join(","))
                }
                _ => return Err(
                    "replace needs the text to find, and its replacement. Write replace:old,new."
                        .into(),
                ),
            },
            ("lower", None) => Self::Lower,
            ("upper", None) => Self::Upper,
            ("encode", None) => Self::Encode,
            (_, None) if NAMES.contains(&name) => {
                return Err(format!("{name} needs an argument. Write {name}:text."));
            }
            _ if NAMES.contains(&name) => {
                return Err(format!("{name} takes no argument. Remove it."));
            }
            _ => {
                return Err(format!(
                    "there is no modifier \"{name}\". {}",
                    did_you_mean(name, &NAMES)
                ));
            }
        })
    }

    /// The text that it can put into a value.
    pub(crate) fn own_text(&self) -> &str {
        match self {
            Self::Replace(_, text) | Self::Default(text) => text,
            _ => "",
        }
    }

    /// Appends the changed value, or gives `None` if that is absent.
    pub(crate) fn apply(&self, value: Option<&[u8]>, out: &mut Vec<u8>) -> Option<()> {
        let mut put = |bytes: &[u8]| out.extend_from_slice(bytes);
        match (self, value) {
            (Self::Default(text), None | Some([])) => put(text.as_bytes()),
            (Self::QueryMark, None | Some([])) => {}
            (_, None) | (Self::NonZero, Some(b"0")) => return None,
            (Self::Default(_) | Self::NonZero, Some(value)) => put(value),
            (Self::QueryMark, Some(value)) => [b"?", value].into_iter().for_each(put),
            (Self::StripPrefix(text), Some(value)) => {
                put(value.strip_prefix(text.as_bytes()).unwrap_or(value))
            }
            (Self::StripSuffix(text), Some(value)) => {
                put(value.strip_suffix(text.as_bytes()).unwrap_or(value))
            }
            (Self::Replace(old, new), Some(value)) => {
                replace(value, old.as_bytes(), new.as_bytes(), out)
            }
            (Self::DropParam(name), Some(value)) => drop_param(value, name, out),
            (Self::Lower, Some(value)) => {
                change_case(value, u8::to_ascii_lowercase, str::to_lowercase, out)
            }
            (Self::Upper, Some(value)) => {
                change_case(value, u8::to_ascii_uppercase, str::to_uppercase, out)
            }
            (Self::Encode, Some(value)) => {
                percent_encode(value, RESERVED).for_each(|part| put(part.as_bytes()))
            }
            (Self::Reencode, Some(value)) => {
                return Self::Encode.apply(Some(&Cow::from(percent_decode(value))), out);
            }
            (Self::PathOfUrl, Some(url)) => put(split(url, b'?').0),
            (Self::QueryOfUrl, Some(url)) => put(split(url, b'?').1?),
            (Self::Param(name), Some(query)) => {
                put(split(
                    query
                        .split(|&byte| byte == b'&')
                        .find(|pair| is_named(pair, name))?,
                    b'=',
                )
                .1?);
            }
            (Self::Cookie(name), Some(header)) => {
                let pairs = || {
                    header
                        .split(|&byte| byte == b';')
                        .map(|pair| split(pair.trim_ascii(), b'='))
                };
                let named = |is_same: fn(&[u8], &[u8]) -> bool| {
                    pairs().find_map(|(key, value)| {
                        value.filter(|_| is_same(key.trim_ascii(), name.as_bytes()))
                    })
                };
                // A cookie whose name differs only in letter case must not hide the one that was
                // asked for.
                put(named(<[u8]>::eq)
                    .or_else(|| named(<[u8]>::eq_ignore_ascii_case))?
                    .trim_ascii());
            }
            (Self::BasicUser, Some(header)) => basic_user(header, out)?,
        }
        Some(())
    }
}

fn split(bytes: &[u8], at: u8) -> (&[u8], Option<&[u8]>) {
    memchr::memchr(at, bytes).map_or((bytes, None), |index| {
        (&bytes[..index], Some(&bytes[index + 1..]))
    })
}

fn is_named(pair: &[u8], name: &str) -> bool {
    percent_decode(split(pair, b'=').0).eq(name.bytes())
}

fn replace(value: &[u8], old: &[u8], new: &[u8], out: &mut Vec<u8>) {
    let mut start = 0;
    for at in memmem::find_iter(value, old) {
        out.extend_from_slice(&value[start..at]);
        out.extend_from_slice(new);
        start = at + old.len();
    }
    out.extend_from_slice(&value[start..]);
}

/// Works on a query with or without its `?`, and on a path with one.
fn drop_param(value: &[u8], name: &str, out: &mut Vec<u8>) {
    let (path, query, mut separator) = match split(value, b'?') {
        (path, Some(query)) => (path, query, &b"?"[..]),
        (path, None) if path.starts_with(b"/") => return out.extend_from_slice(path),
        (query, None) => (&[][..], query, &[][..]),
    };
    out.extend_from_slice(path);
    for pair in query
        .split(|&byte| byte == b'&')
        .filter(|pair| !pair.is_empty() && !is_named(pair, name))
    {
        out.extend_from_slice(std::mem::replace(&mut separator, b"&"));
        out.extend_from_slice(pair);
    }
}

fn change_case(value: &[u8], ascii: fn(&u8) -> u8, unicode: fn(&str) -> String, out: &mut Vec<u8>) {
    match str::from_utf8(value) {
        Ok(text) if !text.is_ascii() => out.extend_from_slice(unicode(text).as_bytes()),
        _ => out.extend(value.iter().map(ascii)),
    }
}

fn basic_user(header: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let (scheme, credentials) = split(header, b' ');
    let encoded = split(
        credentials
            .filter(|_| scheme.eq_ignore_ascii_case(b"basic"))?
            .trim_ascii(),
        b'=',
    )
    .0;
    let start = out.len();
    STANDARD_NO_PAD.decode_vec(encoded, out).ok()?;
    // Without a colon it may be a bare secret, which must not be logged.
    let length = memchr::memchr(b':', &out[start..]).filter(|&length| length > 0)?;
    out.truncate(start + length);
    Some(())
}
