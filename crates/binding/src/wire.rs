//! Trailers and the letter case of headers, for node:http listeners. Each `id` is of a call, or of
//! a tracked request.

use http::HeaderMap;
use napi_derive::napi;
use rackline_core::field_lines;
use rackline_server::{HeaderCase, Wire};

use crate::bridge::{self, Trailers};
use crate::value::Latin1;

/// `names` has one on each line.
#[napi(catch_unwind, ts_args_type = "id: number, names: string")]
pub fn set_header_case(id: i64, names: Latin1<'_>) {
    if let Some(exchange) = bridge::exchange_of(id.cast_unsigned())
        && let Some(wire) = Wire::of(&exchange)
    {
        wire.reply_case.set(names.with(HeaderCase::new));
    }
}

/// Call it before the reply's streamed body ends.
#[napi(catch_unwind, ts_args_type = "id: number, fields: string")]
pub fn set_trailers(id: i64, fields: Latin1<'_>) {
    let Some(exchange) = bridge::exchange_of(id.cast_unsigned()) else {
        return;
    };
    let mut trailers = Box::<HeaderMap>::default();
    let is_valid = fields
        .with(|fields| field_lines::read_fields(fields, &mut trailers))
        .is_some();
    Trailers::of(&exchange)
        .of_reply
        .set(is_valid.then_some(trailers));
}

/// The field lines, once the request's body has ended.
#[napi(catch_unwind)]
pub fn request_trailers(id: i64) -> String {
    let mut lines = Vec::new();
    if let Some(exchange) = bridge::exchange_of(id.cast_unsigned())
        && let Some(trailers) = exchange.extensions.get::<Trailers>()
        && let Some(fields) = trailers.of_request.get()
    {
        field_lines::write_fields(fields, &mut lines);
    }
    lines.into_iter().map(char::from).collect()
}
