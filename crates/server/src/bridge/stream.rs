//! Bodies across the bridge. Each side asks for one chunk at a time, which is all the backpressure there is.

use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};

use bytes::Bytes;
use futures_util::future::{Either, select};
use futures_util::stream::LocalBoxStream;
use futures_util::{Stream, StreamExt, TryStreamExt};

use http::header::EXPECT;

use super::port::{self, Id, Message, Port, fresh_id};
use super::{Arg, Event, tell, track};
use crate::Request;
use crate::message::{Body, BodyError, Exchange, Site};
use crate::runtime::{self, Hold};

/// A request body up to this size is passed along with its head, if it has arrived.
const READ_AHEAD_BYTES: u64 = 64 * 1024;

type Chunks = LocalBoxStream<'static, Result<Bytes, BodyError>>;

/// A body as the host is given it.
pub(super) enum Offered {
    Bytes(Bytes),
    Text(Bytes),
    /// The port to pull it from.
    Port(Id),
}

impl Offered {
    pub(super) fn arg(&self) -> Arg<'_> {
        match self {
            Self::Bytes(bytes) if bytes.is_empty() => Arg::Nothing,
            Self::Bytes(bytes) => Arg::Bytes(bytes),
            Self::Text(text) => Arg::Utf8(text),
            Self::Port(id) => Arg::Id(*id),
        }
    }
}

pub(super) fn offer(site: &Rc<Site>, body: Body) -> Offered {
    match body {
        Body::Bytes(bytes) => Offered::Bytes(bytes),
        Body::Text(text) => Offered::Text(text),
        Body::Stream(chunks, _) => Offered::Port(offer_stream(site, chunks)),
    }
}

fn offer_stream(site: &Rc<Site>, chunks: Chunks) -> Id {
    let port = Port::open(fresh_id(), None);
    let id = port.id;
    runtime::spawn(serve(Rc::clone(site), port, chunks));
    id
}

/// Takes the request's body for the host.
#[inline]
pub(super) fn request_body(request: &Request) -> Option<Offered> {
    let exchange = request.exchange();
    let body = exchange.body.take()?;
    let length = body.length();
    let mut chunks = body.into_stream();
    if length.is_some_and(|length| length <= READ_AHEAD_BYTES) {
        match chunks.poll_next_unpin(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Some(Ok(chunk))) if length == Some(chunk.len() as u64) => {
                exchange.bytes_received.set(chunk.len() as u64);
                return Some(Offered::Bytes(chunk));
            }
            Poll::Ready(first) => chunks = futures_util::stream::iter(first).chain(chunks).boxed_local(),
            Poll::Pending => {}
        }
    }
    track(exchange);
    if request.headers().contains_key(EXPECT) {
        chunks = unless_refused(Rc::clone(exchange), chunks);
    }
    let counter = Rc::clone(exchange);
    let counted = chunks.inspect_ok(move |chunk| counter.bytes_received.update(|count| count + chunk.len() as u64));
    Some(offer(&exchange.origin.site, Body::stream(counted, length)))
}

/// A client that got its whole reply in place of `100 Continue` sends no body, so a later read must not wait for one.
#[cold]
fn unless_refused(exchange: Rc<Exchange>, chunks: Chunks) -> Chunks {
    let first_read = async move { if exchange.tracking.is_finished() { Err(BodyError::Broken) } else { Ok(chunks) } };
    futures_util::stream::once(first_read).try_flatten().boxed_local()
}

/// The port from which the host will read what the peer sends after a `101`; 0 if the request is gone.
pub fn open_tunnel(crossing: Id) -> Id {
    let Some(exchange) = port::exchange_of(crossing) else { return 0 };
    let (sender, mut receiver) = tokio::sync::mpsc::channel(1);
    exchange.tunnel.replace(Some(sender));
    let chunks = futures_util::stream::poll_fn(move |cx| receiver.poll_recv(cx)).map(Ok);
    offer_stream(&exchange.origin.site, chunks.boxed_local())
}

/// Answers each pull with a chunk, or with 0 for the end, or with the status that a failure deserves.
async fn serve(site: Rc<Site>, port: Port, mut chunks: Chunks) {
    loop {
        match port.receive().await {
            Message::Pull => {}
            Message::Reclaim(taker) => return drop(taker.send(Body::Stream(chunks, None))),
            _ => return,
        }
        let _hold = Hold::new();
        let next = async {
            std::future::poll_fn(runtime::poll_budget).await;
            chunks.next().await
        };
        let Either::Left((next, _)) = select(pin!(next), pin!(port.receive())).await else { return };
        let arg = match &next {
            Some(Ok(chunk)) => Arg::Bytes(chunk),
            None => Arg::Number(0),
            Some(Err(BodyError::Broken)) => Arg::Number(400),
            Some(Err(BodyError::Stalled)) => Arg::Number(408),
        };
        tell(&site, Event::Chunk, &[Arg::Id(port.id), arg]);
        if !matches!(next, Some(Ok(_))) {
            return;
        }
    }
}

/// A body that the host writes.
pub(super) struct Written {
    site: Rc<Site>,
    port: Port,
    asked: bool,
    ended: bool,
}

impl Written {
    pub(super) fn body(site: &Rc<Site>, id: Id) -> Body {
        Body::stream(Self { site: Rc::clone(site), port: Port::open(id, None), asked: false, ended: false }, None)
    }
}

/// The body of a crossing's reply, and the id that the request is tracked under from now on.
///
/// Port `id` is new if the host will write the body. If it is open, it is a body that the host was reading and passes
/// on as it is, and whose chunks then need not cross at all.
pub fn streamed_reply(crossing: Id, id: Id) -> Option<(Body, Id)> {
    let exchange = port::exchange_of(crossing)?;
    let body = if port::is_open(id) {
        let (taker, taken) = tokio::sync::oneshot::channel();
        port::post(id, Message::Reclaim(taker));
        let chunks = async { taken.await.map(Body::into_stream).map_err(|_| BodyError::Broken) };
        Body::stream(futures_util::stream::once(chunks).try_flatten(), None)
    } else {
        Written::body(&exchange.origin.site, id)
    };
    Some((body, track(&exchange)))
}

impl Stream for Written {
    type Item = Result<Bytes, BodyError>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if self.ended {
            return Poll::Ready(None);
        }
        if !std::mem::replace(&mut self.asked, true) {
            tell(&self.site, Event::Want, &[Arg::Id(self.port.id)]);
        }
        let message = ready!(self.port.poll(cx));
        self.asked = false;
        self.ended = !matches!(message, Message::Chunk(_));
        Poll::Ready(match message {
            Message::Chunk(chunk) => Some(Ok(chunk)),
            Message::End => None,
            _ => Some(Err(BodyError::Broken)),
        })
    }
}

impl Drop for Written {
    fn drop(&mut self) {
        if !self.ended {
            tell(&self.site, Event::Cancel, &[Arg::Id(self.port.id)]);
        }
    }
}
