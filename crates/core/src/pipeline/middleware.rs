//! The trait that every middleware and handler implements.

use std::any::Any;
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;
use http::HeaderMap;
use serde::de::DeserializeOwned;

use super::Request;
use crate::exchange::Outcome;
use crate::response::Response;
use rackline_setup::SetupError;

/// Where a layer is used.
pub struct Place<'a> {
    /// Such as `POST /login`.
    pub name: &'a str,
    /// The captures that are known there.
    pub captures: Vec<&'a str>,
}

/// What a layer means for the order of layers.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Plain,
    /// Every request must meet it.
    Guard,
    /// It may answer with what the layers further in gave another request, so no guard may be among
    /// those.
    Replay,
    /// It only watches, so it may see even a request that has two readings.
    Log,
}

/// What a middleware or handler implements. One value serves every place where it is used, so it
/// holds the shared state.
pub trait Middleware: Sized + 'static {
    type Options: DeserializeOwned;
    const ROLE: Role = Role::Plain;

    fn new(options: Self::Options) -> Result<Self, SetupError>;

    /// Called when an app is compiled, for each place where this is used.
    fn prepare(&self, _place: &Place<'_>) -> Result<(), SetupError> {
        Ok(())
    }

    fn call(&self, request: Request) -> impl Future<Output = Response>;

    /// For a layer whose only work is to change the request: the request for the layers further in.
    fn changed(&self, _request: &Request) -> Option<Request> {
        None
    }

    /// For a layer that another may ask to complete its reply, such as by opening a file that the
    /// reply names.
    fn complete(&self, _request: &Request, response: Response) -> impl Future<Output = Response> {
        std::future::ready(response)
    }

    /// For a layer that replaces the listener's limit on the request's body.
    fn body_limit(&self) -> Option<u64> {
        None
    }

    /// For a layer that counts something: its figures so far, as JSON.
    fn snapshot(&self) -> Option<String> {
        None
    }

    /// Called after the reply's last byte, for each request that `call` had observed.
    fn finished(&self, _request: &Request, _outcome: &Outcome) {}

    /// For [`Role::Replay`]: an unsafe request has succeeded. Its reply, whose headers these are,
    /// waits for the result.
    fn did_write(
        &self,
        _request: &Request,
        _reply: &HeaderMap,
    ) -> Option<LocalBoxFuture<'static, ()>> {
        None
    }
}

/// [`Middleware`] behind a pointer.
pub trait Layer: Any {
    fn role(&self) -> Role;
    fn changed(&self, request: &Request) -> Option<Request>;
    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError>;
    fn run(self: Rc<Self>, request: Request) -> LocalBoxFuture<'static, Response>;
    fn complete<'a>(
        &'a self,
        request: &'a Request,
        response: Response,
    ) -> LocalBoxFuture<'a, Response>;
    fn body_limit(&self) -> Option<u64>;
    fn snapshot(&self) -> Option<String>;
    fn finished(&self, request: &Request, outcome: &Outcome);
    fn did_write(
        &self,
        request: &Request,
        reply: &HeaderMap,
    ) -> Option<LocalBoxFuture<'static, ()>>;
}

impl<M: Middleware> Layer for M {
    fn role(&self) -> Role {
        M::ROLE
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        Middleware::prepare(self, place)
    }

    fn changed(&self, request: &Request) -> Option<Request> {
        Middleware::changed(self, request)
    }

    fn run(self: Rc<Self>, request: Request) -> LocalBoxFuture<'static, Response> {
        Box::pin(async move { self.call(request).await })
    }

    fn complete<'a>(
        &'a self,
        request: &'a Request,
        response: Response,
    ) -> LocalBoxFuture<'a, Response> {
        Box::pin(Middleware::complete(self, request, response))
    }

    fn body_limit(&self) -> Option<u64> {
        Middleware::body_limit(self)
    }

    fn snapshot(&self) -> Option<String> {
        Middleware::snapshot(self)
    }

    fn finished(&self, request: &Request, outcome: &Outcome) {
        Middleware::finished(self, request, outcome);
    }

    fn did_write(
        &self,
        request: &Request,
        reply: &HeaderMap,
    ) -> Option<LocalBoxFuture<'static, ()>> {
        Middleware::did_write(self, request, reply)
    }
}
