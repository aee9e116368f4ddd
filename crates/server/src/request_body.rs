//! A request's body on its way in: timed, and drained if no one wants it.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::Stream;
use rackline_core::{BodyError, BodyFrame, Busy};
use rackline_runtime as runtime;
use rackline_runtime::PeerTimer;

/// How long an unwanted body is discarded, so that a client which is still sending gets to read its
/// reply.
const DRAIN_LIMIT: Duration = Duration::from_secs(30);

/// A body as one version of HTTP delivers it.
pub(crate) trait Source: Unpin + 'static {
    /// The first call tells a client that waits for `100 Continue` to send.
    fn poll_frame(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<BodyFrame, BodyError>>>;
    fn has_ended(&self) -> bool;
}

pub(crate) struct RequestBody<S: Source> {
    /// Gone once the body has ended or failed.
    open: Option<(S, Busy)>,
    stall: Duration,
    timer: Option<PeerTimer>,
    /// False while the client waits for `100 Continue`.
    flowing: bool,
}

impl<S: Source> RequestBody<S> {
    pub(crate) fn new(body: S, busy: Busy, stall: Duration, expects_continue: bool) -> Self {
        Self {
            open: Some((body, busy)),
            stall,
            timer: None,
            flowing: !expects_continue,
        }
    }
}

impl<S: Source> Stream for RequestBody<S> {
    type Item = Result<BodyFrame, BodyError>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        this.flowing = true;
        let last = loop {
            let Some((body, _)) = &mut this.open else {
                break None;
            };
            match body.poll_frame(cx) {
                Poll::Ready(Some(Ok(BodyFrame::Data(chunk)))) if chunk.is_empty() => {}
                Poll::Ready(Some(Ok(frame))) => {
                    this.timer = None;
                    if body.has_ended() {
                        this.open = None;
                    }
                    return Poll::Ready(Some(Ok(frame)));
                }
                Poll::Ready(last) => break last,
                Poll::Pending => {
                    let timer = this.timer.get_or_insert_with(|| PeerTimer::new(this.stall));
                    std::task::ready!(Pin::new(timer).poll(cx));
                    break Some(Err(BodyError::Stalled));
                }
            }
        };
        this.open = None;
        Poll::Ready(last)
    }
}

impl<S: Source> Drop for RequestBody<S> {
    fn drop(&mut self) {
        let Some((mut body, busy)) = self.open.take().filter(|_| self.flowing) else {
            return;
        };
        let stall = self.stall;
        runtime::spawn(async move {
            let _busy = busy;
            let discard = async {
                loop {
                    let chunk = std::future::poll_fn(|cx| body.poll_frame(cx));
                    let Some(Some(Ok(_))) = runtime::within_peer_limit(stall, chunk).await else {
                        return;
                    };
                }
            };
            runtime::within(DRAIN_LIMIT, discard).await;
        });
    }
}
