//! The built-in middleware and handlers. Each is one file, and one line in [`build`].

mod access_log;
mod bearer_auth;
mod cache;
mod compress;
mod content_type;
mod cors;
mod csrf;
mod etag;
mod headers;
mod ip_filter;
mod log_requests;
mod max_body;
mod rate_limit;
mod redirect;
mod request_id;
mod respond;
mod rewrite;
mod security_headers;
mod serve_static;
mod timeout;
mod timing;

use std::any::Any;
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;
use http::HeaderMap;
use serde::de::DeserializeOwned;

pub use access_log::check_tokens;

use crate::message::Outcome;
use crate::{Request, Response, SetupError, parse_options};

/// Where a layer is used.
pub struct Place<'a> {
    /// Such as `POST /login`.
    pub(crate) name: &'a str,
    /// The captures that are known there.
    pub(crate) captures: Vec<&'a str>,
}

/// What a layer means for the order of layers.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Plain,
    /// Every request must meet it.
    Guard,
    /// It answers in the place of the layers further in.
    Cache,
}

/// What a built-in layer implements. One value serves every place where it is used, so it holds the shared state.
pub trait Middleware: Sized + 'static {
    type Options: DeserializeOwned;
    const ROLE: Role = Role::Plain;

    fn new(options: Self::Options) -> Result<Self, SetupError>;

    /// Called when an app is compiled, for each place where this is used.
    fn prepare(&self, _place: &Place<'_>) -> Result<(), SetupError> {
        Ok(())
    }

    fn call(&self, request: Request) -> impl Future<Output = Response>;

    /// The limit on the request's body that it sets.
    fn body_limit(&self) -> Option<u64> {
        None
    }

    /// For a layer whose only work is to change the request: the request for the layers further in.
    fn changed(&self, _request: &Request) -> Option<Request> {
        None
    }

    /// Called after the reply's last byte, for each request that `call` had observed.
    fn finished(&self, _request: &Request, _outcome: &Outcome) {}

    /// For a cache: forgets what an unsafe request has made stale. The reply, whose headers these are, waits for that.
    fn invalidate(&self, _request: &Request, _reply: &HeaderMap) -> Option<LocalBoxFuture<'static, ()>> {
        None
    }
}

/// [`Middleware`] behind a pointer.
pub trait Layer: Any {
    fn role(&self) -> Role;
    fn body_limit(&self) -> Option<u64>;
    fn changed(&self, request: &Request) -> Option<Request>;
    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError>;
    fn run(self: Rc<Self>, request: Request) -> LocalBoxFuture<'static, Response>;
    fn finished(&self, request: &Request, outcome: &Outcome);
    fn invalidate(&self, request: &Request, reply: &HeaderMap) -> Option<LocalBoxFuture<'static, ()>>;
}

impl<M: Middleware> Layer for M {
    fn role(&self) -> Role {
        M::ROLE
    }

    fn body_limit(&self) -> Option<u64> {
        Middleware::body_limit(self)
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

    fn finished(&self, request: &Request, outcome: &Outcome) {
        Middleware::finished(self, request, outcome);
    }

    fn invalidate(&self, request: &Request, reply: &HeaderMap) -> Option<LocalBoxFuture<'static, ()>> {
        Middleware::invalidate(self, request, reply)
    }
}

/// Makes the layer that the factory `name` stands for, from its options as JSON.
pub fn build(name: &str, options: &str) -> Result<Rc<dyn Layer>, SetupError> {
    fn make<M: Middleware>(name: &str, options: &str) -> Result<Rc<dyn Layer>, SetupError> {
        Ok(Rc::new(M::new(parse_options(name, options)?)?))
    }

    let make = match name {
        "contentType" => make::<content_type::ContentType>,
        "maxBody" => make::<max_body::MaxBody>,
        "respond" => make::<respond::Respond>,
        "accessLog" => make::<access_log::AccessLog>,
        "logRequests" => make::<log_requests::LogRequests>,
        "redirect" => make::<redirect::Redirect>,
        "redirectToHttps" => make::<redirect::RedirectToHttps>,
        "rewrite" => make::<rewrite::Rewrite>,
        "requestHeaders" => make::<headers::RequestHeaders>,
        "responseHeaders" => make::<headers::ResponseHeaders>,
        "requestId" => make::<request_id::RequestId>,
        "compress" => make::<compress::Compress>,
        "etag" => make::<etag::Etag>,
        "timeout" => make::<timeout::Timeout>,
        "timing" => make::<timing::Timing>,
        "securityHeaders" => make::<security_headers::SecurityHeaders>,
        "cors" => make::<cors::Cors>,
        "serveStatic" => make::<serve_static::ServeStatic>,
        "bearerAuth" => make::<bearer_auth::BearerAuth>,
        "ipFilter" => make::<ip_filter::IpFilter>,
        "csrf" => make::<csrf::Csrf>,
        "rateLimit" => make::<rate_limit::RateLimit>,
        "cache" => make::<cache::Cache>,
        _ => return Err(SetupError::new("RACKLINE_BAD_APP", format!("there is no built-in \"{name}\"."))),
    };
    make(name, options)
}
