//! No JS program can make Rust panic on purpose, so this is tested with a layer of its own, and no Node.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rackline_server::app::App;
use rackline_server::bridge::{Arg, Event, Host};
use rackline_server::middleware::Middleware;
use rackline_server::net::{Listener, bind};
use rackline_server::runtime::{Driver, Runtime};
use rackline_server::{Request, Response, SetupError, Site, parse_options};

struct Absent;

impl Driver for Absent {
    fn request_turn(&self) {}
    fn keep_alive(&self, _: bool) {}
}

impl Host for Absent {
    fn call(&self, event: Event, _: &[Arg<'_>]) {
        unreachable!("{event:?} in an app with no host layers");
    }
}

struct PanicsOnce(AtomicBool);

impl Middleware for PanicsOnce {
    type Options = ();

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self(AtomicBool::new(false)))
    }

    async fn call(&self, _: Request) -> Response {
        assert!(self.0.swap(true, Ordering::Relaxed), "the first request panics");
        Response::new(http::StatusCode::OK)
    }
}

#[test]
fn a_panic_costs_one_request() {
    let runtime = Runtime::install(Box::new(Absent), Box::new(|| {}));
    let description = r#"{"caseSensitive":true,"scope":{"items":[],"run":{"id":1,"last":2,
        "target":{"handler":{"id":2,"label":"panics","builtin":0}}}}}"#;
    let app = App::compile(description, &[Rc::new(PanicsOnce::new(()).unwrap())]).unwrap();
    let options = parse_options("listen", r#"{"port":0}"#).unwrap();
    let port = Listener::start(Site::new(Rc::new(app), Box::new(Absent)), &options, || bind(&options)).unwrap().port();

    let client = std::thread::spawn(move || {
        let mut socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        socket
            .write_all(b"GET / HTTP/1.1\r\nhost: a\r\n\r\nGET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n")
            .unwrap();
        let mut replies = String::new();
        socket.read_to_string(&mut replies).unwrap();
        replies
    });
    while !client.is_finished() {
        runtime.turn();
        std::thread::sleep(Duration::from_millis(1));
    }
    runtime.shut_down();

    let replies = client.join().unwrap();
    assert!(replies.starts_with("HTTP/1.1 500") && replies.contains("HTTP/1.1 200"), "{replies}");
}
