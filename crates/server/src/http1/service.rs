//! Starts each request that hyper has parsed, and hands its reply back.

use std::cell::Cell;
use std::convert::Infallible;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::{CONNECTION, EXPECT};
use http::{HeaderMap, HeaderValue, StatusCode, Version};
use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;
use hyper::upgrade::OnUpgrade;
use rackline_core::{Body, BodyError, Busy, Interim, ResponseBody, ResponseFuture};

use super::upload::Upload;
use crate::hyper_adapter::Adapter;
use crate::registry::Entry;
use crate::request_body::RequestBody;
use crate::watchdog::Watchdog;
use crate::wire::{KeepsWire, Wire};

/// What the requests of one connection share.
struct Shared {
    entry: Rc<Entry>,
    adapter: Rc<Adapter>,
    keeps_wire: bool,
    /// The body of a `101`, until hyper has let go of the connection.
    switching_reply: Cell<Option<Box<ResponseBody>>>,
}

impl Interim for Shared {
    fn send(&self, status: StatusCode, headers: HeaderMap) {
        self.adapter.interim.push(status, &headers);
        self.entry.watchdog.wake();
    }
}

#[derive(Clone)]
pub(super) struct Service(Rc<Shared>);

impl Service {
    pub(super) fn new(entry: &Rc<Entry>) -> Self {
        let keeps_wire = entry
            .connection
            .config
            .extensions
            .get::<KeepsWire>()
            .is_some();
        Self(Rc::new(Shared {
            entry: Rc::clone(entry),
            adapter: Rc::new(Adapter::new(keeps_wire)),
            keeps_wire,
            switching_reply: Cell::new(None),
        }))
    }

    pub(super) fn adapter(&self) -> &Rc<Adapter> {
        &self.0.adapter
    }

    pub(super) fn watchdog(&self) -> &Rc<Watchdog> {
        &self.0.entry.watchdog
    }

    pub(super) fn take_switching_reply(&self) -> Option<Box<ResponseBody>> {
        self.0.switching_reply.take()
    }

    fn request_body(&self, body: Incoming, headers: &HeaderMap) -> Body {
        let awaits_continue = headers.contains_key(EXPECT);
        // A length lets the bridge read ahead, which must not happen before the client is told to
        // send.
        let length = if awaits_continue {
            None
        } else {
            body.size_hint().exact()
        };
        let stall = self.0.entry.connection.config.timeouts.stall.0;
        let frames = RequestBody::new(
            Upload::new(body),
            Busy::new(self.watchdog()),
            stall,
            awaits_continue,
        );
        Body::Stream(Box::pin(frames), length)
    }
}

impl hyper::service::Service<http::Request<Incoming>> for Service {
    type Response = http::Response<Download>;
    type Error = Infallible;
    type Future = Reply;

    fn call(&self, request: http::Request<Incoming>) -> Reply {
        let Entry {
            app,
            watchdog,
            connection,
            ..
        } = &*self.0.entry;
        let (mut head, body) = request.into_parts();
        let may_upgrade = head.extensions.get::<OnUpgrade>().is_some();
        let mut lines = self.adapter().lines.borrow_mut();
        lines.parsed(&mut head, body.size_hint().exact(), may_upgrade);
        let sent_head = lines.take_head();
        drop(lines);

        let body = (!body.is_end_stream()).then(|| self.request_body(body, &head.headers));
        let response =
            ResponseFuture::start(app, connection, head, body, Some(Busy::new(watchdog)));
        if let Some(exchange) = response.exchange() {
            if exchange.version == Version::HTTP_11 {
                exchange.set_interim(Some(Rc::clone(&self.0) as _));
            }
            if let Some(head) = sent_head {
                exchange.extensions.get_or_insert_with(|| Wire {
                    head,
                    reply_case: Cell::new(None),
                });
            }
        }
        Reply {
            response,
            held: None,
            shared: Rc::clone(&self.0),
            may_upgrade,
        }
    }
}

pub(super) struct Reply {
    response: ResponseFuture,
    /// A reply that is ready, while interim ones are still being written.
    held: Option<Box<http::Response<ResponseBody>>>,
    shared: Rc<Shared>,
    /// The reply decides whether the input after the request is HTTP.
    may_upgrade: bool,
}

impl Reply {
    #[inline]
    fn for_hyper(
        &self,
        mut response: http::Response<ResponseBody>,
        cx: &Context<'_>,
    ) -> http::Response<Download> {
        let Shared {
            entry,
            adapter,
            keeps_wire,
            switching_reply,
        } = &*self.shared;
        if *keeps_wire
            && let Some(wire) = Wire::of(response.body().exchange())
            && let Some(case) = wire.reply_case.take()
        {
            case.apply(response.extensions_mut());
        }
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let (head, body) = response.into_parts();
            switching_reply.set(Some(Box::new(body)));
            return http::Response::from_parts(head, Download::Nothing);
        }
        if self.may_upgrade {
            adapter.lines.borrow_mut().release();
            cx.waker().wake_by_ref();
        }
        let is_streamed = response.body().remaining().is_none();
        // A stream may never end, and so would make no room.
        let makes_way = !is_streamed && entry.watchdog.take_wish_to_close();
        if entry.registry.closing.get()
            || makes_way
            || response.status() == StatusCode::REQUEST_TIMEOUT
        {
            response
                .headers_mut()
                .insert(CONNECTION, HeaderValue::from_static("close"));
        }
        if !is_streamed {
            return response.map(Download::Plain);
        }
        if response.body().exchange().version == Version::HTTP_10 {
            // With no length and no chunks, a plain close would say that the body is whole.
            entry.watchdog.reset_on_close(true);
            return response.map(Download::Plain);
        }
        response.map(|body| Download::Chunked(body, Rc::clone(adapter)))
    }
}

impl Future for Reply {
    type Output = Result<http::Response<Download>, Infallible>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let response = match self.held.take() {
            Some(held) => *held,
            None => ready!(Pin::new(&mut self.response).poll(cx)),
        };
        if self.shared.adapter.interim.is_waiting() {
            self.held = Some(Box::new(response));
            return Poll::Pending;
        }
        Poll::Ready(Ok(self.for_hyper(response, cx)))
    }
}

/// A reply's body as hyper sends it.
pub(super) enum Download {
    /// After a `101`, whose body goes to whoever takes the connection over.
    Nothing,
    Plain(ResponseBody),
    /// It may end with trailers.
    Chunked(ResponseBody, Rc<Adapter>),
}

impl http_body::Body for Download {
    type Data = Bytes;
    type Error = BodyError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BodyError>>> {
        let (body, adapter) = match self.get_mut() {
            Self::Nothing => return Poll::Ready(None),
            Self::Plain(body) => return body.poll_chunk(cx).map_ok(Frame::data),
            Self::Chunked(body, adapter) => (body, adapter),
        };
        if !body.is_complete()
            && let Some(chunk) = ready!(body.poll_chunk(cx))
        {
            return Poll::Ready(Some(chunk.map(Frame::data)));
        }
        if let Some(fields) = body.take_trailers() {
            adapter.trailers.set(&fields);
        }
        if adapter.trailers.is_waiting() {
            Poll::Pending
        } else {
            Poll::Ready(None)
        }
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Nothing => true,
            Self::Plain(body) | Self::Chunked(body, _) => body.is_complete(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Nothing => SizeHint::with_exact(0),
            Self::Plain(body) | Self::Chunked(body, _) => body
                .remaining()
                .map_or_else(SizeHint::new, SizeHint::with_exact),
        }
    }
}
