//! A request's head as JS gets it: one Latin-1 string, which costs a tenth of building an object
//! there.
//!
//! Numbers take one character for each byte, lowest first. The string holds, in order:
//!
//! 1. the numbers of `FIXED`, the request's id (highest byte first), and the offset of each of the
//!    `TEXTS`;
//! 2. for each layer of the call, its id and the length of its view, which is 0 for "as the layer
//!    before". A view is where the path info starts, the script name with its length, and each
//!    capture's name, length and value;
//! 3. the texts, of which the last is the headers, as `\nname:value` lines.

use rackline_core::facts::{AdoptedId, UserJson};
use rackline_core::{Request, field_lines};
use rackline_server::Wire;

use super::connection::ConnectionId;
use super::tracking::JsState;
use crate::arg::Id;

/// The size of every length, offset and layer id.
pub const WORD: usize = 3;

pub const IS_HTTPS: u8 = 1;
/// The body's limit is from `maxBody`, and so counts for streams too.
pub const HAS_MAX_BODY: u8 = 2;
/// Without this, the tracked id and the caller's are 0, and need not be read.
pub const HAS_STATE: u8 = 4;
/// The body is in the head, and is ASCII with no NUL, so it reads the same as text.
pub const HAS_ASCII_BODY: u8 = 8;
/// The URL or the headers are no longer as they were sent.
pub const IS_CHANGED: u8 = 16;
/// The peer is a trusted proxy.
pub const IS_FORWARDED: u8 = 32;
/// A guard has a value for `req.state.user`.
pub const HAS_USER: u8 = 64;

/// Makes a struct, and a table of its layout, from one list of fields.
macro_rules! layout {
    (numbers { $($number:ident: $size:literal,)* } texts { $($text:ident,)* }) => {
        /// The name and size of each number at the start.
        pub const FIXED: &[(&str, usize)] = &[$((stringify!($number), $size)),*];
        /// The URL comes before these, and the headers after them.
        pub const TEXTS: &[&str] = &[$(stringify!($text)),*];
        pub const REQUEST_ID_AT: usize = 0 $(+ $size)*;

        struct Numbers { $($number: u64),* }
        struct Texts<'a> { $($text: &'a [u8]),* }

        impl Numbers {
            #[inline]
            fn write(self, out: &mut Vec<u8>) {
                let mut bytes = [0; REQUEST_ID_AT];
                let mut at = 0;
                for (value, (_, size)) in [$(self.$number),*].into_iter().zip(FIXED) {
                    bytes[at..at + size].copy_from_slice(&value.to_le_bytes()[..*size]);
                    at += size;
                }
                out.extend_from_slice(&bytes);
            }
        }

        impl<'a> Texts<'a> {
            #[inline]
            fn in_order(self) -> [&'a [u8]; TEXTS.len()] {
                [$(self.$text),*]
            }
        }
    };
}

layout! {
    numbers { flags: 1, tracked_id: 7, caller_id: 7, body_limit: 6, port: 2, peer_port: 2, call_id: 7, connection_id: 4, memory_id: 4, }
    texts { method, path, query, version, ip, authority, adopted_id, user, route, sent_head, body, }
}

pub const OFFSETS_AT: usize = REQUEST_ID_AT + size_of::<u128>();
pub const FIRST_LAYER: usize = OFFSETS_AT + (TEXTS.len() + 2) * WORD;

#[inline]
fn word(out: &mut Vec<u8>, value: usize) {
    out.extend_from_slice(&value.to_le_bytes()[..WORD]);
}

/// Overwrites a word that was left blank.
#[inline]
fn fill(out: &mut [u8], at: usize, value: usize) {
    out[at..at + WORD].copy_from_slice(&value.to_le_bytes()[..WORD]);
}

