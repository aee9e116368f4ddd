//! Routing, with layers that only say that they ran.

use std::rc::Rc;

use http::{HeaderValue, StatusCode};
use rackline_core::{
    App, ConnectionInfo, Layer, Middleware, Peer, Request, Response, ResponseFuture, ServerConfig,
    SetupError,
};
use rackline_runtime::block_on;
use serde_json::{Value, json};

/// Does what its label says: a rewrite to a path, an answer, or else nothing.
struct Probe;

impl Middleware for Probe {
    type Options = ();

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self)
    }

    async fn call(&self, request: Request) -> Response {
        let label = &*request.slot().label;
        let mut response = match label {
            _ if request.links().len() == 1 => Response::new(StatusCode::OK),
            _ if label.starts_with('/') => {
                request.with_target(label.parse().unwrap()).start().await
            }
            _ => request.next().await,
        };
        let id = request
            .capture("id")
            .map_or(String::new(), |id| format!("={id}"));
        response.headers.append(
            "ran",
            HeaderValue::try_from(format!("{label}({}){id}", request.path_info())).unwrap(),
        );
        response
    }
}

enum Item {
    Use(&'static str),
    Route(&'static str, &'static str, &'static str),
    Location(&'static str, &'static str, Vec<Item>),
}

use Item::{Location, Route, Use};

fn scope(items: &[Item], last: &mut u32) -> Value {
    let mut described = Vec::new();
    for item in items {
        let id = *last + 1;
        *last += 2;
        let stack = |label| json!([{ "layer": { "id": id + 1, "label": label, "layer": 0 } }]);
        let (pattern, kind) = match item {
            Use(label) => (&"/", json!({ "use": stack(label) })),
            Route(method, pattern, label) => (
                pattern,
                json!({ "route": { "method": method, "stack": stack(label) } }),
            ),
            Location(pattern, filters, items) => (
                pattern,
                json!({ "location": { "filters": filters, "scope": scope(items, last) } }),
            ),
        };
        described.push(
            json!({ "id": id, "last": last, "label": pattern, "pattern": pattern, "kind": kind }),
        );
    }
    json!({ "items": described })
}

fn compile(items: &[Item]) -> Result<Rc<App>, SetupError> {
    let description = json!({ "caseSensitive": true, "scope": scope(items, &mut 0) });
    rackline_router::compile(&description.to_string(), &[Rc::new(Probe) as Rc<dyn Layer>])
        .map(Rc::new)
}

/// The status, and then the layers that ran, outermost first.
fn ask(app: &Rc<App>, method: &str, url: &str) -> String {
    let mut head = http::Request::builder()
        .method(method)
        .uri(format!("http://{url}"))
        .body(())
        .unwrap()
        .into_parts()
        .0;
    let connection = ConnectionInfo::local(ServerConfig::default(), &mut head, Peer::default());
    let response = block_on(ResponseFuture::start(app, &connection, head, None, None));
    let ran = response.headers().get_all("ran").iter().rev();
    ran.fold(response.status().as_u16().to_string(), |text, layer| {
        text + " " + layer.to_str().unwrap()
    })
}

#[test]
fn a_request_meets_the_layers_in_written_order() {
    let app = compile(&[
        Route("GET", "/early", "early"),
        Location("/admin", "{}", vec![Use("guard")]),
        Location("/old", "{}", vec![Use("/u/1")]),
        Location("/sneak", "{}", vec![Use("/admin/x")]),
        Location(
            "/u/:id",
            "{}",
            vec![Route("GET", "/", "show"), Route("PUT", "/", "save")],
        ),
        Location(
            "/",
            r#"{"hosts":["*.docs.test"]}"#,
            vec![Route("GET", "/*", "docs")],
        ),
        Route("GET", "/admin/x", "x"),
    ])
    .unwrap();
    for (method, url, expected) in [
        ("GET", "a/early", "200 early(/early)"),
        ("HEAD", "a/u/7", "200 show()=7"),
        ("PUT", "a/u/7/", "200 save(/)=7"),
        ("POST", "a/u/7", "405"),
        ("OPTIONS", "a/u/7", "204"),
        ("GET", "a/admin/x", "200 guard(/x) x(/admin/x)"),
        ("GET", "a/u/../admin/x", "200 guard(/x) x(/admin/x)"),
        ("GET", "a/ADMIN/x", "404 guard(/x)"),
        ("GET", "a/administrator", "404"),
        ("GET", "a/admin/%", "400 guard(/%)"),
        ("GET", "a/old/a", "200 /u/1(/a) show()=1"),
        ("GET", "a/sneak", "500 /admin/x()"),
        (
            "GET",
            "V1.docs.test/admin/x",
            "200 guard(/x) docs(/admin/x)",
        ),
    ] {
        assert_eq!(ask(&app, method, url), expected, "{method} {url}");
    }
}

#[test]
fn mistakes_are_found_at_set_up() {
    for (items, code) in [
        (
            vec![Route("GET", "/u/:id", "a"), Route("GET", "/u/me", "b")],
            Some("RACKLINE_UNREACHABLE_ROUTE"),
        ),
        (
            vec![Route("GET", "/u/:id", "a"), Route("PUT", "/u/me", "b")],
            None,
        ),
        (
            vec![
                Route("GET", "/u/:id([0-9]+)", "a"),
                Route("GET", "/u/me", "b"),
            ],
            None,
        ),
        (vec![Route("GET", "u", "a")], Some("RACKLINE_BAD_PATTERN")),
        (
            vec![Location("/", r#"{"host":["a"]}"#, vec![])],
            Some("RACKLINE_UNKNOWN_OPTION"),
        ),
        (
            vec![Location("/", r#"{"hosts":[]}"#, vec![])],
            Some("RACKLINE_BAD_OPTION"),
        ),
    ] {
        assert_eq!(compile(&items).err().map(|error| error.code), code);
    }
}
