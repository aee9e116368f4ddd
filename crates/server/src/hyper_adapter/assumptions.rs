//! What the adapter takes for granted of hyper, with no adapter in between. A failure says that
//! hyper has changed.

use std::cell::RefCell;
use std::convert::Infallible;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use futures_util::future::poll_fn;
use http_body::{Body, Frame};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rackline_core::Limits;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::{HeaderCase, USUAL_ROOM, settings};

const GET: &str = "GET / HTTP/1.1\r\n\r\n";
const CHUNKED: &str = "POST / HTTP/1.1\r\ntransfer-encoding: chunked\r\n";
const FLUSH: &str = "(flush)";

/// What hyper did with some input.
#[derive(Default)]
struct Record {
    /// For each request whose body was whole, its count of header lines.
    requests: Vec<usize>,
    /// Each write, and `FLUSH` for each flush.
    output: Vec<String>,
    /// The room that each read offered.
    rooms: Vec<usize>,
}

struct Peer<'a> {
    input: &'a [u8],
    record: &'a RefCell<Record>,
}

impl AsyncRead for Peer<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.record.borrow_mut().rooms.push(buf.remaining());
        if self.input.is_empty() {
            return Poll::Pending;
        }
        Pin::new(&mut self.input).poll_read(cx, buf)
    }
}

impl AsyncWrite for Peer<'_> {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.record
            .borrow_mut()
            .output
            .push(String::from_utf8_lossy(buf).into());
        Poll::Ready(Ok(buf.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.record.borrow_mut().output.push(FLUSH.into());
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

/// One chunk, then a wait for a flush, and then trailers.
struct Streamed<'a> {
    step: u8,
    record: &'a RefCell<Record>,
}

impl Body for Streamed<'_> {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let is_flushed = self
            .record
            .borrow()
            .output
            .ends_with(&["\r\n".into(), FLUSH.into()]);
        let frame = match self.step {
            0 => Frame::data("data".into()),
            1 if !is_flushed => return Poll::Pending,
            1 => Frame::trailers(rackline_core::field_lines::parse("sum:1").unwrap()),
            _ => return Poll::Ready(None),
        };
        self.step += 1;
        Poll::Ready(Some(Ok(frame)))
    }
}

fn run(input: &str) -> Record {
    // hyper wants a body that borrows nothing.
    let record: &'static RefCell<Record> = Box::leak(Box::default());
    let service = service_fn(async |request: http::Request<Incoming>| {
        let (head, mut body) = request.into_parts();
        while let Some(frame) = poll_fn(|cx| Pin::new(&mut body).poll_frame(cx)).await {
            frame?;
        }
        record.borrow_mut().requests.push(head.headers.len());
        let mut reply = http::Response::new(Streamed { step: 0, record });
        *reply.headers_mut() = rackline_core::field_lines::parse("x-odd:1\ntrailer:sum").unwrap();
        HeaderCase::new(b"X-oDD\nTrailer")
            .unwrap()
            .apply(reply.extensions_mut());
        Ok::<_, hyper::Error>(reply)
    });
    let io = TokioIo::new(Peer {
        input: input.as_bytes(),
        record,
    });
    let mut connection =
        pin!(settings(&Limits::default(), 256 * 1024).serve_connection(io, service));
    let cx = &mut Context::from_waker(Waker::noop());
    (0..200).any(|_| connection.as_mut().poll(cx).is_ready());
    record.take()
}

#[test]
fn it_refuses_the_bytes_of_a_url_that_are_masked_and_takes_the_mask() {
    assert!(run("GET /< HTTP/1.1\r\n\r\n").requests.is_empty());
    assert_eq!(run("GET /_?_ HTTP/1.1\r\n\r\n").requests, [0]);
}

#[test]
fn it_takes_bare_line_feeds_and_empty_lines_before_a_request() {
    assert_eq!(run("\r\n\nGET / HTTP/1.1\na: b\n\n").requests, [1]);
}

#[test]
fn it_drops_a_second_length_and_no_other_line() {
    assert_eq!(
        run("GET / HTTP/1.1\r\na: b\r\na: b\r\nc:\r\n\r\n").requests,
        [3]
    );
    assert_eq!(
        run("POST / HTTP/1.1\r\ncontent-length: 0\r\ncontent-length: 0\r\n\r\n").requests,
        [1]
    );
    assert_eq!(
        run(&format!("{CHUNKED}content-length: 1\r\n\r\n0\r\n\r\n")).requests,
        [1]
    );
}

#[test]
fn it_skips_any_number_of_spaces_after_a_chunks_size_and_refuses_a_line_feed_there() {
    let spaces = " ".repeat(20_000);
    assert_eq!(
        run(&format!("{CHUNKED}\r\n1{spaces}\r\na\r\n0\r\n\r\n")).requests,
        [1]
    );
    for line in ["1\n", "1 \n", "\n"] {
        assert!(
            run(&format!("{CHUNKED}\r\n{line}a\r\n0\r\n\r\n"))
                .requests
                .is_empty(),
            "{line:?}"
        );
    }
}

#[test]
fn it_writes_header_names_as_the_extension_of_a_parsed_request_has_them() {
    let output = run(GET).output.concat();
    assert!(
        output.contains("\r\nX-oDD: 1\r\n") && output.contains("\r\nDate: "),
        "{output}"
    );
}

#[test]
fn it_flushes_once_all_is_written_and_then_writes_the_last_chunk_alone_without_trailers() {
    let mut output = run(GET).output;
    output.dedup();
    assert_eq!(
        output[output.len() - 5..],
        ["data", "\r\n", FLUSH, "0\r\n\r\n", FLUSH]
    );
}

#[test]
fn it_flushes_while_a_request_waits_and_there_is_nothing_to_write() {
    let output = run("POST / HTTP/1.1\r\ncontent-length: 1\r\n\r\n").output;
    assert!(!output.is_empty() && output.iter().all(|entry| entry == FLUSH));
}

#[test]
fn its_read_buffer_grows_only_with_large_reads_and_stays_large() {
    assert!(run(GET).rooms.iter().all(|&room| room <= USUAL_ROOM));
    let upload = format!(
        "POST / HTTP/1.1\r\ncontent-length: 600000\r\n\r\n{}",
        "a".repeat(600_000)
    );
    assert!(
        run(&upload)
            .rooms
            .last()
            .is_some_and(|&room| room > USUAL_ROOM)
    );
}
