//! One request, and its reply's head. The request's body is sent while the reply is read, since a server may answer early.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io::IoSlice;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures_util::stream::LocalBoxStream;
use futures_util::{Stream, StreamExt};
use http::StatusCode;
use rackline_core::Response;
use rackline_runtime as runtime;
use rackline_runtime::PeerTimer;
use tokio::io::AsyncWrite;

use crate::connection::Connection;
use crate::failure::Failure;
use crate::framing::{Framing, Head, read_head};
use crate::pool::Pool;

const HEAD_ROOM: usize = 8 * 1024;

/// A server that ignores `Expect` gets the body after this long.
const CONTINUE_WAIT: Duration = Duration::from_secs(1);

const MAX_INTERIM_REPLIES: u32 = 32;

/// A request's body as a stream. Its error is the status that the client deserves.
pub struct Upload {
    pub chunks: LocalBoxStream<'static, Result<Bytes, StatusCode>>,
    pub is_chunked: bool,
    pub awaits_continue: bool,
}

pub struct Transfer {
    /// Gone once the reply has ended.
    pub(crate) connection: Option<Connection>,
    pool: Rc<Pool>,
    output: VecDeque<Bytes>,
    needs_flush: bool,
    upload: Option<Upload>,
    continue_timer: Option<PeerTimer>,
    /// Writing has failed, though the reply may still be there to read.
    is_cut: bool,
    is_tunnel: bool,
    /// The reply says that the server wants the rest of the request's body.
    pub(crate) is_accepted: bool,
    /// Bytes have been written since this was last reset.
    pub(crate) has_progressed: bool,
    pub(crate) framing: Framing,
    idle_life: Duration,
}

impl Transfer {
    /// `start` is the head, and the body if that is at hand.
    pub fn new(connection: Connection, pool: &Rc<Pool>, start: [Bytes; 2], upload: Option<Upload>) -> Self {
        Self {
            connection: Some(connection),
            pool: Rc::clone(pool),
            output: start.into_iter().filter(|bytes| !bytes.is_empty()).collect(),
            needs_flush: false,
            continue_timer: upload
                .as_ref()
                .filter(|upload| upload.awaits_continue)
                .map(|_| PeerTimer::new(CONTINUE_WAIT)),
            upload,
            is_cut: false,
            is_tunnel: false,
            is_accepted: false,
            has_progressed: false,
            framing: Framing::UntilClose,
            idle_life: Duration::ZERO,
        }
    }

    fn poll_output(&mut self, cx: &mut Context<'_>) -> Poll<std::io::Result<()>> {
        let stream = &mut self.connection.as_mut().expect("the reply has not ended").stream;
        while !self.output.is_empty() {
            let slices: [_; 3] = std::array::from_fn(|at| IoSlice::new(self.output.get(at).map_or(&[], |bytes| bytes)));
            let mut count = ready!(Pin::new(&mut *stream).poll_write_vectored(cx, &slices))?;
            if count == 0 {
                return Poll::Ready(Err(std::io::ErrorKind::WriteZero.into()));
            }
            (self.has_progressed, self.needs_flush) = (true, true);
            while let Some(first) = self.output.front_mut() {
                if count < first.len() {
                    first.advance(count);
                    break;
                }
                count -= first.len();
                self.output.pop_front();
            }
        }
        if self.needs_flush {
            ready!(Pin::new(&mut *stream).poll_flush(cx))?;
            self.needs_flush = false;
        }
        if self.is_tunnel && self.upload.is_none() {
            ready!(Pin::new(stream).poll_shutdown(cx))?;
            self.is_cut = true;
        }
        Poll::Ready(Ok(()))
    }

