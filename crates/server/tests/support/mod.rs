//! A server for some layers, on a real socket.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::rc::Rc;

use rackline_core::options::parse_options;
use rackline_core::{App, Layer, ServerConfig, SetupError};
use rackline_runtime::{FILES, block_on};
use rackline_server::{Listener, bind};
use serde_json::json;

/// An app with one route for every request, which has these layers.
pub(crate) fn compile(layers: &[Rc<dyn Layer>]) -> Result<App, SetupError> {
    let stack: Vec<_> = (0..layers.len())
        .map(|at| json!({ "layer": { "id": at + 2, "label": "own", "layer": at } }))
        .collect();
    let route = json!({ "id": 1, "last": layers.len() + 1, "label": "ALL /", "pattern": "/", "kind": { "route": { "stack": stack } } });
    rackline_router::compile(
        &json!({ "caseSensitive": true, "scope": { "items": [route] } }).to_string(),
        layers,
    )
}

/// Serves the app while `client` runs on another thread, with the port.
pub(crate) fn serve<T: Send + 'static>(
    app: App,
    client: impl FnOnce(u16) -> T + Send + 'static,
) -> T {
    block_on(async move {
        let options = parse_options("listen", r#"{"port":0}"#).unwrap();
        let listener = Listener::start(Rc::new(app), ServerConfig::default(), &options, || {
            bind(&options)
        });
        let port = listener.unwrap().port();
        FILES.run(move || client(port)).await
    })
}

/// Sends the text, and gives all that comes back.
pub(crate) fn exchange_text(port: u16, requests: &str) -> String {
    let mut socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket.write_all(requests.as_bytes()).unwrap();
    let mut bytes = Vec::new();
    socket.read_to_end(&mut bytes).unwrap();
    String::from_utf8_lossy(&bytes).into()
}
