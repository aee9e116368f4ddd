//! A body in JS is only chunks. So its trailers wait here while it is there, whatever middleware
//! makes of the chunks.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use http::HeaderMap;
use rackline_core::{Body, Chunks, Exchange};

#[derive(Default)]
pub struct Trailers {
    pub of_request: OnceCell<Box<HeaderMap>>,
    pub of_reply: Cell<Option<Box<HeaderMap>>>,
}

impl Trailers {
    pub fn of(exchange: &Exchange) -> &Self {
        exchange.extensions.get_or_default()
    }
}

pub(super) fn request_chunks(exchange: &Rc<Exchange>, body: Body) -> Chunks {
    let exchange = Rc::clone(exchange);
    body.split_trailers(move |fields| {
        Trailers::of(&exchange).of_request.get_or_init(|| fields);
    })
}

/// For a reply that goes to JS.
pub(super) fn set_aside(exchange: &Rc<Exchange>, body: Body) -> Body {
    if body.buffered().is_some() {
        return body;
    }
    let exchange = Rc::clone(exchange);
    let length = body.length();
    let chunks =
        body.split_trailers(move |fields| Trailers::of(&exchange).of_reply.set(Some(fields)));
    Body::stream(chunks, length)
}

/// For a reply that comes from JS.
pub(super) fn reply_body(exchange: &Rc<Exchange>, chunks: Chunks) -> Body {
    let exchange = Rc::clone(exchange);
    Body::with_trailers(chunks, None, move || {
        exchange.extensions.get::<Trailers>()?.of_reply.take()
    })
}
