//! A connection after `101 Switching Protocols`: bytes both ways between the peer and the host, with backpressure.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::time::Duration;

use bytes::BytesMut;
use futures_util::future::{Either, select};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::watched::Watched;
use crate::message::Outgoing;
use crate::runtime;

const READ_BYTES: usize = 16 * 1024;

/// How long the peer may go on sending once the host has ended its side.
const LINGER: Duration = Duration::from_secs(5);

pub(super) async fn pump(io: Watched, mut outgoing: Outgoing) -> io::Result<()> {
    let host = outgoing.exchange().tunnel.take();
    let (mut reader, mut writer) = tokio::io::split(io);
    let inbound = pin!(async move {
        let mut buffer = BytesMut::new();
        loop {
            buffer.reserve(READ_BYTES);
            if reader.read_buf(&mut buffer).await? == 0 {
                return io::Result::Ok(());
            }
            if let Some(host) = &host {
                let _ = host.send(buffer.split().freeze()).await;
            }
            buffer.clear();
        }
    });
    let outbound = pin!(async {
        while let Some(chunk) = poll_fn(|cx| outgoing.poll_chunk(cx)).await {
            writer.write_all(&chunk.map_err(io::Error::other)?).await?;
            writer.flush().await?;
        }
        writer.shutdown().await
    });
    match select(inbound, outbound).await {
        Either::Left((read, outbound)) => {
            read?;
            outbound.await
        }
        Either::Right((written, inbound)) => {
            written?;
            runtime::within(LINGER, inbound).await.unwrap_or(Ok(()))
        }
    }
}
