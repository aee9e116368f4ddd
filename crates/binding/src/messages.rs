//! What JS says to a running request. Each call only posts a message.

use http::StatusCode;
use napi_derive::napi;
use rackline_server::bridge::{self, Message, post, wire};
use rackline_server::{Body, Response};

use crate::app::NativeLayer;
use crate::value::{Latin1, Payload};

/// Answers a crossing. For a streamed body, it gives the id under which the request's end will be told; else 0.
#[napi(catch_unwind, ts_args_type = "crossing: number, status: number, fields: string, body: Payload")]
pub fn reply(crossing: u32, status: u32, fields: Latin1, body: Payload) -> u32 {
    let (body, tracked) = match body {
        Payload::Nothing => (Body::default(), 0),
        Payload::Text(text) => (Body::Text(text), 0),
        Payload::Bytes(bytes) => (Body::Bytes(bytes), 0),
        Payload::Port(id) => bridge::streamed_reply(crossing, id).unwrap_or_default(),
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
    post(crossing, Message::Reply(response));
    tracked
}

/// Runs what is written after the id `after`, with these changes to the request's headers.
#[napi(catch_unwind, ts_args_type = "crossing: number, after: number, changes: string")]
pub fn next(crossing: u32, after: u32, changes: Latin1) -> napi::Result<()> {
    let changes = changes.with(wire::read_changes).ok_or_else(|| napi::Error::from_reason("A header can't be sent"))?;
    post(crossing, Message::Next(after, changes));
    Ok(())
}

/// Runs a built-in handler in the place of the layer `at`.
#[napi(catch_unwind)]
pub fn delegate(crossing: u32, at: u32, handler: &NativeLayer) {
    post(crossing, Message::Delegate(at, handler.layer.clone()));
}

/// Keeps the message of what a crossing threw, for the logs.
#[napi(catch_unwind)]
pub fn note_error(crossing: u32, message: String) {
    bridge::note_error(crossing, &message);
}

/// Gives the port of what the peer will send after a `101`.
#[napi(catch_unwind)]
pub fn open_tunnel(crossing: u32) -> u32 {
    bridge::open_tunnel(crossing)
}

/// An id for a body that JS will write.
#[napi]
pub fn fresh_id() -> u32 {
    bridge::fresh_id()
}

#[napi(catch_unwind)]
pub fn pull(port: u32) {
    post(port, Message::Pull);
}

/// Writes a chunk, or with none ends the body.
#[napi(catch_unwind, ts_args_type = "port: number, chunk: string | Uint8Array | undefined")]
pub fn push(port: u32, chunk: Payload) {
    let message = match chunk {
        Payload::Text(chunk) | Payload::Bytes(chunk) => Message::Chunk(chunk),
        _ => Message::End,
    };
    post(port, message);
}

#[napi(catch_unwind)]
pub fn cancel(port: u32) {
    post(port, Message::Cancel);
}
