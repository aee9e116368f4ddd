//! The hand-over between a handler that answers `101 Switching Protocols` and its connection.

mod tunnel;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use futures_util::future::LocalBoxFuture;
use http::header::{CONNECTION, SEC_WEBSOCKET_VERSION, UPGRADE};
use http::{HeaderMap, HeaderValue, Method, StatusCode, Version};
use tokio::io::{AsyncRead, AsyncWrite};

use crate::exchange::Exchange;
use crate::fields;
use crate::response::Response;
use crate::response_body::ResponseBody;

pub use tunnel::tunnel;

/// A connection that has left HTTP behind. A shutdown also reads on until the peer has closed.
pub trait Upgraded: AsyncRead + AsyncWrite + Unpin {
    fn watch(&self) -> &Rc<dyn Watch>;
    /// Has a shutdown close only the sending side.
    fn allow_half_open(&mut self);
}

/// What the server knows of such a connection, and is told of it.
pub trait Watch {
    /// Whether the server wants it to end. Its task is woken when that changes.
    fn is_closing(&self) -> bool;
    /// Whether the peer has closed its side, though some of its input may be unread.
    fn has_peer_left(&self) -> bool;
    /// Ends once that is so, and no byte has then moved for all of `grace`.
    fn abandoned(&self, grace: Duration) -> LocalBoxFuture<'_, ()>;
    /// Whether written bytes are waiting for a flush.
    fn is_write_blocked(&self) -> bool;
    /// Says that something like a request has come, for `busyPoll`.
    fn did_work(&self);
    /// Says that all has been sent, which limits the wait for the peer's end.
    fn did_finish_sending(&self);
    /// Whether closing the socket, however that comes about, tells the peer of a break.
    fn reset_on_close(&self, resets: bool);
}

/// Is given the connection and the body of the `101`, and gives what runs the connection from then
/// on. The request lasts as long as that body does.
pub type Takeover = Box<dyn FnOnce(Box<dyn Upgraded>, ResponseBody) -> LocalBoxFuture<'static, ()>>;

/// An extension of a server whose requests come on sockets.
pub struct HasSockets;

#[derive(Default)]
struct Upgrade(RefCell<Option<Takeover>>);

pub fn is_possible(exchange: &Exchange) -> bool {
    exchange.version == Version::HTTP_11
        && exchange.config().extensions.get::<HasSockets>().is_some()
}

pub fn asks_for_websocket(exchange: &Exchange, headers: &HeaderMap) -> bool {
    (&exchange.method, exchange.version) == (&Method::GET, Version::HTTP_11)
        && fields::list(headers, UPGRADE).any(|name| name.eq_ignore_ascii_case("websocket"))
}

pub fn websocket_required() -> Response {
    let mut response = Response::plain(StatusCode::UPGRADE_REQUIRED);
    let fields = [
        (UPGRADE, "websocket"),
        (CONNECTION, "upgrade"),
        (SEC_WEBSOCKET_VERSION, "13"),
    ];
    response
        .headers
        .extend(fields.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// Allows the reply to be a `101`. If it is, the connection goes to `takeover`.
pub fn take_over(exchange: &Rc<Exchange>, takeover: Takeover) {
    let Upgrade(slot) = exchange.extensions.get_or_default();
    slot.replace(Some(takeover));
    exchange.may_switch_protocols.set(true);
    let own = Rc::clone(exchange);
    exchange.on_end(move |_| drop(take_takeover(&own)));
}

/// For the connection.
pub fn take_takeover(exchange: &Exchange) -> Option<Takeover> {
    let Upgrade(slot) = exchange.extensions.get()?;
    slot.take()
}
