//! A takeover that passes bytes both ways between the peer and the handler, with backpressure.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::rc::Rc;

use bytes::{Bytes, BytesMut};
use futures_util::future::{Either, select};
use futures_util::{Stream, stream};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc::{Sender, channel};

use super::{Upgraded, Watch, take_over};
use crate::exchange::Exchange;
use crate::response_body::ResponseBody;

const READ_BYTES: usize = 16 * 1024;

/// Allows the reply to be a `101`, and gives what the peer will send after it. The reply's body
/// goes the other way.
pub fn tunnel(exchange: &Rc<Exchange>) -> impl Stream<Item = Bytes> + use<> {
    let (sender, mut receiver) = channel(1);
    take_over(
        exchange,
        Box::new(|io, body| Box::pin(pump(io, body, sender))),
    );
    stream::poll_fn(move |cx| receiver.poll_recv(cx))
}

async fn pump(mut io: Box<dyn Upgraded>, mut body: ResponseBody, handler: Sender<Bytes>) {
    let stall = body.exchange().config().timeouts.stall.0;
    let watch = Rc::clone(io.watch());
    io.allow_half_open();
    // The protocol may have no other way to tell a break from an end.
    watch.reset_on_close(true);
    let (reader, writer) = tokio::io::split(io);
    let inbound = pin!(receive(reader, handler));
    let outbound = pin!(send(writer, &mut body, &*watch));
    let both = pin!(async {
        match select(inbound, outbound).await {
            Either::Left((read, outbound)) => {
                read?;
                outbound.await
            }
            Either::Right((written, inbound)) => {
                written?;
                watch.did_finish_sending();
                inbound.await
            }
        }
    });
    // An app that has stopped reading would never come to the end of a peer that has left.
    select(both, watch.abandoned(stall)).await;
}

async fn receive(mut reader: impl AsyncRead + Unpin, handler: Sender<Bytes>) -> io::Result<()> {
    let mut buffer = BytesMut::new();
    loop {
        buffer.reserve(READ_BYTES);
        if reader.read_buf(&mut buffer).await? == 0 {
            return Ok(());
        }
        // What the handler no longer wants is still read, so that the peer's end is seen.
        let _ = handler.send(buffer.split().freeze()).await;
    }
}

async fn send(
    mut writer: impl AsyncWrite + Unpin,
    body: &mut ResponseBody,
    watch: &dyn Watch,
) -> io::Result<()> {
    while let Some(chunk) = poll_fn(|cx| body.poll_chunk(cx)).await {
        writer.write_all(&chunk.map_err(io::Error::other)?).await?;
        writer.flush().await?;
    }
    watch.reset_on_close(false);
    writer.shutdown().await
}
