//! Trailers and interim replies, on both versions of HTTP.

mod support;

use std::future::poll_fn;
use std::rc::Rc;

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use rackline_core::field_lines::parse;
use rackline_core::{Layer, Middleware, Request, Response, SetupError};

/// Sends a hint, and then the request's own body with its trailers.
struct Echo;

impl Middleware for Echo {
    type Options = ();

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self)
    }

    async fn call(&self, request: Request) -> Response {
        let exchange = Rc::clone(request.exchange());
        assert!(!exchange.send_interim(StatusCode::OK, HeaderMap::new()));
        exchange.send_interim(StatusCode::EARLY_HINTS, parse("link:</a.css>").unwrap());
        let mut response =
            Response::with_headers(StatusCode::OK, &parse("content-type:text/plain").unwrap());
        response.body = exchange
            .body
            .take()
            .unwrap_or_default()
            .map_chunks(None, move |chunks| {
                futures_util::StreamExt::inspect(chunks, move |_| {
                    assert!(
                        !exchange.send_interim(StatusCode::EARLY_HINTS, HeaderMap::new()),
                        "it is too late"
                    );
                })
            });
        response
    }
}

/// The layers that change a stream stand around it.
fn serve<T: Send + 'static>(client: impl FnOnce(u16) -> T + Send + 'static) -> T {
    let compress = rackline_middleware::build("compress", "{}", false).unwrap();
    let layers: [Rc<dyn Layer>; 2] = [compress, Rc::new(Echo)];
    support::serve(support::compile(&layers).unwrap(), client)
}

fn on_http1(requests: String) -> String {
    serve(move |port| support::exchange_text(port, &requests))
}

fn post(headers: &str, trailers: &str) -> String {
    format!(
        "POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n{headers}\r\n4\r\ndata\r\n0\r\n{trailers}\r\n"
    )
}

#[test]
fn on_http1_each_reply_of_a_pipeline_has_its_own_hint_and_trailers() {
    let text = on_http1(
        [
            post("", "sum: 1\r\n"),
            post("", ""),
            post("connection: close\r\n", "sum: 3\r\n"),
        ]
        .concat(),
    );
    let replies: Vec<_> = text
        .split("HTTP/1.1 103 Early Hints\r\nlink: </a.css>\r\n\r\nHTTP/1.1 200 OK\r\n")
        .collect();
    let bodies: Vec<_> = replies[1..]
        .iter()
        .map(|reply| reply.split_once("\r\n\r\n").unwrap().1)
        .collect();
    let expected = ["sum: 1\r\n", "", "sum: 3\r\n"]
        .map(|trailers| format!("4\r\ndata\r\n0\r\n{trailers}\r\n"));
    assert_eq!(replies[0], "");
    assert_eq!(bodies, expected);
}

#[test]
fn trailers_follow_a_body_that_was_compressed() {
    let request = post(
        "accept-encoding: gzip\r\nconnection: close\r\n",
        "sum: 1\r\n",
    );
    let text = on_http1(request);
    assert!(
        text.contains("content-encoding: gzip") && text.ends_with("\r\n0\r\nsum: 1\r\n\r\n"),
        "{text}"
    );
}

#[test]
fn an_http10_client_gets_no_interim_reply() {
    let text = on_http1("POST / HTTP/1.0\r\ncontent-length: 4\r\n\r\ndata".into());
    assert!(
        text.starts_with("HTTP/1.0 200 OK") && text.ends_with("\r\n\r\ndata"),
        "{text}"
    );
}

async fn on_http2(port: u16) -> Result<(StatusCode, Vec<Bytes>, Option<HeaderMap>), h2::Error> {
    let socket = tokio::net::TcpStream::connect(("127.0.0.1", port))
        .await
        .unwrap();
    let (mut client, connection) = h2::client::handshake(socket).await?;
    tokio::spawn(connection);
    let (mut reply, mut upload) =
        client.send_request(http::Request::post("http://a/").body(()).unwrap(), false)?;
    upload.send_data(Bytes::from("data"), false)?;
    upload.send_trailers(parse("sum:1").unwrap())?;
    let hint = poll_fn(|cx| reply.poll_informational(cx))
        .await
        .expect("an interim reply")?;
    let mut body = reply.await?.into_body();
    let mut chunks = Vec::new();
    while let Some(chunk) = body.data().await {
        chunks.push(chunk?);
    }
    Ok((hint.status(), chunks, body.trailers().await?))
}

#[test]
fn on_http2_a_reply_has_its_hint_and_trailers() {
    let (hint, chunks, trailers) = serve(|port| {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()
            .unwrap();
        runtime.block_on(on_http2(port)).unwrap()
    });
    assert_eq!(hint, StatusCode::EARLY_HINTS);
    assert_eq!(chunks, ["data"]);
    assert_eq!(trailers, parse("sum:1"));
}
