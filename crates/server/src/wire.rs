//! What node:http shows and sends of a message, and hyper's types leave out: its head as it was written, and trailers.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use http::HeaderMap;
use rackline_core::{Exchange, ServerConfig};

use crate::header_case::HeaderCase;

/// Among a server's extensions, this gives each of its requests a [`Wire`].
pub struct KeepsWire;

#[derive(Default)]
pub struct Wire {
    /// From the request line to the empty line. It is empty on HTTP/2.
    pub head: Vec<u8>,
    pub request_trailers: OnceCell<HeaderMap>,
    /// Set it before the reply's head is sent.
    pub reply_case: Cell<Option<HeaderCase>>,
    /// Set them before a streamed body ends.
    pub reply_trailers: Cell<Option<Box<HeaderMap>>>,
}

impl Wire {
    #[inline]
    pub fn of(exchange: &Exchange) -> Option<&Self> {
        exchange.extensions.get::<Rc<Self>>().map(Rc::as_ref)
    }

    pub(crate) fn is_kept(config: &ServerConfig) -> bool {
        config.extensions.get::<KeepsWire>().is_some()
    }

    #[inline]
    pub(crate) fn attach(wire: Option<Rc<Self>>, exchange: Option<&Exchange>) {
        if let Some((wire, exchange)) = wire.zip(exchange) {
            exchange.extensions.get_or_insert_with(|| wire);
        }
    }
}
