//! Puts a template's values into a URL, each escaped once, for the part of the URL that it lands
//! in.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode, percent_encode};

/// What would end the host, or make a user's name of it.
const ENDS_HOST: &AsciiSet = &CONTROLS.add(b'/').add(b'\\').add(b'?').add(b'#').add(b'@');
const ENDS_QUERY: &AsciiSet = &CONTROLS.add(b'#');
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
        Some(at) if url[at..].starts_with(b"//") && (at == 0 || url[at - 1] == b':') => {
            Some(&url[at + 2..])
        }
        _ => None,
    };
    match () {
        // A single-page app's route in the fragment may have a query of its own.
        () if url
            .rsplit(|&byte| byte == b'#')
            .next()
            .is_some_and(|last| last.contains(&b'?')) =>
        {
            Part::Query
        }
        () if url.contains(&b'#') => Part::Fragment,
        () if after_slashes().is_some_and(|rest| !rest.contains(&b'/')) => Part::Host,
        () => Part::Path,
    }
}

fn escape(text: &[u8], set: &'static AsciiSet, out: &mut Vec<u8>) {
    percent_encode(text, set).for_each(|piece| out.extend_from_slice(piece.as_bytes()));
}

/// Leaves each `own` in the text as it is.
fn escape_around(mut text: &[u8], own: &str, set: &'static AsciiSet, out: &mut Vec<u8>) {
    while let Some(at) = memchr::memmem::find(text, own.as_bytes()).filter(|_| !own.is_empty()) {
        escape(&text[..at], set, out);
        out.extend_from_slice(own.as_bytes());
        text = &text[at + own.len()..];
    }
    escape(text, set, out);
}

/// Text for a path. Its escapes stay, and so do its slashes, unless they would let it climb out of
/// its folder.
fn escape_path(text: &[u8], out: &mut Vec<u8>) {
    // No URL can have this as a segment's name, since `%2E%2E` climbs too.
    if percent_decode(text).eq(*b"..") {
        return out.extend_from_slice(b"%252E%252E");
    }
    let climbs = text
        .split(|&byte| byte == b'/')
        .any(|segment| percent_decode(segment).eq(*b".."));
    for (index, piece) in text.split(|&byte| byte == b'%').enumerate() {
        if index > 0 {
            let is_escape = piece
                .get(..2)
                .is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit));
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
            out.push(if out[self.start..].contains(&b'?') {
                b'&'
            } else {
                b'?'
            });
            text = rest;
        }
        out.extend_from_slice(text.as_bytes());
    }

    /// `own` is the text that a modifier may have put into the value, which its author has written
    /// as a piece of URL. `next` is what follows, as far as that is known: empty before another
    /// value, and `None` at the template's end.
    pub(crate) fn value(
        &mut self,
        value: &[u8],
        kind: ValueKind,
        own: &str,
        next: Option<&str>,
        out: &mut Vec<u8>,
    ) {
        let last = self.last.replace(kind);
        let url = &out[self.start..];
        match (part_after(url), kind) {
            _ if value.is_empty() => {}
            (Part::Host, _) => self.in_host(value, kind, next, last, out),
            (_, ValueKind::Encoded | ValueKind::Origin) => out.extend_from_slice(value),
            _ if value == own.as_bytes() && kind != ValueKind::Query => {
                out.extend_from_slice(value)
            }
            // As in `/find?{X-Query}`, where the value is the whole query.
            (Part::Query, ValueKind::Text | ValueKind::Capture)
                if url.ends_with(b"?") && next.is_none() =>
            {
                escape(value, ENDS_QUERY, out);
            }
            (Part::Query, _) => self.in_query(value, kind, own, last, out),
            // Text that is a segment or a part of one. Elsewhere, as in
            // `{X-Forwarded-Prefix}/login`, it is a piece of URL.
            (_, ValueKind::Text)
                if url.contains(&b'/')
                    && !value.starts_with(b"/")
                    && (url != b"/" || next.is_some()) =>
            {
                escape_path(value, out);
            }
            _ => out.extend_from_slice(value),
        }
    }

    fn in_host(
        &self,
        value: &[u8],
        kind: ValueKind,
        next: Option<&str>,
        last: Option<ValueKind>,
        out: &mut Vec<u8>,
    ) {
        let host = out[self.start..]
            .rsplit(|&byte| byte == b'/')
            .next()
            .unwrap_or_default();
        let is_whole =
            (host.contains(&b'.') || host.contains(&b':') || last == Some(ValueKind::Origin))
                && host.last().is_some_and(u8::is_ascii_alphanumeric)
                && next.is_none_or(|next| next.is_empty() || next.starts_with(['/', '?', '#']));
        let starts_path = match kind {
            ValueKind::Origin | ValueKind::Query => return out.extend_from_slice(value),
            ValueKind::Path | ValueKind::PathAndQuery => !host.is_empty(),
            // As in `http://10.0.0.1{n}/`. Digits can't lead to another domain.
            _ if next.is_some_and(|next| next.starts_with('/'))
                && value.iter().all(u8::is_ascii_digit) =>
            {
                false
            }
            _ => {
                is_whole
                    || !host.is_empty()
                        && value.starts_with(b"/")
                        && !next.is_some_and(|next| next.starts_with('.'))
            }
        };
        if starts_path {
            // Or else `https://example.com{rest}` would lead to any host whose name starts so.
            out.extend_from_slice(if value.starts_with(b"/") || value.starts_with(b"?") {
                b""
            } else {
                b"/"
            });
            out.extend_from_slice(value);
        } else if host.is_empty() && next.is_none_or(|next| next.starts_with('?')) {
            // The value is all that the author wrote between `//` and the query.
            out.extend_from_slice(value);
        } else {
            escape(value, ENDS_HOST, out);
        }
    }

    fn in_query(
        &self,
        value: &[u8],
        kind: ValueKind,
        own: &str,
        last: Option<ValueKind>,
        out: &mut Vec<u8>,
    ) {
        let at_pair_start = out.ends_with(b"?") || out.ends_with(b"&");
        // As in `?next={path}{query}`, where the query belongs to the parameter's value.
        let is_in_value = out.ends_with(b"=") || last == Some(ValueKind::Path);
        match kind {
            ValueKind::Query if at_pair_start || !is_in_value || value.starts_with(b"&") => {
                out.extend_from_slice(if at_pair_start { b"" } else { b"&" });
                out.extend_from_slice(
                    value
                        .strip_prefix(b"?")
                        .or(value.strip_prefix(b"&"))
                        .unwrap_or(value),
                );
            }
            ValueKind::Capture | ValueKind::Path => escape_around(value, own, ENDS_PARAMETER, out),
            _ => escape_around(value, own, RAW_PARAMETER, out),
        }
    }
}
