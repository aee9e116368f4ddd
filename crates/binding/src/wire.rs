//! Trailers and the letter case of headers, for node:http listeners. Each `id` is of a call, or of a tracked request.

use http::HeaderMap;
use napi_derive::napi;
use rackline_core::field_lines;
use rackline_server::{HeaderCase, Wire};

use crate::bridge;
use crate::value::Latin1;

fn with_wire<T>(id: i64, action: impl FnOnce(&Wire) -> T) -> Option<T> {
    Wire::of(&*bridge::exchange_of(id.cast_unsigned())?).map(action)
}

/// `names` has one on each line.
#[napi(catch_unwind, ts_args_type = "id: number, names: string")]
pub fn set_header_case(id: i64, names: Latin1) {
    with_wire(id, |wire| wire.reply_case.set(names.with(HeaderCase::new)));
}

#[napi(catch_unwind, ts_args_type = "id: number, fields: string")]
pub fn set_trailers(id: i64, fields: Latin1) {
    let mut trailers = Box::<HeaderMap>::default();
    let is_valid = fields.with(|fields| field_lines::read_fields(fields, &mut trailers)).is_some();
    with_wire(id, |wire| wire.reply_trailers.set(is_valid.then_some(trailers)));
}

/// The field lines, once the request's body has ended.
#[napi(catch_unwind)]
pub fn request_trailers(id: i64) -> String {
    let mut lines = Vec::new();
    with_wire(id, |wire| wire.request_trailers.get().map(|trailers| field_lines::write_fields(trailers, &mut lines)));
    lines.into_iter().map(char::from).collect()
}
