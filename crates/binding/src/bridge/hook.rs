//! A built-in layer's call of an option that is a function. It is a call of JS, whose reply's body
//! is the answer.

use std::any::Any;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use rackline_core::Hooks;
use rackline_core::{Body, Exchange, Request, Response, ServerConfig};

use super::call::JsCall;
use super::event::{self, Utf8};
use super::tracking::{JsState, Retained, track};
use super::{Mail, emit, stream};

pub(super) struct JsHooks;

async fn reply_to(mut call: JsCall) -> Response {
    loop {
        if let Mail::Reply(response) = call.mailbox.receive().await {
            call.answered = true;
            return *response;
        }
    }
}

impl Hooks for JsHooks {
    fn ask<'a>(
        &self,
        request: &'a Request,
        question: &'a [u8],
    ) -> LocalBoxFuture<'a, Result<Bytes, Response>> {
        Box::pin(async {
            // What the function does to the request's state must be there for the handler.
            track(request.exchange());
            let call = JsCall::open(request.clone());
            call.enter(1, stream::request_body(request).as_ref(), Some(question));
            let response = reply_to(call).await;
            response
                .body
                .buffered()
                .filter(|_| response.status == 200 && !response.thrown)
                .cloned()
                .ok_or(response)
        })
    }

    fn notify<'a>(&self, request: &'a Request, question: &'a [u8]) -> LocalBoxFuture<'a, Bytes> {
        Box::pin(async {
            let call = JsCall::open(request.clone());
            call.notify(question);
            reply_to(call)
                .await
                .body
                .buffered()
                .cloned()
                .unwrap_or_default()
        })
    }

    fn take_body<'a>(&self, request: &'a Request) -> LocalBoxFuture<'a, Result<Body, Response>> {
        Box::pin(async {
            let call = JsCall::open(request.clone());
            let state = JsState::of(request.exchange());
            emit(
                request.exchange().config(),
                event::want_body(call.mailbox.id, state.caller.get(), state.tracked_id()),
            );
            let response = reply_to(call).await;
            if response.status == 200 {
                Ok(response.body)
            } else {
                Err(Response::plain(response.status))
            }
        })
    }

    fn track(&self, exchange: &Rc<Exchange>) {
        track(exchange);
    }

    fn retain(&self, exchange: &Rc<Exchange>) -> Box<dyn Any> {
        Box::new(Retained::new(exchange))
    }

    fn warn(&self, config: &ServerConfig, code: &str, message: &str) {
        emit(
            config,
            event::warn(Utf8(code.as_bytes()), Utf8(message.as_bytes())),
        );
    }
}
