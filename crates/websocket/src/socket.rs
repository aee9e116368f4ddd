//! The sending side of a WebSocket. Sending never waits and never calls out: what follows from it is left to the session.

use std::cell::{Cell, RefCell};
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};

use rackline_core::upgrade::Upgraded;
use rackline_runtime as runtime;
use tokio::io::AsyncWrite;

use crate::frame::{CLOSE, Frame, MAX_CONTROL_BYTES, Message, code};
use crate::options::Options;
use crate::queue::Queue;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sent {
    Whole,
    Queued,
    Closed,
}

/// What a handshake has settled.
pub struct Agreed {
    pub(crate) options: Rc<Options>,
    /// An index into the route's protocols.
    pub(crate) protocol: Option<usize>,
    /// The longest message that may be compressed; 0 without that extension.
    pub(crate) compress_limit: usize,
}

/// Why the server has stopped sending.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    /// The app has closed it, and wants no more messages.
    App,
    /// The server is closing, and messages that are on their way still count.
    Shutdown,
    /// The peer has closed it, or has broken the protocol.
    Peer,
    /// The peer doesn't read, or is gone.
    Lost,
}

pub(crate) struct Closure {
    pub(crate) cause: Cause,
    pub(crate) code: u16,
    pub(crate) reason: String,
}

pub struct Socket {
    pub(crate) agreed: Agreed,
    pub(crate) io: RefCell<Box<dyn Upgraded>>,
    queue: RefCell<Queue>,
    /// The session's.
    pub(crate) waker: RefCell<Waker>,
    pub(crate) closure: std::cell::OnceCell<Box<Closure>>,
    /// Something was queued, and the app has not heard of the queue's end.
    pub(crate) needs_drain: Cell<bool>,
    /// Queued bytes have been taken, which shows that a slow peer is alive.
    pub(crate) has_progressed: Cell<bool>,
}

impl Socket {
    pub(crate) fn new(io: Box<dyn Upgraded>, agreed: Agreed) -> Self {
        let (queue, closure, needs_drain, has_progressed) = Default::default();
        let waker = RefCell::new(Waker::noop().clone());
        Self { agreed, io: RefCell::new(io), queue, waker, closure, needs_drain, has_progressed }
    }

    pub fn protocol(&self) -> &str {
        self.agreed.protocol.map_or("", |index| &self.agreed.options.protocols[index])
    }

    pub fn queued_bytes(&self) -> usize {
        self.queue.borrow().len()
    }

    pub fn is_open(&self) -> bool {
        self.closure.get().is_none()
    }

    #[inline]
    pub fn send(&self, message: &Message<'_>) -> Sent {
        self.send_frame(message.frame(self.agreed.compress_limit))
    }

    pub(crate) fn send_frame(&self, frame: &Frame<'_>) -> Sent {
        if !self.is_open() {
            return Sent::Closed;
        }
        match self.write(frame) {
            Ok(0) => return Sent::Whole,
            Ok(queued) if queued <= self.agreed.options.max_queued as usize => {
                self.needs_drain.set(true);
                return Sent::Queued;
            }
            Ok(_) => self.end(Cause::Lost, code::POLICY, "Too much is waiting to be read"),
            Err(_) => self.end(Cause::Lost, code::ABNORMAL, ""),
        }
        Sent::Closed
    }

    /// Gives how many bytes are waiting afterwards.
    fn write(&self, frame: &Frame<'_>) -> io::Result<usize> {
        let waker = self.waker.borrow();
        let cx = &mut Context::from_waker(&waker);
        runtime::write_now(|| {
            let (header, payload) = (frame.header.as_bytes(), frame.payload());
            let mut written = 0;
            if self.queued_bytes() == 0 {
                let slices = [IoSlice::new(header), IoSlice::new(payload)];
                if let Poll::Ready(count) = Pin::new(&mut *self.io.borrow_mut()).poll_write_vectored(cx, &slices) {
                    written = count?;
                }
            }
            if written < header.len() + payload.len() {
                self.queue.borrow_mut().push(frame, written);
            }
            let _ = self.poll_flush(cx)?;
            if self.needs_drain.get() && self.queued_bytes() == 0 {
                waker.wake_by_ref();
            }
            Ok(self.queued_bytes())
        })
    }

    pub(crate) fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let (mut io, mut queue) = (self.io.borrow_mut(), self.queue.borrow_mut());
        while queue.len() > 0 {
            match ready!(Pin::new(&mut *io).poll_write_vectored(cx, &queue.front()))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => queue.advance(count),
            }
            self.has_progressed.set(true);
        }
        Pin::new(&mut *io).poll_flush(cx)
    }

    /// What is queued is sent first. A long reason is cut.
    pub fn close(&self, code: u16, reason: &str) {
        self.end(Cause::App, code, reason);
    }

    /// The first cause counts.
    pub(crate) fn end(&self, cause: Cause, code: u16, reason: &str) {
        let fitting = (0..=MAX_CONTROL_BYTES - 2).rfind(|&end| reason.is_char_boundary(end)).unwrap_or_default();
        let reason = &reason[..fitting];
        if self.closure.set(Box::new(Closure { cause, code, reason: reason.into() })).is_err() {
            return;
        }
        if code != code::ABNORMAL {
            let payload =
                if code == code::NONE { Vec::new() } else { [&code.to_be_bytes(), reason.as_bytes()].concat() };
            // The session meets a failure again.
            let _ = self.write(&Frame::new(CLOSE, &payload));
        }
        self.waker.borrow().wake_by_ref();
    }
}
