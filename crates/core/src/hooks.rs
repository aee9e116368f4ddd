//! Options that are functions, such as `verify` or `logger`. Whoever holds those functions
//! implements [`Hooks`].

use std::any::Any;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;

use crate::body::Body;
use crate::config::ServerConfig;
use crate::exchange::Exchange;
use crate::pipeline::Request;
use crate::response::Response;

/// Calls the function of the layer that a request stands at. A server has one as its
/// `Box<dyn Hooks>` extension.
pub trait Hooks {
    /// Gives the function's answer. If it throws, this gives the reply for the error.
    fn ask<'a>(
        &self,
        request: &'a Request,
        question: &'a [u8],
    ) -> LocalBoxFuture<'a, Result<Bytes, Response>>;

    /// The same for a function that has no say in the reply, and that may be called after it.
    fn notify<'a>(&self, request: &'a Request, question: &'a [u8]) -> LocalBoxFuture<'a, Bytes>;

    /// Takes back the request's body from the layers further out. If it is gone, this gives the
    /// reply for that error.
    fn take_body<'a>(&self, request: &'a Request) -> LocalBoxFuture<'a, Result<Body, Response>>;

    /// Keeps the request's state and async context until its end, for a function that is called
    /// after the handler.
    fn track(&self, exchange: &Rc<Exchange>);

    /// Keeps them past the end too, until the result is dropped.
    fn retain(&self, exchange: &Rc<Exchange>) -> Box<dyn Any>;

    /// Warns the app's author, once for each code.
    fn warn(&self, config: &ServerConfig, code: &str, message: &str);
}

impl Request {
    pub fn hooks(&self) -> &dyn Hooks {
        let hooks = self.exchange().config().extensions.get::<Box<dyn Hooks>>();
        hooks.expect("a server with hooks").as_ref()
    }
}
