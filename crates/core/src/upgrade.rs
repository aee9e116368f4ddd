//! The hand-over between a handler that answers `101 Switching Protocols` and its connection.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use http::header::{CONNECTION, SEC_WEBSOCKET_VERSION, UPGRADE};
use http::{HeaderMap, HeaderValue, Method, StatusCode, Version};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::mpsc::{Receiver, Sender, channel};

use crate::exchange::Exchange;
use crate::fields;
use crate::response::Response;

/// A connection that has left HTTP behind. Its task is woken when `is_closing` changes. A shutdown also reads on until
/// the peer has closed.
pub trait Upgraded: AsyncRead + AsyncWrite + Unpin {
    /// Whether the server wants it to end.
    fn is_closing(&self) -> bool;
    /// Whether the peer has closed its side, though some of its input may be unread.
    fn has_peer_left(&self) -> bool;
    /// Whether written bytes are waiting for a flush.
    fn is_write_blocked(&self) -> bool;
    /// Says that something like a request has come, for `busyPoll`.
    fn did_work(&self);
}

/// Is given the connection just before the request ends, and gives what runs it from then on.
pub type Takeover = Box<dyn FnOnce(Box<dyn Upgraded>) -> LocalBoxFuture<'static, ()>>;

/// An extension of a server whose requests come on sockets.
pub struct HasSockets;

#[derive(Default)]
struct Upgrade {
    sender: RefCell<Option<Sender<Bytes>>>,
    takeover: Cell<Option<Takeover>>,
    has_takeover: Cell<bool>,
}

pub fn is_possible(exchange: &Exchange) -> bool {
    exchange.version == Version::HTTP_11 && exchange.config().extensions.get::<HasSockets>().is_some()
}

pub fn asks_for_websocket(exchange: &Exchange, headers: &HeaderMap) -> bool {
    (&exchange.method, exchange.version) == (&Method::GET, Version::HTTP_11)
        && fields::list(headers, UPGRADE).any(|name| name.eq_ignore_ascii_case("websocket"))
}

pub fn websocket_required() -> Response {
    let mut response = Response::plain(StatusCode::UPGRADE_REQUIRED);
    let fields = [(UPGRADE, "websocket"), (CONNECTION, "upgrade"), (SEC_WEBSOCKET_VERSION, "13")];
    response.headers.extend(fields.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// Allows the reply to be a `101`. If it is, the request ends with its head, and the connection goes to `takeover`.
pub fn take_over(exchange: &Rc<Exchange>, takeover: Takeover) {
    let upgrade = exchange.extensions.get_or_default::<Upgrade>();
    upgrade.takeover.set(Some(takeover));
    upgrade.has_takeover.set(true);
    let own = Rc::clone(exchange);
    exchange.on_end(move |_| drop(take_takeover(&own)));
}

/// For the connection.
pub fn take_takeover(exchange: &Exchange) -> Option<Takeover> {
    exchange.extensions.get::<Upgrade>()?.takeover.take()
}

/// Allows the reply to be a `101`, and gives what the peer will send after it. The reply's body goes the other way.
pub fn accept(exchange: &Rc<Exchange>) -> Receiver<Bytes> {
    let (sender, receiver) = channel(1);
    exchange.extensions.get_or_default::<Upgrade>().sender.replace(Some(sender));
    let own = Rc::clone(exchange);
    exchange.on_end(move |_| drop(take_sender(&own)));
    receiver
}

pub(crate) fn is_accepted(exchange: &Exchange) -> bool {
    exchange
        .extensions
        .get::<Upgrade>()
        .is_some_and(|upgrade| upgrade.has_takeover.get() || upgrade.sender.borrow().is_some())
}

/// For the connection: where to put the peer's input.
pub fn take_sender(exchange: &Exchange) -> Option<Sender<Bytes>> {
    exchange.extensions.get::<Upgrade>()?.sender.take()
}
