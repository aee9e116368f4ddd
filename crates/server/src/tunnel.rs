//! A connection after `101 Switching Protocols`: bytes both ways between the peer and the handler, with backpressure.

use std::future::poll_fn;
use std::io;
use std::pin::pin;

use bytes::BytesMut;
use futures_util::future::{Either, select};
use rackline_core::{ResponseBody, upgrade};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::timed_stream::{CloseMode, TimedStream};
use crate::watchdog::Watchdog;

const READ_BYTES: usize = 16 * 1024;

pub(crate) async fn pump(mut io: TimedStream, mut outgoing: ResponseBody, watchdog: &Watchdog) -> io::Result<()> {
    let (handler, stall) = (upgrade::take_sender(outgoing.exchange()), outgoing.exchange().config().timeouts.stall.0);
    io.close_mode = CloseMode::HalfClose;
    // The protocol may have no other way to tell a break from an end.
    watchdog.reset_on_close(true);
    let (mut reader, mut writer) = tokio::io::split(io);
    let inbound = pin!(async move {
        let mut buffer = BytesMut::new();
        loop {
            buffer.reserve(READ_BYTES);
            if reader.read_buf(&mut buffer).await? == 0 {
                return io::Result::Ok(());
            }
            if let Some(handler) = &handler {
                let _ = handler.send(buffer.split().freeze()).await;
            }
            buffer.clear();
        }
    });
    let outbound = pin!(async {
        while let Some(chunk) = poll_fn(|cx| outgoing.poll_chunk(cx)).await {
            writer.write_all(&chunk.map_err(io::Error::other)?).await?;
            writer.flush().await?;
        }
        watchdog.reset_on_close(false);
        writer.shutdown().await
    });
    let both = pin!(async {
        match select(inbound, outbound).await {
            Either::Left((read, outbound)) => {
                read?;
                outbound.await
            }
            Either::Right((written, inbound)) => {
                written?;
                watchdog.start_lingering();
                inbound.await
            }
        }
    });
    // An app that has stopped reading would never come to the end of a peer that has left.
    match select(both, pin!(watchdog.peer_left(stall))).await {
        Either::Left((result, _)) => result,
        Either::Right(_) => Ok(()),
    }
}
