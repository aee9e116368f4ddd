//! One connection: TLS, and the choice between HTTP/1 and HTTP/2.

use std::io;
use std::pin::pin;
use std::rc::Rc;

use tokio::io::AsyncReadExt;

use crate::registry::Entry;
use crate::socket::Stream;
use crate::timed_stream::TimedStream;
use crate::tls::Tls;
use crate::watchdog::Shutdown;
use crate::{http1, http2};

const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n";

pub(crate) async fn serve(stream: Box<dyn Stream>, tls: Option<Tls>, entry: Entry) {
    let entry = Rc::new(entry);
    entry.watchdog.wake_this_task().await;
    // A connection's errors are its peer's doing, and are not reported.
    entry
        .watchdog
        .unless(Shutdown::Abort, pin!(talk(stream, tls, &entry)))
        .await;
}

async fn talk(mut stream: Box<dyn Stream>, tls: Option<Tls>, entry: &Rc<Entry>) -> io::Result<()> {
    let watchdog = &entry.watchdog;
    let mut is_http2 = None;
    if watchdog.is_queued()
        && watchdog
            .unless(Shutdown::Graceful, Box::pin(entry.admitted()))
            .await
            .is_none()
    {
        return Ok(());
    }
    if let Some(tls) = tls {
        let Some(secured) = watchdog
            .unless(Shutdown::Graceful, Box::pin(tls.accept(stream)))
            .await
        else {
            return Ok(());
        };
        let secured = secured?;
        // What ALPN has agreed on holds, whatever is sent next (RFC 9113, section 3).
        is_http2 = secured
            .get_ref()
            .1
            .alpn_protocol()
            .map(|protocol| protocol == b"h2");
        stream = Box::new(secured);
    }
    let mut io = TimedStream::new(stream, Rc::clone(watchdog));
    if is_http2.is_none() {
        is_http2 = watchdog
            .unless(Shutdown::Graceful, Box::pin(starts_with_preface(&mut io)))
            .await
            .transpose()?;
    }
    match is_http2 {
        Some(true) => Box::pin(http2::serve(io, entry))
            .await
            .map_err(io::Error::other),
        Some(false) => http1::serve(io, entry).await,
        None => http1::end(io, watchdog, true).await,
    }
}

async fn starts_with_preface(io: &mut TimedStream) -> io::Result<bool> {
    let mut start = Vec::with_capacity(1024);
    while start.len() < HTTP2_PREFACE.len() && HTTP2_PREFACE.starts_with(&start) {
        if io.read_buf(&mut start).await? == 0 {
            break;
        }
    }
    io.unread = start[..].into();
    Ok(start.starts_with(HTTP2_PREFACE))
}
