//! Ends event streams and upgraded connections cleanly when the server closes, since they would
//! never end by themselves.

use std::pin::pin;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::{Either, select};
use futures_util::{StreamExt, stream};
use http::StatusCode;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use rackline_runtime as runtime;

use crate::body::Chunks;
use crate::exchange::Exchange;
use crate::fields;
use crate::response::Response;

/// An event stream that is this quiet is waiting for news. One that is busy may be about to finish,
/// and gets more time.
const QUIET: Duration = Duration::from_secs(2);

/// Marks a request whose event stream ends as soon as the server starts to close.
#[derive(Default)]
pub struct EndsAtOnce;

/// For a streamed reply. `on_cut` is called if it is ended before its producer was done.
pub fn end_at_close(exchange: &Rc<Exchange>, response: &mut Response, on_cut: fn(&Exchange)) {
    let headers = &response.headers;
    // A coding or a length would show that the stream was cut.
    let can_end =
        || !headers.contains_key(CONTENT_ENCODING) && !headers.contains_key(CONTENT_LENGTH);
    let quiet = match response.status {
        StatusCode::SWITCHING_PROTOCOLS => Duration::MAX,
        _ if fields::is_event_stream(headers) && can_end() => QUIET,
        _ => return,
    };
    let exchange = Rc::clone(exchange);
    let until_close = move |chunks| {
        let step = move |(mut chunks, exchange): (Chunks, Rc<Exchange>)| async move {
            let next = match select(pin!(due(&exchange, quiet)), chunks.next()).await {
                Either::Left(_) => None,
                Either::Right((next, _)) => Some(next?),
            };
            if next.is_none() {
                on_cut(&exchange);
            }
            Some((next?, (chunks, exchange)))
        };
        stream::unfold((chunks, exchange), step).fuse()
    };
    response.body = std::mem::take(&mut response.body).map_chunks(None, until_close);
}

/// Ends when a stream that stays quiet from now on is to be ended.
async fn due(exchange: &Exchange, quiet: Duration) {
    let closing = &exchange.config().closing;
    if exchange.extensions.get::<EndsAtOnce>().is_some() {
        return closing.announced().await;
    }
    let left = closing
        .deadline()
        .await
        .saturating_duration_since(Instant::now());
    if !left.is_zero() {
        Box::pin(runtime::sleep(left.min(quiet))).await;
    }
}
