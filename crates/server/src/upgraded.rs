//! A connection that another protocol has taken over. It gets a small task of its own, since that
//! of HTTP is large.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::LocalBoxFuture;
use rackline_core::upgrade::{self, Upgraded, Watch};
use rackline_core::{Busy, ResponseBody};
use rackline_runtime as runtime;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::registry::Entry;
use crate::timed_stream::{CloseMode, TimedStream};
use crate::watchdog::{Shutdown, Watchdog};

struct Connection {
    io: TimedStream,
    watch: Rc<dyn Watch>,
}

/// `reply` is the body of the `101`.
pub(crate) fn hand_over(mut io: TimedStream, entry: Rc<Entry>, reply: ResponseBody) {
    let Some(takeover) = upgrade::take_takeover(reply.exchange()) else {
        return;
    };
    io.close_mode = CloseMode::Lingering;
    let busy = Busy::new(&entry.watchdog);
    let connection = Connection {
        io,
        watch: Rc::clone(&entry.watchdog) as _,
    };
    let session = takeover(Box::new(connection), reply);
    runtime::spawn(async move {
        let _busy = busy;
        entry.watchdog.wake_this_task().await;
        entry.watchdog.unless(Shutdown::Abort, session).await;
    });
}

impl Upgraded for Connection {
    fn watch(&self) -> &Rc<dyn Watch> {
        &self.watch
    }

    fn allow_half_open(&mut self) {
        self.io.close_mode = CloseMode::HalfClose;
    }
}

impl Watch for Watchdog {
    fn is_closing(&self) -> bool {
        self.shutdown() != Shutdown::None
    }

    fn has_peer_left(&self) -> bool {
        self.has_peer_hung_up()
    }

    fn abandoned(&self, grace: Duration) -> LocalBoxFuture<'_, ()> {
        Box::pin(self.peer_left(grace))
    }

    fn is_write_blocked(&self) -> bool {
        Watchdog::is_write_blocked(self)
    }

    fn did_work(&self) {
        self.poll_busily();
    }

    fn did_finish_sending(&self) {
        self.start_lingering();
    }

    fn reset_on_close(&self, resets: bool) {
        Watchdog::reset_on_close(self, resets);
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_read(cx, buf)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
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
