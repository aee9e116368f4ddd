//! One connection: TLS, and the choice between HTTP/1 and HTTP/2.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use tokio::io::AsyncReadExt;

use super::listener::Entry;
use super::socket::Stream;
use super::watch::Order;
use super::watched::Watched;
use super::{http1, http2};

const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n";

/// The most that is buffered for one connection in each direction, or for one HTTP/2 stream.
pub(super) const BUFFER_BYTES: usize = 256 * 1024;

pub(super) async fn serve(stream: Box<dyn Stream>, entry: Entry) {
    let entry = Rc::new(entry);
    poll_fn(|cx| {
        entry.watch.wake_with(cx.waker());
        Poll::Ready(())
    })
    .await;
    // A connection's errors are its peer's doing, and are not reported.
    entry.watch.unless(Order::Cut, pin!(talk(stream, &entry))).await;
}

async fn talk(mut stream: Box<dyn Stream>, entry: &Rc<Entry>) -> io::Result<()> {
    let (watch, mut is_http2) = (&entry.watch, None);
    if let Some(tls) = &entry.listener.tls {
        let Some(secured) = watch.unless(Order::Drain, Box::pin(tls.accept(stream))).await else { return Ok(()) };
        let secured = secured?;
        // What ALPN has agreed on holds, whatever is sent next (RFC 9113, section 3).
        is_http2 = secured.get_ref().1.alpn_protocol().map(|protocol| protocol == b"h2");
        stream = Box::new(secured);
    }
    let mut io = Watched::new(stream, Rc::clone(watch));
    if is_http2.is_none() {
        is_http2 = watch.unless(Order::Drain, Box::pin(starts_with_preface(&mut io))).await.transpose()?;
    }
    match is_http2 {
        Some(true) => Box::pin(http2::serve(io, entry)).await.map_err(io::Error::other),
        Some(false) => http1::serve(io, entry).await,
        None => http1::end(io, watch, true).await,
    }
}

async fn starts_with_preface(io: &mut Watched) -> io::Result<bool> {
    let mut start = Vec::with_capacity(1024);
    while start.len() < HTTP2_PREFACE.len() && HTTP2_PREFACE.starts_with(&start) && io.read_buf(&mut start).await? > 0 {
    }
    io.unread = start[..].into();
    Ok(start.starts_with(HTTP2_PREFACE))
}
