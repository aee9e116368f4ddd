//! A request's body on its way in: timed, and drained if no one wants it.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures_util::Stream;
use http_body::Body as _;
use hyper::body::Incoming;
use tokio::time::Sleep;

use super::Busy;
use crate::message::BodyError;
use crate::runtime;

/// How long an unwanted body is discarded, so that a client which is still sending gets to read its reply.
const DRAIN_LIMIT: Duration = Duration::from_secs(30);

pub(super) struct Inbound {
    /// Gone once the body has ended or failed.
    open: Option<(Incoming, Busy)>,
    stall: Duration,
    timer: Option<Pin<Box<Sleep>>>,
    /// False while the client waits for `100 Continue`, which hyper sends at the first read.
    flowing: bool,
}

impl Inbound {
    pub(super) fn new(body: Incoming, busy: Busy, stall: Duration, expects_continue: bool) -> Self {
        Self { open: Some((body, busy)), stall, timer: None, flowing: !expects_continue }
    }
}

impl Stream for Inbound {
    type Item = Result<Bytes, BodyError>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        this.flowing = true;
        let last = loop {
            let Some((body, _)) = &mut this.open else { break None };
            match Pin::new(&mut *body).poll_frame(cx) {
                Poll::Ready(Some(Ok(frame))) => {
                    this.timer = None;
                    let Ok(chunk) = frame.into_data() else { continue };
                    if body.is_end_stream() {
                        this.open = None;
                    }
                    return Poll::Ready(Some(Ok(chunk)));
                }
                Poll::Ready(Some(Err(_))) => break Some(Err(BodyError::Broken)),
                Poll::Ready(None) => break None,
                Poll::Pending => {
                    let timer = this.timer.get_or_insert_with(|| Box::pin(runtime::sleep(this.stall)));
                    std::task::ready!(timer.as_mut().poll(cx));
                    break Some(Err(BodyError::Stalled));
                }
            }
        };
        this.open = None;
        Poll::Ready(last)
    }
}

impl Drop for Inbound {
    fn drop(&mut self) {
        let Some((mut body, busy)) = self.open.take().filter(|_| self.flowing) else { return };
        let stall = self.stall;
        runtime::spawn(async move {
            let _busy = busy;
            let discard = async {
                loop {
                    let frame = std::future::poll_fn(|cx| Pin::new(&mut body).poll_frame(cx));
                    let Some(Some(Ok(_))) = runtime::within(stall, frame).await else { return };
                }
            };
            runtime::within(DRAIN_LIMIT, discard).await;
        });
    }
}
