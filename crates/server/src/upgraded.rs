//! A connection that another protocol has taken over. It gets a small task of its own, since that of HTTP is large.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use rackline_core::Busy;
use rackline_core::upgrade::{Takeover, Upgraded};
use rackline_runtime as runtime;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::registry::Entry;
use crate::timed_stream::{CloseMode, TimedStream};
use crate::watchdog::{Shutdown, Watchdog};

struct Connection {
    io: TimedStream,
    watchdog: Rc<Watchdog>,
}

pub(crate) fn hand_over(mut io: TimedStream, entry: Rc<Entry>, takeover: Takeover) {
    io.close_mode = CloseMode::Lingering;
    let busy = Busy::new(&entry.watchdog);
    let session = takeover(Box::new(Connection { io, watchdog: Rc::clone(&entry.watchdog) }));
    runtime::spawn(async move {
        let _busy = busy;
        entry.watchdog.wake_this_task().await;
        entry.watchdog.unless(Shutdown::Abort, session).await;
    });
}

impl Upgraded for Connection {
    fn is_closing(&self) -> bool {
        self.watchdog.shutdown() != Shutdown::None
    }

    fn has_peer_left(&self) -> bool {
        self.watchdog.has_peer_hung_up()
    }

    fn is_write_blocked(&self) -> bool {
        self.watchdog.is_write_blocked()
    }

    fn did_work(&self) {
        self.watchdog.poll_busily();
    }
}

impl AsyncRead for Connection {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_read(cx, buf)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(cx, buf)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write_vectored(cx, bufs)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}
