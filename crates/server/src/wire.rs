//! The spelling of a message on HTTP/1, which node:http shows and sends, and hyper's types leave
//! out.

use std::cell::Cell;

use rackline_core::Exchange;

use crate::hyper_adapter::HeaderCase;

/// Among a server's extensions, this gives each of its HTTP/1 requests a [`Wire`].
pub struct KeepsWire;

pub struct Wire {
    /// From the request line to the empty line.
    pub head: Vec<u8>,
    /// Set it before the reply's head is sent.
    pub reply_case: Cell<Option<HeaderCase>>,
}

impl Wire {
    #[inline]
    pub fn of(exchange: &Exchange) -> Option<&Self> {
        exchange.extensions.get()
    }
}
