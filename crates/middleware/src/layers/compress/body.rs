//! Compresses a body: here if it is small, and else on the threads for compression.

use std::cell::Cell;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use rackline_core::{Body, BodyError, Chunks, shared_copy};
use rackline_runtime as runtime;
use rackline_runtime::COMPRESSION;

use super::encoder::{Encoder, Input};
use rackline_core::coding::Coding;

/// Up to this size, compressing takes less time than going to another thread would cost.
const INLINE_BYTES: usize = 16 * 1024;

/// After each so many bytes, a job looks whether its result is still wanted.
const SLICE_BYTES: usize = 128 * 1024;

/// So many of a thread's streams keep their codec between chunks, each until it has been idle for
/// so long.
const MAX_AWAKE: usize = 32;
const IDLE_TIME: Duration = Duration::from_secs(1);

thread_local! {
    static AWAKE: Cell<usize> = const { Cell::new(0) };
}

/// The right to keep a codec.
struct Awake(());

impl Awake {
    fn take() -> Option<Self> {
        (AWAKE.get() < MAX_AWAKE).then(|| {
            AWAKE.set(AWAKE.get() + 1);
            Self(())
        })
    }
}

impl Drop for Awake {
    fn drop(&mut self) {
        AWAKE.set(AWAKE.get() - 1);
    }
}

/// Has the encoder take the input, and then gives it to `then`.
async fn encode<T: Send + 'static>(
    mut encoder: Encoder,
    input: Bytes,
    then: fn(Encoder) -> io::Result<T>,
) -> Result<T, BodyError> {
    if input.len() <= INLINE_BYTES {
        // A new codec takes longer than most tasks do.
        runtime::current().expect_slow_call();
        return encoder
            .write(&input)
            .and_then(|()| then(encoder))
            .map_err(|_| BodyError::Broken);
    }
    let caller = Arc::new(());
    let wanted = Arc::downgrade(&caller);
    let job = COMPRESSION.run(move || {
        for slice in input.chunks(SLICE_BYTES) {
            wanted.upgrade()?;
            encoder.write(slice).ok()?;
        }
        then(encoder).ok()
    });
    job.await.ok_or(BodyError::Broken)
}

/// Whether a body of this length would have to wait in a queue that is full. It is then better sent
/// as it is.
pub(super) fn is_overloaded(length: Option<u64>) -> bool {
    length.is_none_or(|length| length > INLINE_BYTES as u64) && COMPRESSION.is_full()
}

pub(super) async fn compress_whole(bytes: Bytes, coding: Coding) -> Result<Bytes, BodyError> {
    let encoder = Encoder::new(coding, Input::Whole(bytes.len() as u64));
    Ok(shared_copy(&encode(encoder, bytes, Encoder::finish).await?))
}

struct Compressing {
    chunks: Chunks,
    encoder: Encoder,
    awake: Option<Awake>,
}

impl Compressing {
    async fn next_input(&mut self) -> Option<Result<Bytes, BodyError>> {
        if self.awake.is_some() {
            if let Some(chunk) = runtime::within(IDLE_TIME, self.chunks.next()).await {
                return chunk;
            }
            self.awake = None;
            self.encoder.rest();
        }
        self.chunks.next().await
    }

    /// Gives the next output, and what is left to do.
    async fn step(mut self) -> Result<(Bytes, Option<Self>), BodyError> {
        let Some(chunk) = self.next_input().await.transpose()? else {
            return Ok((
                encode(self.encoder, Bytes::new(), Encoder::finish)
                    .await?
                    .into(),
                None,
            ));
        };
        let output;
        (output, self.encoder) = encode(self.encoder, chunk, |mut encoder| {
            Ok((encoder.flush()?, encoder))
        })
        .await?;
        if self.awake.is_none() && self.encoder.can_rest() {
            self.awake = Awake::take();
        }
        if self.awake.is_none() {
            self.encoder.rest();
        }
        Ok((output.into(), Some(self)))
    }
}

/// Each chunk is flushed, so that an event stream stays live.
pub(super) fn compress_stream(body: Body, coding: Coding, length: Option<u64>) -> Body {
    let encoder = Encoder::new(
        coding,
        if length.is_some() {
            Input::Finite
        } else {
            Input::Open
        },
    );
    body.map_chunks(None, |chunks| {
        let start = Compressing {
            chunks,
            encoder,
            awake: None,
        };
        stream::try_unfold(Some(start), async |state| match state {
            Some(state) => state.step().await.map(Some),
            None => Ok(None),
        })
    })
}
