//! One request, and its reply's head. The request's body is sent while the reply is read, since a
//! server may answer early.

use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt};
use http::StatusCode;
use rackline_core::Response;

use crate::connection::Connection;
use crate::failure::Failure;
use crate::framing::{Framing, Head, read_head};
use crate::pool::Pool;
use crate::sender::{Awaited, Sender, StallTimer, Upload};

const HEAD_ROOM: usize = 8 * 1024;

const MAX_INTERIM_REPLIES: u32 = 32;

pub struct Transfer {
    /// Gone once the reply has ended.
    pub(crate) connection: Option<Connection>,
    pool: Rc<Pool>,
    pub(crate) sender: Sender,
    /// The reply says that the server wants the rest of the request's body.
    pub(crate) is_accepted: bool,
    pub(crate) framing: Framing,
    idle_life: Duration,
}

/// Reads until a head is whole.
fn poll_head(
    connection: &mut Connection,
    is_for_head: bool,
    cx: &mut Context<'_>,
) -> Poll<Result<Head, Failure>> {
    loop {
        if !connection.input.is_empty()
            && let Some(head) = read_head(&mut connection.input, is_for_head)?
        {
            return Poll::Ready(Ok(head));
        }
        match ready!(connection.poll_fill(cx, HEAD_ROOM)) {
            Ok(1..) => {}
            _ if connection.input.is_empty() => return Poll::Ready(Err(Failure::Closed)),
            _ => return Poll::Ready(Err(Failure::Malformed("broke off in its head"))),
        }
    }
}

impl Transfer {
    /// `start` is the head, and the body if that is at hand.
    pub fn new(
        connection: Connection,
        pool: &Rc<Pool>,
        start: [Bytes; 2],
        upload: Option<Upload>,
    ) -> Self {
        Self {
            connection: Some(connection),
            pool: Rc::clone(pool),
            sender: Sender::new(start, upload),
            is_accepted: false,
            framing: Framing::UntilClose,
            idle_life: Duration::ZERO,
        }
    }

    pub(crate) fn send(&mut self, cx: &mut Context<'_>) -> Result<Awaited, Failure> {
        let connection = self.connection.as_mut().expect("the reply has not ended");
        self.sender.send(connection, cx)
    }

    /// Gives the final reply, with no body yet. `limit` is for a server that neither reads nor
    /// answers.
    pub async fn head(&mut self, is_for_head: bool, limit: Duration) -> Result<Response, Failure> {
        let mut timer = StallTimer::default();
        for _ in 0..=MAX_INTERIM_REPLIES {
            let next_head = poll_fn(|cx| {
                let awaited = self.send(cx)?;
                let connection = self.connection.as_mut().expect("the reply has not ended");
                if let Poll::Ready(head) = poll_head(connection, is_for_head, cx) {
                    return Poll::Ready(head);
                }
                ready!(timer.poll(&self.sender, awaited, limit, cx));
                Poll::Ready(Err(Failure::Timeout))
            });
            let Head {
                response,
                framing,
                idle_life,
            } = next_head.await?;
            let status = response.status;
            if status == StatusCode::CONTINUE {
                self.sender.settle_continue(true);
            } else if status == StatusCode::SWITCHING_PROTOCOLS || !status.is_informational() {
                self.framing = framing;
                self.idle_life = idle_life;
                self.is_accepted = status.is_success();
                // A server that answers before it asks for the body may yet read it, unless it
                // refuses.
                self.sender.settle_continue(self.is_accepted);
                return Ok(response);
            }
        }
        Err(Failure::Malformed("never came, after many interim ones"))
    }

    /// After a 101: `chunks` go to the server, and the body is all that it sends.
    pub fn open_tunnel(&mut self, chunks: impl Stream<Item = Bytes> + 'static) {
        let chunks = chunks.map(Ok).boxed_local();
        self.sender.open_tunnel(Upload {
            chunks,
            is_chunked: false,
            awaits_continue: false,
        });
        // Either direction may outlast the other.
        self.is_accepted = true;
        self.framing = Framing::UntilClose;
        self.idle_life = Duration::ZERO;
    }

    /// Lets go of the connection, which is kept if both sides are done and nothing more has come.
    pub(crate) fn release(&mut self) {
        let Some(connection) = self.connection.take() else {
            return;
        };
        if self.sender.has_sent_all() && connection.input.is_empty() && !self.idle_life.is_zero() {
            self.pool.put(connection, self.idle_life);
        }
    }
}
