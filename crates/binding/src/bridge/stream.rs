//! Bodies across the bridge. Each side asks for one chunk at a time, which is all the backpressure
//! there is.

use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};

use bytes::Bytes;
use futures_util::future::{Either, select};
use futures_util::{Stream, StreamExt, TryStreamExt};
use http::header::EXPECT;
use rackline_core::{Body, BodyError, Chunks, Exchange, NoMemory, Request, ServerConfig, upgrade};
use rackline_runtime as runtime;
use rackline_runtime::KeepAlive;

use super::emit;
use super::event::{self, BodyArg, ChunkArg};
use super::mailbox::{Mail, Mailbox, exchange_of, fresh_id, is_open, post};
use super::tracking::track;
use super::trailers;
use crate::arg::{Arg, Id};

/// A request body up to this size is passed along with its head, if it has arrived.
const READ_AHEAD_BYTES: u64 = 64 * 1024;

/// Up to this size a body crosses in its head's string, and fits in Node's pool of small buffers.
pub(super) const INLINE_BYTES: usize = 4000;

/// In place of a chunk, after the last one.
pub const BODY_END: u32 = 0;

/// A body as JS is given it.
pub(super) enum BodyForJs {
    Bytes(Bytes),
    Text(Bytes),
    /// The mailbox to pull it from.
    Mailbox(Id),
}

impl BodyForJs {
    pub(super) fn arg(&self) -> BodyArg<'_> {
        BodyArg(match self {
            Self::Bytes(bytes) if bytes.is_empty() => Arg::Nothing,
            Self::Bytes(bytes) => Arg::Bytes(bytes),
            Self::Text(text) => Arg::Utf8(text),
            Self::Mailbox(id) => Arg::Id(*id),
        })
    }
}

pub(super) fn offer(config: &Rc<ServerConfig>, body: Body) -> BodyForJs {
    match body {
        Body::Bytes(bytes) => BodyForJs::Bytes(bytes),
        Body::Text(text) => BodyForJs::Text(text),
        Body::Stream(..) => BodyForJs::Mailbox(offer_stream(config, body.into_chunks())),
    }
}

pub(super) fn offer_stream(config: &Rc<ServerConfig>, chunks: Chunks) -> Id {
    let mailbox = Mailbox::open(fresh_id(), None);
    let id = mailbox.id;
    runtime::spawn(serve(Rc::clone(config), mailbox, chunks));
    id
}

/// Takes the request's body for JS.
#[inline]
pub(super) fn request_body(request: &Request) -> Option<BodyForJs> {
    let exchange = request.exchange();
    let body = exchange.body.take()?;
    let length = body.length();
    let mut chunks = trailers::request_chunks(exchange, body);
    if length.is_some_and(|length| length <= READ_AHEAD_BYTES) {
        let cx = &mut Context::from_waker(Waker::noop());
        match chunks.poll_next_unpin(cx) {
            Poll::Ready(Some(Ok(chunk))) if length == Some(chunk.len() as u64) => {
                if chunk.len() <= INLINE_BYTES || hold(exchange, chunk.len()).is_ok() {
                    exchange.bytes_received.set(chunk.len() as u64);
                    // On HTTP/2, trailers may follow a body of a known length.
                    let _ = chunks.poll_next_unpin(cx);
                    return Some(BodyForJs::Bytes(chunk));
                }
                chunks = futures_util::stream::iter([Err(BodyError::NoMemory)]).boxed_local();
            }
            Poll::Ready(first) => {
                chunks = futures_util::stream::iter(first)
                    .chain(chunks)
                    .boxed_local()
            }
            Poll::Pending => {}
        }
    }
    track(exchange);
    if request.headers().contains_key(EXPECT) {
        chunks = unless_refused(Rc::clone(exchange), chunks);
    }
    let counter = Rc::clone(exchange);
    let counted = chunks.inspect_ok(move |chunk| {
        counter
            .bytes_received
            .update(|count| count + chunk.len() as u64)
    });
    Some(BodyForJs::Mailbox(offer_stream(
        &exchange.connection.config,
        counted.boxed_local(),
    )))
}

