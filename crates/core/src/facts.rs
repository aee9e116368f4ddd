//! What one layer learns of a request, and another reads. Each is an extension of the request's
//! [`Exchange`].

use std::cell::RefCell;
use std::rc::Rc;

use crate::Exchange;

/// The id that came with the request, and replaces its own.
pub struct AdoptedId(pub Box<str>);

/// Who a guard found the client to be.
pub struct User(pub Rc<str>);

/// What the latest guard has for `req.state.user`, as JSON.
#[derive(Default)]
pub struct UserJson(pub RefCell<Rc<str>>);

/// The message of the first error that was thrown.
pub struct ErrorMessage(pub Box<str>);

impl AdoptedId {
    #[inline]
    pub fn of(exchange: &Exchange) -> Option<&str> {
        exchange.extensions.get().map(|Self(id)| &**id)
    }
}

/// Lends the id that the request goes by: the adopted one, or else its own in hex.
pub fn with_id<T>(exchange: &Exchange, read: impl FnOnce(&[u8]) -> T) -> T {
    match AdoptedId::of(exchange) {
        Some(id) => read(id.as_bytes()),
        None => read(&exchange.hex_id()),
    }
}