/// Appends a head, and with it a small body, unless that is empty.
pub(super) fn write_head(request: &Request, id: Id, layers: usize, body: &[u8], out: &mut Vec<u8>) {
    let exchange = request.exchange();
    let base = out.len();
    let max_body = if exchange.has_body {
        request.body_limit()
    } else {
        None
    };
    let state = exchange.extensions.get::<JsState>();
    let user = exchange
        .extensions
        .get::<UserJson>()
        .map(|UserJson(json)| json.borrow());
    let flag = |flag: u8, is_set: bool| u64::from(flag) * u64::from(is_set);
    let numbers = Numbers {
        flags: flag(IS_HTTPS, exchange.is_https())
            | flag(HAS_MAX_BODY, max_body.is_some())
            | flag(
                IS_CHANGED,
                exchange.is_respelled || !request.chain().passed.is_empty(),
            )
            | flag(IS_FORWARDED, exchange.forwarded.is_some())
            | flag(HAS_USER, user.is_some())
            | flag(HAS_STATE, state.is_some())
            | flag(
                HAS_ASCII_BODY,
                !body.is_empty()
                    && body
                        .iter()
                        .fold(true, |all, byte| all & (1..0x80).contains(byte)),
            ),
        tracked_id: state.map_or(0, JsState::tracked_id),
        caller_id: state.map_or(0, |state| state.caller.get()),
        body_limit: max_body
            .unwrap_or(exchange.config().limits.body)
            .min((1 << 48) - 1),
        port: exchange.port().into(),
        peer_port: exchange.connection.peer_port.into(),
        call_id: id,
        connection_id: exchange
            .connection
            .extensions
            .get()
            .map_or(0, |ConnectionId(id)| u64::from(*id)),
        memory_id: exchange.config().memory.id().into(),
    };
    numbers.write(out);
    out.extend_from_slice(&exchange.id.to_be_bytes());
    out.extend_from_slice(&[0; FIRST_LAYER - OFFSETS_AT]);
    write_layers(request, layers, out);

    let mut field = 0;
    let mut start = |out: &mut Vec<u8>| {
        let offset = out.len() - base;
        fill(out, base + OFFSETS_AT + field * WORD, offset);
        field += 1;
    };
    start(out);
    exchange.write_url(out);
    let texts = Texts {
        method: exchange.method.as_str().as_bytes(),
        path: request.path().as_bytes(),
        query: request.query().unwrap_or_default().as_bytes(),
        version: exchange.http_version().as_bytes(),
        ip: exchange.client().text.as_bytes(),
        authority: exchange.authority(request.headers()),
        adopted_id: AdoptedId::of(exchange).unwrap_or_default().as_bytes(),
        user: user.as_deref().map_or(&[], |json| json.as_bytes()),
        route: request.route().map_or(&[], |route| route.as_bytes()),
        sent_head: Wire::of(exchange).map_or(&[], |wire| &wire.head),
        body,
    };
    for text in texts.in_order() {
        start(out);
        out.extend_from_slice(text);
    }
    start(out);
    out.push(b'\n');
    field_lines::write_fields(request.headers(), out);
}

/// For each layer its id, and the length of its view, which is 0 where that is the same as the one
/// before.
fn write_layers(request: &Request, layers: usize, out: &mut Vec<u8>) {
    let chain = request.chain();
    let path = request.path();
    let mut previous: Option<(u32, std::ops::Range<usize>)> = None;
    for &link in &request.links()[..layers] {
        word(out, link.id as usize);
        word(out, 0);
        if previous
            .as_ref()
            .is_some_and(|(frame, _)| *frame == link.frame)
        {
            continue;
        }
        let start = out.len();
        word(out, chain.split(link));
        word(out, 0);
        chain.script_name(link, path, out);
        let length = out.len() - start - 2 * WORD;
        fill(out, start + WORD, length);
        for (name, value) in chain.captures(link, path) {
            word(out, name as usize);
            word(out, value.len());
            out.extend_from_slice(value.as_bytes());
        }
        let view = match previous.take() {
            Some((_, view)) if out[view.clone()] == out[start..] => {
                out.truncate(start);
                view
            }
            _ => start..out.len(),
        };
        let length = out.len() - start;
        fill(out, start - WORD, length);
        previous = Some((link.frame, view));
    }
}