/// Counts a body that JS is given whole against the server's memory, until the request ends.
fn hold(exchange: &Exchange, bytes: usize) -> Result<(), NoMemory> {
    let mut lease = exchange.config().memory.lease();
    lease.try_resize(bytes)?;
    exchange.on_end(move |_| drop(lease));
    Ok(())
}

/// A client that got its whole reply in place of `100 Continue` sends no body, so a later read must
/// not wait for one.
#[cold]
fn unless_refused(exchange: Rc<Exchange>, chunks: Chunks) -> Chunks {
    let first_read = async move {
        if exchange.has_ended() {
            Err(BodyError::Broken)
        } else {
            Ok(chunks)
        }
    };
    futures_util::stream::once(first_read)
        .try_flatten()
        .boxed_local()
}

/// The mailbox from which JS will read what the peer sends after a `101`; 0 if the request is gone.
pub fn open_tunnel(call: Id) -> Id {
    let Some(exchange) = exchange_of(call) else {
        return 0;
    };
    let chunks = upgrade::tunnel(&exchange).map(Ok);
    offer_stream(&exchange.connection.config, chunks.boxed_local())
}

/// Answers each pull with a chunk, or with 0 for the end, or with the status that a failure
/// deserves.
async fn serve(config: Rc<ServerConfig>, mailbox: Mailbox, mut chunks: Chunks) {
    loop {
        match mailbox.receive().await {
            Mail::Pull => {}
            Mail::Reclaim(taker) => return drop(taker.send(chunks)),
            _ => return,
        }
        let _keep_alive = KeepAlive::acquire();
        let next = async {
            std::future::poll_fn(runtime::poll_budget).await;
            chunks.next().await
        };
        let Either::Left((next, _)) = select(pin!(next), pin!(mailbox.receive())).await else {
            return;
        };
        let answer = match &next {
            Some(Ok(chunk)) => Ok(&chunk[..]),
            None => Err(BODY_END),
            Some(Err(error)) => Err(error.status().as_u16().into()),
        };
        emit(&config, event::chunk(mailbox.id, ChunkArg(answer)));
        if !matches!(next, Some(Ok(_))) {
            return;
        }
    }
}

/// A body that JS writes.
pub(super) struct JsBody {
    config: Rc<ServerConfig>,
    mailbox: Mailbox,
    asked: bool,
    ended: bool,
}

impl JsBody {
    pub(super) fn new(config: &Rc<ServerConfig>, id: Id) -> Self {
        Self {
            config: Rc::clone(config),
            mailbox: Mailbox::open(id, None),
            asked: false,
            ended: false,
        }
    }
}

/// The body of a call's reply, and the id that the request is tracked under from now on.
///
/// Mailbox `id` is new if JS will write the body. If it is open, it is a body that JS was reading
/// and passes on as it is, and whose chunks then need not cross at all.
pub fn streamed_reply(call: Id, id: Id) -> Option<(Body, Id)> {
    let exchange = exchange_of(call)?;
    let chunks = if is_open(id) {
        let (taker, taken) = tokio::sync::oneshot::channel();
        post(id, Mail::Reclaim(taker));
        let chunks = async { taken.await.map_err(|_| BodyError::Broken) };
        futures_util::stream::once(chunks)
            .try_flatten()
            .boxed_local()
    } else {
        JsBody::new(&exchange.connection.config, id).boxed_local()
    };
    Some((trailers::reply_body(&exchange, chunks), track(&exchange)))
}

impl Stream for JsBody {
    type Item = Result<Bytes, BodyError>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if self.ended {
            return Poll::Ready(None);
        }
        if !std::mem::replace(&mut self.asked, true) {
            emit(&self.config, event::want(self.mailbox.id));
        }
        let message = ready!(self.mailbox.poll(cx));
        self.asked = false;
        self.ended = !matches!(message, Mail::Chunk(_));
        Poll::Ready(match message {
            Mail::Chunk(chunk) => Some(Ok(chunk)),
            Mail::End => None,
            _ => Some(Err(BodyError::Broken)),
        })
    }
}

impl Drop for JsBody {
    fn drop(&mut self) {
        if !self.ended {
            emit(&self.config, event::cancel(self.mailbox.id));
        }
    }
}
