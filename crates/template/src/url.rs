//! Puts a template's values into a URL, each escaped once, for the part of the URL that it lands in.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

/// What would end the host, or make a user's name of it.
const ENDS_HOST: &AsciiSet = &CONTROLS.add(b'/').add(b'\\').add(b'?').add(b'#').add(b'@');
const ENDS_PATH: &AsciiSet = &CONTROLS.add(b'?').add(b'#');
const ENDS_SEGMENT: &AsciiSet = &ENDS_PATH.add(b'/');
/// What would end a parameter or its name, or be read as a space.
const ENDS_PARAMETER: &AsciiSet = &CONTROLS.add(b'&').add(b';').add(b'=').add(b'+').add(b'#');
const RAW_PARAMETER: &AsciiSet = &ENDS_PARAMETER.add(b'%');

/// What a value's text is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueKind {
    /// Plain text, such as a header's.
    Text,
    /// A stretch of the request's path, with its escapes.
    Capture,
    /// The same, from a slash on.
    Path,
    /// The request's query, with its `?`.
    Query,
    PathAndQuery,
    /// The request's protocol, host or port, which have been checked.
    Origin,
    /// What `encode` gave.
    Encoded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    Host,
    Path,
    Query,
    Fragment,
}

pub(crate) struct UrlWriter {
    /// Where the URL starts in the output.
    start: usize,
    /// The kind of the value that was written last, unless literal text has followed it.
    last: Option<ValueKind>,
}

fn part_after(url: &[u8]) -> Part {
    let after_slashes = || match url.iter().position(|&byte| byte == b'/') {
        Some(at) if url[at..].starts_with(b"//") && (at == 0 || url[at - 1] == b':') => Some(&url[at + 2..]),
        _ => None,
    };
    match () {
        () if url.contains(&b'#') => Part::Fragment,
        () if url.contains(&b'?') => Part::Query,
        () if after_slashes().is_some_and(|rest| !rest.contains(&b'/')) => Part::Host,
        () => Part::Path,
    }
}

fn escape(text: &[u8], set: &'static AsciiSet, out: &mut Vec<u8>) {
    percent_encode(text, set).for_each(|piece| out.extend_from_slice(piece.as_bytes()));
}

/// Text for a path. Its escapes stay, and so do its slashes, unless they would let it climb out of its folder.
fn escape_path(text: &[u8], out: &mut Vec<u8>) {
    let climbs = text.split(|&byte| byte == b'/').any(|segment| percent_decode(segment).eq(*b".."));
    for (index, piece) in text.split(|&byte| byte == b'%').enumerate() {
        if index > 0 {
            let is_escape = piece.get(..2).is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit));
            out.extend_from_slice(if is_escape { b"%" } else { b"%25" });
        }
        escape(piece, if climbs { ENDS_SEGMENT } else { ENDS_PATH }, out);
    }
}

impl UrlWriter {
    pub(crate) fn new(start: usize) -> Self {
        Self { start, last: None }
    }

    pub(crate) fn literal(&mut self, mut text: &str, out: &mut Vec<u8>) {
        // The request may have a query or not, so the parameters after it need whichever mark fits.
        if let (Some(ValueKind::Query | ValueKind::PathAndQuery), Some(rest)) =
            (self.last.take(), text.strip_prefix(['?', '&']))
        {
            out.push(if out[self.start..].contains(&b'?') { b'&' } else { b'?' });
            text = rest;
        }
        out.extend_from_slice(text.as_bytes());
    }

    /// `next` is the literal text that follows: empty before another value, and `None` at the template's end.
    pub(crate) fn value(&mut self, value: &[u8], kind: ValueKind, next: Option<&str>, out: &mut Vec<u8>) {
        let last = self.last.replace(kind);
        let url = &out[self.start..];
        match (part_after(url), kind) {
            _ if value.is_empty() => {}
            (Part::Host, _) => self.in_host(value, kind, next, last, out),
            (_, ValueKind::Encoded | ValueKind::Origin) => out.extend_from_slice(value),
            (Part::Query, _) => self.in_query(value, kind, last, out),
            // Text that is a segment or a part of one. Elsewhere, as in `{X-Forwarded-Prefix}/login`, it is a piece of URL.
            (_, ValueKind::Text)
                if url.contains(&b'/') && !value.starts_with(b"/") && (url != b"/" || next.is_some()) =>
            {
                escape_path(value, out);
            }
            _ => out.extend_from_slice(value),
        }
    }

    fn in_host(&self, value: &[u8], kind: ValueKind, next: Option<&str>, last: Option<ValueKind>, out: &mut Vec<u8>) {
        let host = out[self.start..].rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        let is_whole = (host.contains(&b'.') || host.contains(&b':') || last == Some(ValueKind::Origin))
            && host.last().is_some_and(u8::is_ascii_alphanumeric)
            && next.is_none_or(|next| next.is_empty() || next.starts_with(['/', '?', '#']));
        let starts_path = match kind {
            ValueKind::Origin | ValueKind::Query => return out.extend_from_slice(value),
            ValueKind::Path | ValueKind::PathAndQuery => !host.is_empty(),
            _ => {
                is_whole
                    || !host.is_empty() && value.starts_with(b"/") && !next.is_some_and(|next| next.starts_with('.'))
            }
        };
        if starts_path {
            // Or else `https://example.com{rest}` would lead to any host whose name starts so.
            out.extend_from_slice(if value.starts_with(b"/") || value.starts_with(b"?") { b"" } else { b"/" });
            out.extend_from_slice(value);
        } else if host.is_empty() && next.is_none() {
            // The value is all that the author wrote after `//`.
            out.extend_from_slice(value);
        } else {
            escape(value, ENDS_HOST, out);
        }
    }

    fn in_query(&self, value: &[u8], kind: ValueKind, last: Option<ValueKind>, out: &mut Vec<u8>) {
        let at_pair_start = out.ends_with(b"?") || out.ends_with(b"&");
        // As in `?next={path}{query}`, where the query belongs to the parameter's value.
        let is_in_value = out.ends_with(b"=") || last == Some(ValueKind::Path);
        match kind {
            ValueKind::Query if at_pair_start || !is_in_value => {
                out.extend_from_slice(if at_pair_start { b"" } else { b"&" });
                out.extend_from_slice(value.strip_prefix(b"?").or(value.strip_prefix(b"&")).unwrap_or(value));
            }
            ValueKind::Capture | ValueKind::Path => escape(value, ENDS_PARAMETER, out),
            _ => escape(value, RAW_PARAMETER, out),
        }
    }
}
