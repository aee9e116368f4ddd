//! The request's body on its way to an upstream.

use std::pin::pin;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http::header::EXPECT;
use http::{StatusCode, Version};
use rackline_core::{Body, BodyError, Lease, Request, Response, fields, upgrade};

use super::head::Sending;
use rackline_client::Upload;

/// An idempotent request's body up to this size is kept, so that it can be sent again.
const REPLAY_BYTES: u64 = 64 * 1024;

pub(super) struct Outgoing {
    pub(super) sending: Sending,
    /// Empty for a stream.
    pub(super) whole: Bytes,
    /// Here until it is sent, which can be done once.
    pub(super) upload: Option<Upload>,
    pub(super) is_replayable: bool,
}

impl Outgoing {
    fn of(sending: Sending, whole: Bytes, request: &Request) -> Self {
        Self {
            sending,
            whole,
            upload: None,
            is_replayable: request.method().is_idempotent(),
        }
    }

    pub(super) fn without_body(request: &Request) -> Self {
        // Any other protocol, such as h2c, could carry requests that no guard sees.
        let is_websocket = upgrade::asks_for_websocket(request.exchange(), request.headers())
            && upgrade::is_possible(request.exchange());
        Self::of(
            if is_websocket {
                Sending::WebSocket
            } else {
                Sending::Nothing
            },
            Bytes::new(),
            request,
        )
    }

    pub(super) async fn with_body(request: &Request) -> Result<Self, Response> {
        let exchange = Rc::clone(request.exchange());
        let limit = request.body_limit().unwrap_or(u64::MAX);
        let (body, is_counted) = match exchange.body.take() {
            Some(body) => (body, false),
            None => (request.hooks().take_body(request).await?, true),
        };
        let length = body
            .length()
            .or_else(|| fields::content_length(request.headers()));
        if length.is_some_and(|length| length > limit) {
            return Err(Response::plain(StatusCode::PAYLOAD_TOO_LARGE));
        }
        if let Some(whole) = body.buffered() {
            exchange.bytes_received.set(whole.len() as u64);
            return Ok(Self::of(
                Sending::Length(whole.len() as u64),
                whole.clone(),
                request,
            ));
        }
        let awaits_continue =
            exchange.version != Version::HTTP_10 && request.headers().contains_key(EXPECT);
        let chunks = checked(body, length, limit).inspect_ok(move |chunk| {
            exchange.bytes_received.update(|count| {
                if is_counted {
                    count
                } else {
                    count + chunk.len() as u64
                }
            });
        });
        if request.method().is_idempotent()
            && !awaits_continue
            && length.is_some_and(|length| length <= REPLAY_BYTES)
        {
            let whole = gathered(chunks, request.exchange().config().memory.lease())
                .await
                .map_err(Response::plain)?;
            return Ok(Self::of(
                Sending::Length(whole.len() as u64),
                whole,
                request,
            ));
        }
        let upload = Some(Upload {
            chunks: chunks.boxed_local(),
            is_chunked: length.is_none(),
            awaits_continue,
        });
        Ok(Self {
            sending: length.map_or(Sending::Chunked, Sending::Length),
            whole: Bytes::new(),
            upload,
            is_replayable: false,
        })
    }
}

/// A body that is kept, and counts against the server's memory for as long.
struct Kept {
    bytes: Vec<u8>,
    lease: Lease,
}

impl AsRef<[u8]> for Kept {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Each chunk is copied at once, since it keeps the whole buffer alive that it was read into.
async fn gathered(
    chunks: impl Stream<Item = Result<Bytes, StatusCode>>,
    lease: Lease,
) -> Result<Bytes, StatusCode> {
    let mut chunks = pin!(chunks);
    let mut kept = Kept {
        bytes: Vec::new(),
        lease,
    };
    while let Some(chunk) = chunks.try_next().await? {
        kept.bytes.extend_from_slice(&chunk);
        kept.lease
            .try_resize(kept.bytes.capacity())
            .map_err(|_| BodyError::NoMemory.status())?;
    }
    Ok(Bytes::from_owner(kept))
}

/// A layer may have changed `Content-Length`, and bytes past it would be read as another request.
fn checked(
    body: Body,
    length: Option<u64>,
    limit: u64,
) -> impl Stream<Item = Result<Bytes, StatusCode>> {
    stream::try_unfold(
        (body.into_chunks(), 0),
        move |(mut chunks, count)| async move {
            let chunk = chunks.try_next().await.map_err(BodyError::status)?;
            let count = count + chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
            match length {
                _ if count > limit => Err(StatusCode::PAYLOAD_TOO_LARGE),
                Some(length) if count > length || chunk.is_none() && count < length => {
                    Err(StatusCode::BAD_REQUEST)
                }
                _ => Ok(chunk.map(|chunk| (chunk, (chunks, count)))),
            }
        },
    )
}
