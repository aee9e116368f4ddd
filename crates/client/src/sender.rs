//! Sends one request.
//!
//! | state | event | next state |
//! |---|---|---|
//! | `AwaitingContinue` | `100 Continue`, a second of silence, or a reply that accepts | `Streaming` |
//! | `AwaitingContinue` | a reply that refuses | `Cut` |
//! | `Streaming` | the body ends | `Flushing` |
//! | `Flushing` | all is written | `Done` |
//! | any but `Cut` | a `101` | `Tunnel` |
//! | `Tunnel` | the client's input ends | `HalfClosing` |
//! | `HalfClosing` | the sending side is closed | `Cut` |
//! | any | a write fails | `Cut` |

use std::collections::VecDeque;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures_util::StreamExt;
use futures_util::stream::LocalBoxStream;
use http::StatusCode;
use rackline_runtime as runtime;
use rackline_runtime::PeerTimer;
use tokio::io::AsyncWrite;

use crate::connection::Connection;
use crate::failure::Failure;

/// A server that ignores `Expect` gets the body after this long.
const CONTINUE_WAIT: Duration = Duration::from_secs(1);

/// A request's body as a stream. Its error is the status that the client deserves.
pub struct Upload {
    pub chunks: LocalBoxStream<'static, Result<Bytes, StatusCode>>,
    pub is_chunked: bool,
    pub awaits_continue: bool,
}

enum State {
    AwaitingContinue(Upload, PeerTimer),
    Streaming(Upload),
    Flushing,
    Done,
    Tunnel(Upload),
    HalfClosing,
    /// Nothing more can be sent, though the reply may still be there to read.
    Cut,
}

/// Whom it waits for, once it has sent as much as it can.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Awaited {
    Client,
    Server,
}

pub(crate) struct Sender {
    state: State,
    output: VecDeque<Bytes>,
    written: u64,
    flushed: u64,
}

impl Sender {
    /// `start` is the head, and the body if that is at hand.
    pub(crate) fn new(start: [Bytes; 2], upload: Option<Upload>) -> Self {
        let state = match upload {
            Some(upload) if upload.awaits_continue => {
                State::AwaitingContinue(upload, PeerTimer::new(CONTINUE_WAIT))
            }
            Some(upload) => State::Streaming(upload),
            None => State::Flushing,
        };
        let output = start
            .into_iter()
            .filter(|bytes| !bytes.is_empty())
            .collect();
        Self {
            state,
            output,
            written: 0,
            flushed: 0,
        }
    }

    pub(crate) fn written(&self) -> u64 {
        self.written
    }

    /// Whether there is nothing more to write.
    pub(crate) fn has_ended(&self) -> bool {
        matches!(self.state, State::Done | State::Cut)
    }

    pub(crate) fn has_sent_all(&self) -> bool {
        matches!(self.state, State::Done)
    }

    /// For a body that has been held back: says whether the server wants it.
    pub(crate) fn settle_continue(&mut self, is_wanted: bool) {
        self.state = match std::mem::replace(&mut self.state, State::Cut) {
            State::AwaitingContinue(upload, _) if is_wanted => State::Streaming(upload),
            State::AwaitingContinue(..) => State::Cut,
            other => other,
        };
    }

    pub(crate) fn open_tunnel(&mut self, upload: Upload) {
        if !matches!(self.state, State::Cut) {
            self.state = State::Tunnel(upload);
        }
    }

    /// Sends as much as it can.
    pub(crate) fn send(
        &mut self,
        connection: &mut Connection,
        cx: &mut Context<'_>,
    ) -> Result<Awaited, Failure> {
        while !self.has_ended() {
            let Poll::Ready(written) = self.poll_output(connection, cx) else {
                break;
            };
            match &mut self.state {
                _ if written.is_err() => self.state = State::Cut,
                State::AwaitingContinue(_, timer) => match Pin::new(timer).poll(cx) {
                    Poll::Ready(()) => self.settle_continue(true),
                    Poll::Pending => break,
                },
                State::Streaming(upload) | State::Tunnel(upload) => {
                    if runtime::poll_budget(cx).is_pending() {
                        return Ok(Awaited::Client);
                    }
                    let Poll::Ready(chunk) = upload.chunks.poll_next_unpin(cx) else {
                        return Ok(Awaited::Client);
                    };
                    let is_chunked = upload.is_chunked;
                    match chunk {
                        Some(chunk) => self.queue(chunk.map_err(Failure::Upload)?, is_chunked),
                        None => self.end_body(is_chunked),
                    }
                }
                State::Flushing => self.state = State::Done,
                State::HalfClosing => match Pin::new(&mut connection.stream).poll_shutdown(cx) {
                    Poll::Ready(_) => self.state = State::Cut,
                    Poll::Pending => break,
                },
                State::Done | State::Cut => {}
            }
        }
        Ok(Awaited::Server)
    }

    fn queue(&mut self, chunk: Bytes, is_chunked: bool) {
        if chunk.is_empty() {
            return;
        }
        if is_chunked {
            let size_line = format!("{:x}\r\n", chunk.len());
            self.output
                .extend([size_line.into(), chunk, Bytes::from_static(b"\r\n")]);
        } else {
            self.output.push_back(chunk);
        }
    }

    fn end_body(&mut self, is_chunked: bool) {
        if is_chunked {
            self.output.push_back(Bytes::from_static(b"0\r\n\r\n"));
        }
        self.state = match self.state {
            State::Tunnel(_) => State::HalfClosing,
            _ => State::Flushing,
        };
    }

    /// Writes and flushes all that is queued.
    fn poll_output(
        &mut self,
        connection: &mut Connection,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        let mut stream = Pin::new(&mut connection.stream);
        while !self.output.is_empty() {
            let slices: [_; 3] = std::array::from_fn(|at| {
                IoSlice::new(self.output.get(at).map_or(&[], |bytes| bytes))
            });
            match ready!(stream.as_mut().poll_write_vectored(cx, &slices))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => self.advance(count),
            }
        }
        if self.flushed < self.written {
            ready!(stream.poll_flush(cx))?;
            self.flushed = self.written;
        }
        Poll::Ready(Ok(()))
    }

    fn advance(&mut self, mut count: usize) {
        self.written += count as u64;
        while let Some(first) = self.output.front_mut() {
            if count < first.len() {
                return first.advance(count);
            }
            count -= first.len();
            self.output.pop_front();
        }
    }
}

/// Times a server that takes nothing of what a [`Sender`] has for it.
#[derive(Default)]
pub(crate) struct StallTimer {
    timer: Option<PeerTimer>,
    written: u64,
}

impl StallTimer {
    /// Ends once the server has been awaited for all of `limit`, with no byte written.
    pub(crate) fn poll(
        &mut self,
        sender: &Sender,
        awaited: Awaited,
        limit: Duration,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        if awaited == Awaited::Client || self.written != sender.written() {
            self.timer = None;
            self.written = sender.written();
        }
        if awaited == Awaited::Client {
            return Poll::Pending;
        }
        let timer = self.timer.get_or_insert_with(|| PeerTimer::new(limit));
        Pin::new(timer).poll(cx)
    }
}
