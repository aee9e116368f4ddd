//! One connection: TLS, the choice between HTTP/1 and HTTP/2, and an orderly end.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use hyper::server::conn::{http1, http2};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::listener::Entry;
use super::service::Service;
use super::socket::Stream;
use super::watch::{Order, Watch};
use super::watched::Watched;
use crate::runtime;

const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n";
const TIMED_OUT: &[u8] = b"HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// How long a refused client's input is discarded. Closing on unread input would reset the refusal away.
const LINGER: Duration = Duration::from_secs(2);

/// The most that is buffered for one connection in each direction, or for one HTTP/2 stream's output.
const BUFFER_BYTES: usize = 256 * 1024;
const HTTP2_STREAMS: u32 = 200;

/// h2 ends the connection for a head past its limit, so it gets room for the head to be refused with a status.
const HTTP2_HEAD_SLACK: u32 = 2;

#[derive(Clone, Copy)]
struct Executor;

impl<F: Future<Output = ()> + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, stream: F) {
        runtime::spawn(stream);
    }
}

pub(super) async fn serve(stream: Box<dyn Stream>, entry: Entry) {
    let entry = Rc::new(entry);
    poll_fn(|cx| {
        entry.watch.wake_with(cx.waker());
        Poll::Ready(())
    })
    .await;
    // A connection's errors are its peer's doing, and are not reported.
    unless(&entry.watch, Order::Cut, pin!(talk(stream, &entry))).await;
}

/// Runs a future until it ends, or until the connection is given `order` or a stronger one.
async fn unless<F: Future + Unpin>(watch: &Watch, order: Order, mut future: F) -> Option<F::Output> {
    poll_fn(|cx| if watch.order() >= order { Poll::Ready(None) } else { Pin::new(&mut future).poll(cx).map(Some) })
        .await
}

async fn talk(mut stream: Box<dyn Stream>, entry: &Rc<Entry>) -> io::Result<()> {
    let watch = &entry.watch;
    if let Some(tls) = &entry.listener.tls {
        let Some(secured) = unless(watch, Order::Drain, Box::pin(tls.accept(stream))).await else { return Ok(()) };
        stream = Box::new(secured?);
    }
    let mut io = Watched::new(stream, Rc::clone(watch));
    let is_http2 = unless(watch, Order::Drain, Box::pin(starts_with_preface(&mut io))).await;
    match is_http2.transpose()? {
        Some(true) => Box::pin(serve_http2(io, entry)).await,
        Some(false) => serve_http1(io, entry).await,
        None => end(io, watch, false).await,
    }
}

/// HTTP/2 opens with the same preface under ALPN as with prior knowledge.
async fn starts_with_preface(io: &mut Watched) -> io::Result<bool> {
    let mut start = Vec::with_capacity(1024);
    while start.len() < HTTP2_PREFACE.len() && HTTP2_PREFACE.starts_with(&start) && io.read_buf(&mut start).await? > 0 {
    }
    let is_http2 = start.starts_with(HTTP2_PREFACE);
    io.unread = start.into();
    Ok(is_http2)
}

async fn serve_http1(io: Watched, entry: &Rc<Entry>) -> io::Result<()> {
    let (watch, limits) = (&entry.watch, &entry.listener.site.limits);
    let head = limits.head.get() as usize;
    let mut connection = http1::Builder::new()
        .max_headers(limits.headers.into())
        .max_header_size(head)
        .max_buf_size(BUFFER_BYTES.max(head))
        .header_read_timeout(None)
        .serve_connection(TokioIo::new(io), Service::new(entry));
    let mut result = unless(watch, Order::Drain, poll_fn(|cx| connection.poll_without_shutdown(cx))).await;
    if result.is_none() && watch.order() == Order::Drain {
        Pin::new(&mut connection).graceful_shutdown();
        result = unless(watch, Order::TimeOut, poll_fn(|cx| connection.poll_without_shutdown(cx))).await;
    }
    let parts = connection.into_parts();
    let mut io = parts.io.into_inner();
    if let (Some(Ok(())), Some(outgoing)) = (&result, entry.tunnel.take()) {
        io.unread = [parts.read_buf, std::mem::take(&mut io.unread)].concat().into();
        return Box::pin(super::tunnel::pump(io, *outgoing)).await;
    }
    match result {
        // No clean goodbye after a broken body: over TLS and HTTP/1.0 it would pass for the body's end.
        Some(Err(error)) if !error.is_parse() => Ok(()),
        result => end(io, watch, matches!(result, Some(Err(_)))).await,
    }
}

async fn end(mut io: Watched, watch: &Watch, refused: bool) -> io::Result<()> {
    let timed_out = watch.order() == Order::TimeOut;
    if timed_out {
        io.write_all(TIMED_OUT).await?;
    }
    io.shutdown().await?;
    if refused || timed_out {
        Box::pin(runtime::within(LINGER, tokio::io::copy(&mut io, &mut tokio::io::sink()))).await;
    }
    Ok(())
}

async fn serve_http2(io: Watched, entry: &Rc<Entry>) -> io::Result<()> {
    let watch = &entry.watch;
    watch.multiplexed.set(true);
    watch.await_next_request();
    let mut connection = http2::Builder::new(Executor)
        .max_concurrent_streams(HTTP2_STREAMS)
        .max_header_list_size(entry.listener.site.limits.head.get().saturating_mul(HTTP2_HEAD_SLACK))
        .max_send_buf_size(BUFFER_BYTES)
        .serve_connection(TokioIo::new(io), Service::new(entry));
    if unless(watch, Order::Drain, &mut connection).await.is_none() {
        Pin::new(&mut connection).graceful_shutdown();
        connection.await.map_err(io::Error::other)?;
    }
    Ok(())
}