    /// Sends as much as it can. It gives whether it is the client that it now waits for.
    pub(crate) fn send(&mut self, cx: &mut Context<'_>) -> Result<bool, Failure> {
        while !self.is_cut {
            match self.poll_output(cx) {
                Poll::Ready(result) => self.is_cut |= result.is_err(),
                Poll::Pending => break,
            }
            let Some(upload) = self.upload.as_mut().filter(|_| !self.is_cut) else { break };
            if self.continue_timer.as_mut().is_some_and(|timer| Pin::new(timer).poll(cx).is_pending()) {
                break;
            }
            self.continue_timer = None;
            if runtime::poll_budget(cx).is_pending() {
                return Ok(true);
            }
            let Poll::Ready(chunk) = upload.chunks.poll_next_unpin(cx) else { return Ok(true) };
            match chunk.transpose().map_err(Failure::Upload)? {
                Some(chunk) if chunk.is_empty() => {}
                Some(chunk) if upload.is_chunked => {
                    self.output.extend([format!("{:x}\r\n", chunk.len()).into(), chunk, Bytes::from_static(b"\r\n")]);
                }
                Some(chunk) => self.output.push_back(chunk),
                None => {
                    self.output.extend(upload.is_chunked.then_some(Bytes::from_static(b"0\r\n\r\n")));
                    self.upload = None;
                }
            }
        }
        Ok(false)
    }

    /// Gives the final reply, with no body yet. `limit` is for a server that neither reads nor answers.
    pub async fn head(&mut self, is_for_head: bool, limit: Duration) -> Result<Response, Failure> {
        let (mut timer, mut interim_count) = (None, 0);
        poll_fn(|cx| {
            loop {
                let awaits_client = self.send(cx)?;
                let connection = self.connection.as_mut().expect("the reply has not ended");
                let head =
                    if connection.input.is_empty() { None } else { read_head(&mut connection.input, is_for_head)? };
                if let Some(Head { response, framing, idle_life }) = head {
                    if !response.status.is_informational() || response.status == StatusCode::SWITCHING_PROTOCOLS {
                        (self.framing, self.idle_life) = (framing, idle_life);
                        self.is_accepted = response.status.is_success();
                        // A server that answers before it asks for the body may yet read it, unless it refuses.
                        self.is_cut |= self.continue_timer.take().is_some() && !self.is_accepted;
                        return Poll::Ready(Ok(response));
                    }
                    self.continue_timer.take_if(|_| response.status == StatusCode::CONTINUE);
                    interim_count += 1;
                    if interim_count > MAX_INTERIM_REPLIES {
                        return Poll::Ready(Err(Failure::Malformed("never came, after many interim ones")));
                    }
                    continue;
                }
                match connection.poll_fill(cx, HEAD_ROOM) {
                    Poll::Ready(Ok(1..)) => continue,
                    Poll::Ready(_) if connection.input.is_empty() => return Poll::Ready(Err(Failure::Closed)),
                    Poll::Ready(_) => return Poll::Ready(Err(Failure::Malformed("broke off in its head"))),
                    Poll::Pending => {}
                }
                if std::mem::take(&mut self.has_progressed) || awaits_client {
                    timer = None;
                }
                if awaits_client {
                    return Poll::Pending;
                }
                return Pin::new(timer.get_or_insert_with(|| PeerTimer::new(limit)))
                    .poll(cx)
                    .map(|()| Err(Failure::Timeout));
            }
        })
        .await
    }

    /// Whether there is nothing more to write.
    pub(crate) fn has_finished_sending(&self) -> bool {
        self.is_cut || !self.needs_flush && self.output.is_empty() && self.upload.is_none() && !self.is_tunnel
    }

    /// After a 101: `chunks` go to the server, and the body is all that it sends.
    pub fn open_tunnel(&mut self, chunks: impl Stream<Item = Bytes> + 'static) {
        self.upload = Some(Upload { chunks: chunks.map(Ok).boxed_local(), is_chunked: false, awaits_continue: false });
        (self.is_tunnel, self.framing, self.idle_life) = (true, Framing::UntilClose, Duration::ZERO);
    }

    /// Lets go of the connection, which is kept if both sides are done and nothing more has come.
    pub(crate) fn release(&mut self) {
        let is_sent = !self.is_cut && self.has_finished_sending();
        let is_clean = |connection: &Connection| is_sent && connection.input.is_empty() && !self.idle_life.is_zero();
        if let Some(connection) = self.connection.take().filter(is_clean) {
            self.pool.put(connection, self.idle_life);
        }
    }
}
