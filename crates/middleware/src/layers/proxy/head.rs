//! The head that an upstream gets.

use bytes::Bytes;
use http::header::{CONNECTION, HOST};
use http::{HeaderMap, HeaderName, Method};
use rackline_core::{Request, fields};
use smallvec::SmallVec;

use rackline_client::Origin;

/// How the request's body is sent.
#[derive(Clone, Copy)]
pub(super) enum Sending {
    Nothing,
    WebSocket,
    Length(u64),
    Chunked,
}

fn line(out: &mut Vec<u8>, name: &str, value: &[u8]) {
    for piece in [name.as_bytes(), b": ", value, b"\r\n"] {
        out.extend_from_slice(piece);
    }
}

/// Whether a client could pass this field off as another: one that is there too, or that the proxy
/// sets or removes.
fn is_disguised(headers: &HeaderMap, name: &str) -> bool {
    if name
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    {
        return false;
    }
    let usual = name.replace(|char: char| !char.is_ascii_alphanumeric(), "-");
    usual.starts_with("x-forwarded-")
        || matches!(
            &*usual,
            "content-length" | "content-type" | "transfer-encoding" | "proxy-authorization"
        )
        || headers.contains_key(usual)
}

fn write_target(request: &Request, origin: &Origin, out: &mut Vec<u8>) {
    // Routing ignores repeated slashes, but at the start many URL parsers would read a host after
    // them.
    let rest = request.path_info();
    let rest = &rest[(rest.len() - rest.trim_start_matches('/').len()).saturating_sub(1)..];
    out.extend_from_slice(
        if rest.is_empty() {
            &origin.target
        } else {
            origin.target.trim_end_matches('/')
        }
        .as_bytes(),
    );
    out.extend_from_slice(rest.as_bytes());
    if let Some(query) = request.query() {
        out.push(b'?');
        out.extend_from_slice(query.as_bytes());
    }
}

pub(super) fn write_head(
    request: &Request,
    origin: &Origin,
    preserves_host: bool,
    sending: Sending,
    awaits_continue: bool,
) -> Bytes {
    let exchange = request.exchange();
    let headers = request.headers();
    let mut head = Vec::with_capacity(1024);
    let out = &mut head;
    let is_trusted = exchange.connection.trusted;
    out.extend_from_slice(request.method().as_str().as_bytes());
    out.push(b' ');
    write_target(request, origin, out);
    out.extend_from_slice(b" HTTP/1.1\r\n");
    let own_host = headers
        .get(HOST)
        .filter(|host| preserves_host && !host.is_empty());
    line(
        out,
        "host",
        own_host.map_or(origin.authority.as_bytes(), |host| host.as_bytes()),
    );

    let named: SmallVec<[HeaderName; 2]> = fields::list(headers, CONNECTION)
        .filter_map(|name| name.parse().ok())
        .collect();
    let mut hops = Vec::new();
    for (name, value) in headers.iter().filter(|(name, _)| !named.contains(name)) {
        match name.as_str() {
            "x-forwarded-for" if is_trusted => {
                hops.extend_from_slice(&[value.as_bytes(), b", "].concat())
            }
            "forwarded" | "x-forwarded-port" if !is_trusted => {}
            "host" | "content-length" | "expect" | "x-forwarded-for" | "x-forwarded-proto"
            | "x-forwarded-host" => {}
            text if is_disguised(headers, text) => {}
            "proxy-authorization" | "trailer" => {}
            _ if fields::is_hop_by_hop(name) => {}
            text => line(out, text, value.as_bytes()),
        }
    }
    let peer = Some(&*exchange.connection.peer.text).filter(|text| !text.is_empty());
    match (hops.strip_suffix(b", "), peer) {
        (Some(hops), None) => line(out, "x-forwarded-for", hops),
        (Some(_), Some(peer)) => line(out, "x-forwarded-for", &[&hops, peer.as_bytes()].concat()),
        (None, peer) => line(out, "x-forwarded-for", peer.unwrap_or("unknown").as_bytes()),
    }
    line(out, "x-forwarded-proto", exchange.protocol().as_bytes());
    if !exchange.authority(headers).is_empty() {
        line(out, "x-forwarded-host", exchange.authority(headers));
    }
    if awaits_continue {
        line(out, "expect", b"100-continue");
    }
    match sending {
        Sending::Nothing
            if matches!(
                *request.method(),
                Method::POST | Method::PUT | Method::PATCH
            ) =>
        {
            line(out, "content-length", b"0")
        }
        Sending::Nothing => {}
        Sending::WebSocket => {
            out.extend_from_slice(b"connection: upgrade\r\nupgrade: websocket\r\n")
        }
        Sending::Length(length) => line(
            out,
            "content-length",
            itoa::Buffer::new().format(length).as_bytes(),
        ),
        Sending::Chunked => line(out, "transfer-encoding", b"chunked"),
    }
    out.extend_from_slice(b"\r\n");
    head.into()
}
