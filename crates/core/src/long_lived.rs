//! Ends event streams and upgraded connections cleanly when the server closes, since they would never end by themselves.

use std::pin::pin;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::{Either, select};
use futures_util::{StreamExt, stream};
use http::StatusCode;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use rackline_runtime as runtime;

use crate::body::Body;
use crate::exchange::Exchange;
use crate::fields;
use crate::response::Response;

/// An event stream that is this quiet is waiting for news. One that is busy may be about to finish, and gets more time.
const QUIET: Duration = Duration::from_secs(2);

/// Marks a request whose event stream ends as soon as the server starts to close.
#[derive(Default)]
pub struct EndsAtOnce;

/// For a streamed reply. `on_cut` is called if it is ended before its producer was done.
pub fn end_at_close(exchange: &Rc<Exchange>, response: &mut Response, on_cut: fn(&Exchange)) {
    let headers = &response.headers;
    // A coding or a length would show that the stream was cut.
    let can_end = || !headers.contains_key(CONTENT_ENCODING) && !headers.contains_key(CONTENT_LENGTH);
    let quiet = match response.status {
        StatusCode::SWITCHING_PROTOCOLS => Duration::MAX,
        _ if fields::is_event_stream(headers) && can_end() => QUIET,
        _ => return,
    };
    let state = (std::mem::take(&mut response.body).into_stream(), Rc::clone(exchange));
    let chunks = stream::unfold(state, move |(mut chunks, exchange)| async move {
        let next = {
            let due = pin!(async {
                if exchange.extensions.get::<EndsAtOnce>().is_some() {
                    return exchange.config().closing.announced().await;
                }
                let left = exchange.config().closing.deadline().await.saturating_duration_since(Instant::now());
                if !left.is_zero() {
                    Box::pin(runtime::sleep(left.min(quiet))).await;
                }
            });
            match select(due, chunks.next()).await {
                Either::Left(_) => None,
                Either::Right((next, _)) => Some(next?),
            }
        };
        if next.is_none() {
            on_cut(&exchange);
        }
        Some((next?, (chunks, exchange)))
    });
    response.body = Body::stream(chunks.fuse(), None);
}
