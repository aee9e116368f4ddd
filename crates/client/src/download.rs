//! A reply's body. If the request's own is still being sent, that goes on in a task of its own, so
//! that neither direction waits for the other.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::Stream;
use rackline_core::{Body, BodyError};
use rackline_runtime as runtime;

use crate::framing::{Framing, Step, take};
use crate::sender::{Awaited, StallTimer};
use crate::transfer::Transfer;

const BODY_ROOM: usize = 64 * 1024;

/// For a server that has answered, and then stops reading.
const STALL_LIMIT: Duration = Duration::from_secs(60);

struct Duplex {
    transfer: Transfer,
    has_reply_ended: bool,
    /// Each side is woken when the other ends the transfer.
    reader: Option<Waker>,
    writer: Option<Waker>,
}

impl Transfer {
    /// `guard` is dropped at the body's end.
    pub fn into_body(mut self, guard: impl Unpin + 'static) -> Body {
        let length = if let Framing::Length(length) = self.framing {
            Some(length)
        } else {
            None
        };
        let is_sending = !self.sender.has_ended();
        let input = &mut self
            .connection
            .as_mut()
            .expect("the reply has not ended")
            .input;
        let whole = length
            .filter(|&length| length <= input.len() as u64)
            .map(|length| take(input, length as usize));
        let must_send_more = is_sending && self.is_accepted;
        if !must_send_more && let Some(bytes) = whole {
            self.release();
            return Body::Bytes(bytes);
        }
        let duplex = Rc::new(RefCell::new(Duplex {
            transfer: self,
            has_reply_ended: whole.is_some(),
            reader: None,
            writer: None,
        }));
        if is_sending {
            let duplex = Rc::clone(&duplex);
            let mut timer = StallTimer::default();
            runtime::spawn(poll_fn(move |cx| {
                duplex.borrow_mut().poll_send(cx, &mut timer)
            }));
        }
        match whole {
            Some(bytes) => Body::Bytes(bytes),
            None => Body::stream(
                Download {
                    duplex,
                    guard: Some(guard),
                },
                length,
            ),
        }
    }
}

fn wake(side: &mut Option<Waker>) {
    if let Some(waker) = side.take() {
        waker.wake();
    }
}

impl Duplex {
    fn abort(&mut self) {
        self.transfer.connection = None;
        wake(&mut self.reader);
        wake(&mut self.writer);
    }

    fn poll_send(&mut self, cx: &mut Context<'_>, timer: &mut StallTimer) -> Poll<()> {
        if self.transfer.connection.is_none() {
            return Poll::Ready(());
        }
        self.writer = Some(cx.waker().clone());
        let Ok(awaited) = self.transfer.send(cx) else {
            self.abort();
            return Poll::Ready(());
        };
        if self.transfer.sender.has_ended() {
            return Poll::Ready(());
        }
        // Until the reply has ended, it is for its reader to give up.
        let awaited = if self.has_reply_ended {
            awaited
        } else {
            Awaited::Client
        };
        timer.poll(&self.transfer.sender, awaited, STALL_LIMIT, cx)
    }

    fn end_reply(&mut self) {
        self.has_reply_ended = true;
        if !self.transfer.is_accepted || self.transfer.sender.has_ended() {
            self.transfer.release();
        }
        wake(&mut self.writer);
    }

    fn poll_chunk(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>, BodyError>> {
        if !self.transfer.sender.has_ended() {
            self.reader = Some(cx.waker().clone());
        }
        while !self.has_reply_ended {
            let Transfer {
                connection: Some(connection),
                framing,
                ..
            } = &mut self.transfer
            else {
                return Poll::Ready(Err(BodyError::Broken));
            };
            match framing
                .step(&mut connection.input)
                .map_err(|_| BodyError::Broken)?
            {
                Step::Data(bytes) => {
                    // No one asks for the end of a body whose length is known.
                    if *framing == Framing::Length(0) {
                        self.end_reply();
                    }
                    return Poll::Ready(Ok(Some(bytes)));
                }
                Step::End => self.end_reply(),
                Step::NeedsMore => match ready!(connection.poll_fill(cx, BODY_ROOM)) {
                    Ok(0) if *framing == Framing::UntilClose => self.end_reply(),
                    Ok(1..) => ready!(runtime::poll_budget(cx)),
                    _ => return Poll::Ready(Err(BodyError::Broken)),
                },
            }
        }
        Poll::Ready(Ok(None))
    }
}

struct Download<G> {
    duplex: Rc<RefCell<Duplex>>,
    guard: Option<G>,
}

impl<G: Unpin> Stream for Download<G> {
    type Item = Result<Bytes, BodyError>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { duplex, guard } = self.get_mut();
        let chunk = ready!(duplex.borrow_mut().poll_chunk(cx));
        if duplex.borrow().has_reply_ended {
            *guard = None;
        }
        Poll::Ready(chunk.transpose())
    }
}

impl<G> Drop for Download<G> {
    fn drop(&mut self) {
        let mut duplex = self.duplex.borrow_mut();
        if !duplex.has_reply_ended {
            duplex.abort();
        }
    }
}
