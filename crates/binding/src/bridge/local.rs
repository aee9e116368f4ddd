//! A request that JS makes itself, with no socket.

use std::pin::pin;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::future::{Either, select};
use futures_util::{TryStreamExt, stream};
use http::header::CONTENT_LENGTH;
use http::request::Parts;
use rackline_core::{
    App, Body, ConnectionInfo, Dependencies, Peer, Response, ResponseFuture, ServerConfig,
};
use rackline_runtime as runtime;
use rackline_runtime::KeepAlive;

use super::call::{ReplyForJs, offer_reply};
use super::emit;
use super::event::{self, Latin1};
use super::mailbox::{Mailbox, fresh_id};
use super::stream::JsBody;
use crate::arg::Id;

pub enum LocalBody {
    Bytes(Bytes),
    /// The mailbox that JS will write it to.
    Mailbox(Id),
}

/// Starts a request. Its reply comes as `local_reply` for the id that this gives; any message to
/// that id abandons it.
pub fn request(
    app: Rc<App>,
    config: ServerConfig,
    mut head: Parts,
    body: Option<LocalBody>,
    ip: &str,
    inherited: Dependencies,
) -> Id {
    let connection = ConnectionInfo::local(config, &mut head, Peer::named(ip));
    let body = body.map(|body| match body {
        LocalBody::Bytes(bytes) => Body::Bytes(bytes),
        LocalBody::Mailbox(id) => Body::stream(JsBody::new(&connection.config, id), None),
    });
    let mailbox = Mailbox::open(fresh_id(), None);
    let keep_alive = KeepAlive::acquire();
    let id = mailbox.id;
    runtime::spawn(async move {
        let _keep_alive = keep_alive;
        let response = ResponseFuture::start(&app, &connection, head, body, None);
        if let Some(exchange) = response.exchange() {
            inherited.record(exchange, 0);
        }
        let Either::Left((sent, _)) = select(response, pin!(mailbox.receive())).await else {
            return;
        };
        let (head, mut outgoing) = sent.into_parts();
        let mut response = Response {
            headers: head.headers,
            reason: head.extensions.get().cloned().map(Box::new),
            ..Response::new(head.status)
        };
        let is_buffered = outgoing.is_buffered();
        let length = outgoing.remaining();
        if let Some(length) = length.filter(|&length| length > 0) {
            response.headers.insert(CONTENT_LENGTH, length.into());
        }
        let dependencies =
            Dependencies::recorded(outgoing.exchange(), 0, app.routing_inputs).to_text();
        let chunks = stream::poll_fn(move |cx| outgoing.poll_chunk(cx));
        response.body = if is_buffered {
            Body::Bytes(
                chunks
                    .try_collect::<Vec<_>>()
                    .await
                    .unwrap_or_default()
                    .concat()
                    .into(),
            )
        } else {
            Body::stream(chunks, length)
        };
        let ReplyForJs {
            status,
            fields,
            body,
            ..
        } = offer_reply(&connection.config, response);
        emit(
            &connection.config,
            event::local_reply(
                id,
                status,
                Latin1(&fields),
                body.arg(),
                Latin1(dependencies.as_bytes()),
            ),
        );
    });
    id
}
