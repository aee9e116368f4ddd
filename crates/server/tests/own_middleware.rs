//! Middleware that no other crate knows of: a guard and a cache with state of their own, served on
//! a real socket.

mod support;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use http::{HeaderMap, StatusCode};
use rackline_core::{
    App, Body, Layer, Middleware, Outcome, Request, Response, Role, SetupError, fields,
};

/// The guard's state for one request, which the layers further in read.
struct Tenant(String);

fn tenant(request: &Request) -> &str {
    request
        .exchange()
        .extensions
        .get()
        .map_or("", |Tenant(name)| name)
}

#[derive(Default)]
struct TenantGuard {
    ended: RefCell<Vec<String>>,
}

impl Middleware for TenantGuard {
    type Options = ();
    const ROLE: Role = Role::Guard;

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self::default())
    }

    async fn call(&self, request: Request) -> Response {
        let Some(name) = fields::text(request.headers(), "tenant").filter(|name| !name.is_empty())
        else {
            return Response::plain(StatusCode::FORBIDDEN);
        };
        request
            .exchange()
            .extensions
            .get_or_insert_with(|| Tenant(name.into()));
        request.observe(false);
        request.next().await
    }

    fn finished(&self, request: &Request, outcome: &Outcome) {
        self.ended
            .borrow_mut()
            .push(format!("{} {}", tenant(request), outcome.status));
    }
}

/// Keeps one reply for each tenant.
#[derive(Default)]
struct TenantCache(RefCell<HashMap<String, Bytes>>);

impl Middleware for TenantCache {
    type Options = ();
    const ROLE: Role = Role::Replay;

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self::default())
    }

    async fn call(&self, request: Request) -> Response {
        if let Some(kept) = self
            .0
            .borrow()
            .get(tenant(&request))
            .filter(|_| request.is_get_or_head())
        {
            return Response {
                body: Body::Bytes(kept.clone()),
                ..Response::new(StatusCode::OK)
            };
        }
        let response = request.next().await;
        self.0.borrow_mut().extend(
            response
                .body
                .buffered()
                .map(|body| (tenant(&request).into(), body.clone())),
        );
        response
    }

    fn did_write(&self, request: &Request, _: &HeaderMap) -> Option<LocalBoxFuture<'static, ()>> {
        self.0.borrow_mut().remove(tenant(request));
        None
    }
}

#[derive(Default)]
struct Counter(Cell<u32>);

impl Middleware for Counter {
    type Options = ();

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self::default())
    }

    async fn call(&self, request: Request) -> Response {
        // No JS program can make Rust panic on purpose.
        assert_ne!(tenant(&request), "panic");
        self.0.update(|count| count + 1);
        let text = format!("[{} {}]", tenant(&request), self.0.get());
        Response {
            body: Body::Text(text.into()),
            ..Response::new(StatusCode::OK)
        }
    }
}

/// An app with one route for every request, which has these layers and then a `Counter`.
fn compile(middleware: &[Rc<dyn Layer>]) -> Result<App, SetupError> {
    let layers = [middleware, &[Rc::new(Counter::default())]].concat();
    support::compile(&layers)
}

/// Sends each method and tenant on one connection, and checks that each reply has the text.
fn check(middleware: &[Rc<dyn Layer>], cases: &[(&str, &str, &str)]) {
    let app = compile(middleware).unwrap();
    let heads = cases
        .iter()
        .map(|(method, name, _)| format!("{method} / HTTP/1.1\r\nhost: a\r\ntenant: {name}\r\n"));
    let requests = heads.collect::<Vec<_>>().join("\r\n") + "connection: close\r\n\r\n";
    let text = support::serve(app, move |port| support::exchange_text(port, &requests));
    let replies: Vec<_> = text.split("HTTP/1.1 ").skip(1).collect();
    assert_eq!(replies.len(), cases.len(), "{text}");
    for (reply, case) in replies.iter().zip(cases) {
        assert!(reply.contains(case.2), "{case:?}: {reply}");
    }
}

#[test]
fn a_guard_and_a_cache_keep_state_of_their_own() {
    let guard = Rc::new(TenantGuard::default());
    check(
        &[guard.clone(), Rc::new(TenantCache::default())],
        &[
            ("GET", "a", "[a 1]"),
            ("GET", "b", "[b 2]"),
            ("GET", "", "403 Forbidden"),
            ("GET", "a", "[a 1]"),
            ("PUT", "a", "[a 3]"),
            ("GET", "a", "[a 4]"),
        ],
    );
    assert_eq!(
        *guard.ended.borrow(),
        ["a 200", "b 200", "a 200", "a 200", "a 200"]
    );
}

#[test]
fn set_up_refuses_a_guard_inside_a_cache_whoever_wrote_them() {
    let built_in = |name, options| rackline_middleware::build(name, options, false).unwrap();
    let pairs: [[Rc<dyn Layer>; 2]; 2] = [
        [
            built_in("cache", r#"{"seconds":1}"#),
            Rc::new(TenantGuard::default()),
        ],
        [Rc::new(TenantCache::default()), built_in("csrf", "{}")],
    ];
    for layers in pairs {
        assert_eq!(
            compile(&layers).err().map(|error| error.code),
            Some("RACKLINE_GUARD_CACHED")
        );
    }
}

#[test]
fn a_panic_costs_one_request() {
    check(
        &[Rc::new(TenantGuard::default())],
        &[("GET", "panic", "500 Internal"), ("GET", "a", "[a 1]")],
    );
}
