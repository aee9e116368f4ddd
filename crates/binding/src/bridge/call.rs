//! One call of JS, for all of its layers in a row: one call in, one call out, and one of each for
//! `next()`.

use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use futures_util::future::LocalBoxFuture;
use rackline_core::facts::{AdoptedId, UserJson};
use rackline_core::{
    Middleware, Request, Response, ServerConfig, SetupError, end_at_close, field_lines,
};

use super::event::{self, BodyArg, Latin1, Utf8};
use super::mailbox::{Mail, Mailbox, fresh_id};
use super::stream::{BodyForJs, INLINE_BYTES};
use super::tracking::JsState;
use super::{batch, emit, head, stream, trailers};
use crate::arg::{Arg, Id};

/// A flag of a reply: it stands in for a thrown error.
pub const THROWN: u32 = 1;

/// A flag of a reply: it is a refusal by a built-in layer.
pub const REFUSED: u32 = 2;

/// Stands for every middleware and handler that is a JS function. JS tells them apart by their ids.
pub struct JsLayer;

impl Middleware for JsLayer {
    type Options = ();

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self)
    }

    fn call(&self, request: Request) -> impl Future<Output = Response> {
        run(request)
    }
}

pub(super) struct JsCall {
    pub(super) mailbox: Mailbox,
    request: Request,
    pub(super) answered: bool,
    /// Once this call has been in `next()`: the call whose `next()` it came through itself.
    outer_caller: Option<Id>,
}

impl Drop for JsCall {
    fn drop(&mut self) {
        if !self.answered {
            JsState::forget_caller(self.request.exchange(), self.outer_caller);
            emit(
                self.request.exchange().config(),
                event::abandon(self.mailbox.id),
            );
        }
    }
}

impl JsCall {
    pub(super) fn open(request: Request) -> Self {
        Self {
            mailbox: Mailbox::open(fresh_id(), Some(request.exchange())),
            request,
            answered: false,
            outer_caller: None,
        }
    }

    /// Shows JS the request, for so many of its layers.
    #[inline]
    pub(super) fn enter(&self, layers: usize, body: Option<&BodyForJs>, question: Option<&[u8]>) {
        match (body, question) {
            (None, None) => return batch::enter(&self.request, self.mailbox.id, layers, &[]),
            (Some(BodyForJs::Bytes(bytes)), None) if bytes.len() <= INLINE_BYTES => {
                return batch::enter(&self.request, self.mailbox.id, layers, bytes);
            }
            _ => {}
        }
        let head = self.head(layers);
        let body = body.map_or(BodyArg(Arg::Nothing), BodyForJs::arg);
        emit(
            self.request.exchange().config(),
            event::enter(Latin1(&head), body, question.map(Utf8)),
        );
    }

    /// Shows JS the request for one layer's function, which runs beside the other layers and not
    /// inside them.
    pub(super) fn notify(&self, question: &[u8]) {
        emit(
            self.request.exchange().config(),
            event::notify(Latin1(&self.head(1)), Utf8(question)),
        );
    }

    fn head(&self, layers: usize) -> Vec<u8> {
        let mut head = Vec::with_capacity(1024);
        head::write_head(&self.request, self.mailbox.id, layers, &[], &mut head);
        head
    }
}

async fn run(request: Request) -> Response {
    // Declared first, so that on drop JS hears of this call before it hears of those inside it.
    let mut inner: Option<LocalBoxFuture<'static, Response>> = None;
    let mut call = JsCall::open(request);
    let layers = 1 + call
        .request
        .slots_ahead()
        .take_while(|slot| slot.layer_as::<JsLayer>().is_some())
        .count();
    call.enter(layers, stream::request_body(&call.request).as_ref(), None);
    let JsCall {
        mailbox,
        request,
        outer_caller,
        ..
    } = &mut call;
    let mut completing = None;
    let mut response = poll_fn(|cx| {
        loop {
            if let Some(Poll::Ready(response)) = inner.as_mut().map(|inner| inner.as_mut().poll(cx))
            {
                inner = None;
                JsState::forget_caller(request.exchange(), *outer_caller);
                resume(request, mailbox.id, response);
            }
            match std::task::ready!(mailbox.poll(cx)) {
                Mail::Reply(response) => return Poll::Ready(*response),
                Mail::Next(after, changes) => {
                    let further = if changes.is_empty() {
                        request.after(after)
                    } else {
                        request.with_headers(after, &changes)
                    };
                    outer_caller
                        .get_or_insert(JsState::of(request.exchange()).caller.replace(mailbox.id));
                    inner = Some(further.run());
                }
                Mail::Delegate(at, layer) => {
                    outer_caller
                        .get_or_insert(JsState::of(request.exchange()).caller.replace(mailbox.id));
                    inner = Some(layer.run(request.at(at)));
                }
                Mail::CompleteWith(layer) => completing = Some(layer),
                _ => {}
            }
        }
    })
    .await;
    call.answered = true;
    JsState::forget_caller(call.request.exchange(), call.outer_caller);
    drop(inner);
    if response.body.buffered().is_none() {
        end_at_close(call.request.exchange(), &mut response, |exchange| {
            JsState::of(exchange).is_aborted.set(true)
        });
    }
    match completing {
        Some(layer) => layer.complete(&call.request, response).await,
        None => response,
    }
}

/// Hands JS the reply that its `next()` is waiting for.
fn resume(request: &Request, id: Id, mut response: Response) {
    let exchange = request.exchange();
    response.body = trailers::set_aside(exchange, response.body);
    let ReplyForJs {
        status,
        fields,
        body,
        flags,
    } = offer_reply(&exchange.connection.config, response);
    let adopted_id = AdoptedId::of(exchange).map(|id| Latin1(id.as_bytes()));
    let tracked = exchange.extensions.get().map_or(0, JsState::tracked_id);
    let user = exchange
        .extensions
        .get()
        .map(|UserJson(json)| Rc::clone(&json.borrow()));
    let user = user.as_deref().map(|json| Latin1(json.as_bytes()));
    emit(
        exchange.config(),
        event::resume(
            id,
            status,
            Latin1(&fields),
            body.arg(),
            flags,
            adopted_id,
            tracked,
            user,
        ),
    );
}

pub(super) struct ReplyForJs {
    pub(super) status: u32,
    pub(super) fields: Vec<u8>,
    pub(super) body: BodyForJs,
    pub(super) flags: u32,
}

pub(super) fn offer_reply(config: &Rc<ServerConfig>, response: Response) -> ReplyForJs {
    let mut fields = Vec::new();
    field_lines::write_response(&response, &mut fields);
    let flags = match response {
        Response { thrown: true, .. } => THROWN,
        Response {
            is_refusal: true, ..
        } => REFUSED,
        _ => 0,
    };
    ReplyForJs {
        status: response.status.as_u16().into(),
        fields,
        body: stream::offer(config, response.body),
        flags,
    }
}
