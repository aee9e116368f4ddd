//! The connections that JS has accepted.

use std::rc::Rc;

use bytes::BytesMut;
use futures_util::{StreamExt, stream};
use rackline_core::ServerConfig;
use rackline_runtime as runtime;
use rackline_server::Adoption;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

use super::stream::{JsBody, offer_stream};
use super::{emit, event};
use crate::arg::Id;

const BUFFER_BYTES: usize = 64 * 1024;

/// What JS calls a connection that it has passed to a listener.
pub(super) struct ConnectionId(pub(super) u32);

/// Unless `id` is 0, its requests have that id, and JS is told of the connection's end.
pub fn adoption(config: &Rc<ServerConfig>, id: u32) -> Adoption {
    let mut adoption = Adoption::default();
    if id != 0 {
        let config = Rc::clone(config);
        adoption.extensions.get_or_insert_with(|| ConnectionId(id));
        adoption.on_close = Some(Box::new(move || emit(&config, event::closed(id))));
    }
    adoption
}

/// A stream whose bytes pass through JS, which writes them to `input`, and reads them from the
/// mailbox that this gives.
pub fn open_stream(config: &Rc<ServerConfig>, input: Id) -> (DuplexStream, Id) {
    let (ours, theirs) = tokio::io::duplex(BUFFER_BYTES);
    let (reader, mut writer) = tokio::io::split(ours);
    let mut chunks = JsBody::new(config, input);
    runtime::spawn(async move {
        while let Some(Ok(chunk)) = chunks.next().await
            && writer.write_all(&chunk).await.is_ok()
        {}
        let _ = writer.shutdown().await;
    });
    let output = stream::unfold(reader, async |mut reader| {
        let mut chunk = BytesMut::with_capacity(BUFFER_BYTES / 4);
        (reader.read_buf(&mut chunk).await.ok()? > 0).then(|| (Ok(chunk.freeze()), reader))
    });
    (theirs, offer_stream(config, output.boxed_local()))
}
