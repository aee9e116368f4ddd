//! What JS says to a running request. Each call only posts a message. Ids are `i64`, which napi
//! passes as a number.

use http::StatusCode;
use napi_derive::napi;
use rackline_core::facts::ErrorMessage;
use rackline_core::{Body, Dependencies, EndsAtOnce, Response, field_lines};
use rackline_runtime as runtime;

use crate::app::NativeLayer;
use crate::bridge::{self, Mail, post};
use crate::value::{Latin1, Payload};

/// Answers a call. For a streamed body, it gives the id under which the request's end will be told;
/// else 0.
#[napi(
    catch_unwind,
    ts_args_type = "call: number, status: number, fields: string, body: Payload, flags: number"
)]
pub fn reply(call: i64, status: u16, fields: Latin1<'_>, body: Payload, flags: u32) -> i64 {
    let (body, tracked) = match body {
        Payload::Nothing => (Body::default(), 0),
        Payload::Text(text) => (Body::Text(text), 0),
        Payload::Bytes(bytes) => (Body::Bytes(bytes), 0),
        Payload::Mailbox(id) => {
            bridge::streamed_reply(call.cast_unsigned(), id).unwrap_or_default()
        }
    };
    let response = match fields.with(|fields| field_lines::read_response(status, fields)) {
        Some(mut response) => {
            response.body = body;
            response.thrown = flags & bridge::THROWN != 0;
            response
        }
        None => {
            runtime::report("a reply had more headers, or a longer header name, than can be sent");
            Box::new(Response::new(StatusCode::INTERNAL_SERVER_ERROR))
        }
    };
    post(call.cast_unsigned(), Mail::Reply(response));
    tracked.cast_signed()
}

/// Runs what is written after the id `after`, with these changes to the request's headers.
#[napi(
    catch_unwind,
    ts_args_type = "call: number, after: number, changes: string"
)]
pub fn next(call: i64, after: u32, changes: Latin1<'_>) -> napi::Result<()> {
    let changes = changes
        .with(field_lines::read_changes)
        .ok_or_else(|| napi::Error::from_reason("A header can't be sent"))?;
    post(call.cast_unsigned(), Mail::Next(after, changes));
    Ok(())
}

/// Runs a built-in handler in the place of the layer `at`.
#[napi(catch_unwind)]
pub fn delegate(call: i64, at: u32, handler: &NativeLayer) {
    post(
        call.cast_unsigned(),
        Mail::Delegate(at, handler.layer.clone()),
    );
}

/// Keeps the message of what a call threw, for the logs.
#[napi(catch_unwind)]
pub fn note_error(call: i64, message: String) {
    if let Some(exchange) = bridge::exchange_of(call.cast_unsigned()) {
        exchange
            .extensions
            .get_or_insert_with(|| ErrorMessage(message.into()));
    }
}

/// Gives the mailbox of what the peer will send after a `101`.
#[napi(catch_unwind)]
pub fn open_tunnel(call: i64) -> i64 {
    bridge::open_tunnel(call.cast_unsigned()).cast_signed()
}

/// Adds to what the reply to a call or a tracked request depends on.
#[napi(catch_unwind, ts_args_type = "id: number, dependencies: string")]
pub fn depend_on(id: i64, dependencies: Latin1<'_>) {
    if let Some(exchange) = bridge::exchange_of(id.cast_unsigned()) {
        let dependencies =
            dependencies.with(|text| Dependencies::from_text(&String::from_utf8_lossy(text)));
        // They come from further in than any layer.
        dependencies.record(&exchange, u32::MAX);
    }
}

/// What a request depends on that stands for this one, in another app or on another thread.
#[napi(catch_unwind)]
pub fn inherited_dependencies(id: i64) -> String {
    let exchange = bridge::exchange_of(id.cast_unsigned());
    exchange
        .map(|exchange| Dependencies::inherited(&exchange).to_text())
        .unwrap_or_default()
}

/// Has a built-in layer complete the reply that the call is about to give.
#[napi(catch_unwind)]
pub fn complete_with(call: i64, layer: &NativeLayer) {
    post(
        call.cast_unsigned(),
        Mail::CompleteWith(layer.layer.clone()),
    );
}

/// Has a call's event stream end as soon as the server starts to close.
#[napi(catch_unwind)]
pub fn end_at_close(call: i64) {
    if let Some(exchange) = bridge::exchange_of(call.cast_unsigned()) {
        exchange.extensions.get_or_default::<EndsAtOnce>();
    }
}

/// Has the end of a call's request announced, and gives the id that it is tracked under.
#[napi(catch_unwind)]
pub fn track(call: i64) -> i64 {
    bridge::exchange_of(call.cast_unsigned())
        .map_or(0, |exchange| bridge::track(&exchange))
        .cast_signed()
}

/// An id that is greater than all before it.
#[napi]
pub fn fresh_id() -> i64 {
    bridge::fresh_id().cast_signed()
}

/// Lets a test stand in for the months of traffic that would use up so many ids.
#[napi]
pub fn skip_ids(count: i64) {
    bridge::skip_ids(count.cast_unsigned());
}

#[napi(catch_unwind)]
pub fn pull(mailbox: i64) {
    post(mailbox.cast_unsigned(), Mail::Pull);
}

/// Writes a chunk, or with none ends the body.
#[napi(
    catch_unwind,
    ts_args_type = "mailbox: number, chunk: string | Uint8Array | undefined"
)]
pub fn push(mailbox: i64, chunk: Payload) {
    let message = match chunk {
        Payload::Text(chunk) | Payload::Bytes(chunk) => Mail::Chunk(chunk),
        _ => Mail::End,
    };
    post(mailbox.cast_unsigned(), message);
}

#[napi(catch_unwind)]
pub fn cancel(mailbox: i64) {
    post(mailbox.cast_unsigned(), Mail::Cancel);
}
