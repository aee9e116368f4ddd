//! Runs the scanner and hyper on the same input, one byte at a time, and compares where each says
//! that a message ends.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::io;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use futures_util::future::poll_fn;
use http_body::Body as _;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rackline_core::Limits;
use tokio::io::{AsyncRead, ReadBuf};

use super::request_lines::RequestLines;
use super::settings;

/// More than hyper needs to do all that one byte allows.
const POLLS_PER_BYTE: usize = 6;

#[derive(Default)]
struct Trial {
    lines: RefCell<RequestLines>,
    /// The next byte, until hyper reads it.
    offered: Cell<Option<u8>>,
    /// How many messages hyper has read to their ends.
    ended: Cell<usize>,
}

struct Input(Rc<Trial>);

impl AsyncRead for Input {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Some(byte) = self.0.offered.take() else {
            return Poll::Pending;
        };
        let mut input = [byte];
        assert_eq!(self.0.lines.borrow_mut().pass(&mut input), 1);
        buf.put_slice(&input);
        Poll::Ready(Ok(()))
    }
}

/// Answers once the whole body has come.
async fn answer(
    trial: Rc<Trial>,
    mut body: Incoming,
) -> Result<http::Response<String>, Infallible> {
    loop {
        match poll_fn(|cx| Pin::new(&mut body).poll_frame(cx)).await {
            Some(Ok(_)) => {}
            Some(Err(_)) => break,
            None => {
                trial.ended.update(|count| count + 1);
                break;
            }
        }
    }
    Ok(http::Response::default())
}

/// Panics if they differ before hyper has closed the connection. It gives how many messages they
/// have agreed on.
pub fn assert_scanner_agrees(input: &[u8]) -> usize {
    let trial = Rc::new(Trial::default());
    let service = service_fn(|request: http::Request<Incoming>| {
        let (mut head, body) = request.into_parts();
        trial
            .lines
            .borrow_mut()
            .parsed(&mut head, body.size_hint().exact(), false);
        answer(Rc::clone(&trial), body)
    });
    let io = TokioIo::new(tokio::io::join(Input(Rc::clone(&trial)), tokio::io::sink()));
    let mut connection = pin!(settings(&Limits::default(), 0).serve_connection(io, service));
    let cx = &mut Context::from_waker(Waker::noop());
    let mut scanned = 0;
    for (at, &byte) in input.iter().enumerate() {
        let was_between = trial.lines.borrow().is_between_requests();
        trial.offered.set(Some(byte));
        let is_closed = (0..POLLS_PER_BYTE).any(|_| connection.as_mut().poll(cx).is_ready());
        if !was_between && trial.lines.borrow().is_between_requests() {
            scanned += 1;
        }
        // hyper may refuse a message with its last byte.
        if is_closed && trial.ended.get() <= scanned {
            break;
        }
        assert_eq!(
            scanned,
            trial.ended.get(),
            "at byte {at} of {:?}",
            input.escape_ascii().to_string()
        );
        assert!(trial.offered.get().is_none(), "hyper has stopped reading");
    }
    trial.ended.get()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};
    use proptest::test_runner::RngSeed;

    use super::assert_scanner_agrees;

    const MESSAGES: &[&str] = &[
        "GET /a HTTP/1.1\r\nhost: a\r\n\r\n",
        "\r\nGET /<\"> HTTP/1.1\n\n",
        "POST / HTTP/1.1\r\ncontent-length: 18\r\n\r\nGET / HTTP/1.1\r\n\r\n",
        "POST / HTTP/1.1\r\nexpect: 100-continue\r\ncontent-length: 1\r\n\r\na",
        "POST / HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n",
        "PUT / HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n5;a=\"b\"\r\n0\r\n\r\n\r\n00\r\nsum: 1\r\n\r\n",
    ];

    const PIECES: &[&str] = &[
        "",
        "\r",
        "\n",
        "\r\n",
        " ",
        "\t",
        "0",
        "1",
        "a",
        ";",
        "\"",
        "\\",
        ":",
        "\0",
        "content-length: 1\r\n",
    ];

    #[test]
    fn both_find_each_message_of_a_pipeline() {
        assert_eq!(
            assert_scanner_agrees(MESSAGES.concat().as_bytes()),
            MESSAGES.len()
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn both_agree_on_damaged_messages(
            messages in prop::collection::vec(select(MESSAGES), 1..3),
            edits in prop::collection::vec((any::<Index>(), 0..3usize, select(PIECES)), 1..4),
        ) {
            let mut input = messages.concat().into_bytes();
            for (place, removed, piece) in edits {
                let start = place.index(input.len());
                let end = input.len().min(start + removed);
                input.splice(start..end, piece.bytes());
            }
            input.extend_from_slice(MESSAGES[0].as_bytes());
            assert_scanner_agrees(&input);
        }
    }
}
