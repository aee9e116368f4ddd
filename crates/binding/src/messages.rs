//! What JS says to a running request. Each call only posts a message. Ids are `i64`, which napi passes as a number.

use http::StatusCode;
use napi_derive::napi;
use rackline_server::bridge::{self, Message, post, wire};
use rackline_server::{Body, Response};

use crate::app::NativeLayer;
use crate::value::{Latin1, Payload};

/// Answers a crossing. For a streamed body, it gives the id under which the request's end will be told; else 0.
#[napi(catch_unwind, ts_args_type = "crossing: number, status: number, fields: string, body: Payload")]
pub fn reply(crossing: i64, status: u32, fields: Latin1, body: Payload) -> i64 {
    let (body, tracked) = match body {
        Payload::Nothing => (Body::default(), 0),
        Payload::Text(text) => (Body::Text(text), 0),
        Payload::Bytes(bytes) => (Body::Bytes(bytes), 0),
        Payload::Port(id) => bridge::streamed_reply(crossing.cast_unsigned(), id).unwrap_or_default(),
    };
    let response = match fields.with(|fields| wire::read_reply_head(status, fields)) {
        Some(mut response) => {
            response.body = body;
            response
        }
        None => {
            rackline_server::report("a reply had more headers, or a longer header name, than can be sent");
            Box::new(Response::new(StatusCode::INTERNAL_SERVER_ERROR))
        }
    };
    post(crossing.cast_unsigned(), Message::Reply(response));
    tracked.cast_signed()
}

/// Runs what is written after the id `after`, with these changes to the request's headers.
#[napi(catch_unwind, ts_args_type = "crossing: number, after: number, changes: string")]
pub fn next(crossing: i64, after: u32, changes: Latin1) -> napi::Result<()> {
    let changes = changes.with(wire::read_changes).ok_or_else(|| napi::Error::from_reason("A header can't be sent"))?;
    post(crossing.cast_unsigned(), Message::Next(after, changes));
    Ok(())
}

/// Runs a built-in handler in the place of the layer `at`.
#[napi(catch_unwind)]
pub fn delegate(crossing: i64, at: u32, handler: &NativeLayer) {
    post(crossing.cast_unsigned(), Message::Delegate(at, handler.layer.clone()));
}

/// Keeps the message of what a crossing threw, for the logs.
#[napi(catch_unwind)]
pub fn note_error(crossing: i64, message: String) {
    bridge::note_error(crossing.cast_unsigned(), &message);
}

/// Gives the port of what the peer will send after a `101`.
#[napi(catch_unwind)]
pub fn open_tunnel(crossing: i64) -> i64 {
    bridge::open_tunnel(crossing.cast_unsigned()).cast_signed()
}

/// Notes that the reply to a crossing or a tracked request depends on who is asking.
#[napi(catch_unwind)]
pub fn mark_private(id: i64) {
    bridge::mark_private(id.cast_unsigned());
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
pub fn pull(port: i64) {
    post(port.cast_unsigned(), Message::Pull);
}

/// Writes a chunk, or with none ends the body.
#[napi(catch_unwind, ts_args_type = "port: number, chunk: string | Uint8Array | undefined")]
pub fn push(port: i64, chunk: Payload) {
    let message = match chunk {
        Payload::Text(chunk) | Payload::Bytes(chunk) => Message::Chunk(chunk),
        _ => Message::End,
    };
    post(port.cast_unsigned(), message);
}

#[napi(catch_unwind)]
pub fn cancel(port: i64) {
    post(port.cast_unsigned(), Message::Cancel);
}
