//! Gathers a streamed reply while it is sent.

use std::task::{Poll, ready};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use rackline_core::{Body, BodyError, Lease};

struct Gathering<F> {
    bytes: Vec<u8>,
    length: Option<u64>,
    limit: usize,
    lease: Lease,
    keep: F,
}

impl<F: FnOnce(Vec<u8>)> Gathering<F> {
    /// Gives itself back if there is more to gather.
    fn take(mut self, next: Option<&Result<Bytes, BodyError>>) -> Option<Self> {
        let is_whole = match next {
            Some(Ok(chunk)) if self.bytes.len() + chunk.len() <= self.limit => {
                self.bytes.extend_from_slice(chunk);
                self.lease.try_resize(self.bytes.capacity()).ok()?;
                // The reply is whole with its last byte, however long its producer takes to end.
                self.length == Some(self.bytes.len() as u64)
            }
            None if self.length.is_none() => true,
            _ => return None,
        };
        if !is_whole {
            return Some(self);
        }
        (self.keep)(self.bytes);
        None
    }
}

/// Passes a stream on, and gives `keep` all of it if that is within the limit, and the server has
/// the memory.
pub(super) fn gathering(
    body: Body,
    length: Option<u64>,
    limit: usize,
    lease: Lease,
    keep: impl FnOnce(Vec<u8>) + 'static,
) -> Body {
    let mut gathering = Some(Gathering {
        bytes: Vec::new(),
        length,
        limit,
        lease,
        keep,
    });
    body.map_chunks(length, |mut chunks| {
        stream::poll_fn(move |cx| {
            let next = ready!(chunks.poll_next_unpin(cx));
            gathering = gathering
                .take()
                .and_then(|gathering| gathering.take(next.as_ref()));
            Poll::Ready(next)
        })
    })
}
