//! The sending side of a WebSocket. Sending never waits and never calls out: what follows from it
//! is left to the session.

use std::cell::{Cell, RefCell};
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, Waker, ready};

use rackline_core::upgrade::Upgraded;
use rackline_core::{Lease, ServerConfig};
use rackline_runtime as runtime;
use tokio::io::AsyncWrite;

use crate::frame::{CLOSE, Frame, MAX_CONTROL_BYTES, Message, code};
use crate::holders::{Holder, Holders};
use crate::options::Options;
use crate::queue::Queue;

pub(crate) const SHORT_OF_MEMORY: &str = "The server is short of memory";

/// JS gets its number, and shows its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum SendResult {
    Sent,
    Queued,
    Closed,
}

/// What a handshake has settled.
pub struct Agreed {
    pub(crate) options: Rc<Options>,
    pub(crate) config: Rc<ServerConfig>,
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
    /// The peer doesn't read, is gone, or takes memory that the server doesn't have.
    Lost,
}

pub(crate) struct Closure {
    pub(crate) cause: Cause,
    pub(crate) code: u16,
    pub(crate) reason: String,
}

pub struct Socket {
    this: Weak<Self>,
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
    /// The app wants no more messages for now.
    is_paused: Cell<bool>,
    /// A write has failed. What the peer sent before it left is still read.
    is_broken: Cell<bool>,
    /// Its queue has been dropped in mid-frame, so nothing more may be sent.
    pub(crate) is_cut: Cell<bool>,
    /// The memory that the session holds of what the peer has sent.
    input_bytes: Cell<usize>,
    /// For that, and for the queue's own bytes.
    lease: RefCell<Lease>,
}

impl Holder for Socket {
    fn backlog(&self) -> usize {
        self.queued_bytes() + self.input_bytes.get()
    }

    fn shed(&self) {
        // The session drops its input as soon as it runs.
        self.input_bytes.set(0);
        if self.is_open() {
            self.queue.borrow_mut().drop_later_frames();
            self.end(Cause::Lost, code::POLICY, SHORT_OF_MEMORY);
        } else {
            self.queue.take();
            self.is_cut.set(true);
            self.waker.borrow().wake_by_ref();
        }
        self.count_memory();
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if self.lease.get_mut().bytes() > 0 {
            self.holders().remove(self.this.as_ptr());
        }
    }
}

impl Socket {
    pub(crate) fn new(io: Box<dyn Upgraded>, agreed: Agreed) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            this: Weak::clone(this),
            lease: RefCell::new(agreed.config.memory.lease()),
            agreed,
            io: RefCell::new(io),
            queue: RefCell::default(),
            waker: RefCell::new(Waker::noop().clone()),
            closure: std::cell::OnceCell::new(),
            needs_drain: Cell::new(false),
            has_progressed: Cell::new(false),
            is_paused: Cell::new(false),
            is_broken: Cell::new(false),
            is_cut: Cell::new(false),
            input_bytes: Cell::new(0),
        })
    }

    fn holders(&self) -> &Holders {
        self.agreed.config.extensions.get_or_default()
    }

    pub(crate) fn hold_input(&self, bytes: usize) {
        self.input_bytes.set(bytes);
        self.count_memory();
    }

    /// Counts a message that is about to be handed over, if there is no room for it.
    #[inline]
    pub(crate) fn make_room_for(&self, bytes: usize) {
        if !self.agreed.config.memory.has_room_for(bytes) {
            self.hold_input(bytes.max(self.input_bytes.get()));
        }
    }

    /// Brings the lease up to date. If the server is then short of memory, this may close any
    /// socket, itself too.
    #[inline]
    fn count_memory(&self) {
        let bytes = self.queue.borrow().own_bytes() + self.input_bytes.get();
        let before = self.lease.borrow().bytes();
        if bytes == before {
            return;
        }
        self.lease.borrow_mut().resize(bytes);
        if before == 0 {
            self.holders().add(Weak::clone(&self.this) as _);
        } else if bytes == 0 {
            self.holders().remove(self.this.as_ptr());
        }
        let memory = &self.agreed.config.memory;
        if bytes > before && memory.is_exceeded() {
            self.holders().make_room(memory);
        }
    }

    /// While it is paused, the peer's input stays in the kernel, which in time stops the peer.
    pub fn set_paused(&self, is_paused: bool) {
        if self.is_paused.replace(is_paused) && !is_paused {
            self.waker.borrow().wake_by_ref();
        }
    }

    /// Messages that are on their way still count while the server closes.
    pub(crate) fn wants_messages(&self) -> bool {
        self.closure
            .get()
            .is_none_or(|closure| closure.cause == Cause::Shutdown)
    }

    #[inline]
    pub(crate) fn is_paused(&self) -> bool {
        self.is_paused.get()
            && self.wants_messages()
            && !(self.is_ending() && self.has_room_for_the_rest())
    }

    /// Whether its connection won't last until the app has caught up.
    pub(crate) fn is_ending(&self) -> bool {
        !self.can_send() || self.io.borrow().watch().has_peer_left()
    }

    /// What is left of the input waits in the app then, where closing the socket would not free it.
    fn has_room_for_the_rest(&self) -> bool {
        let memory = &self.agreed.config.memory;
        memory.used() <= memory.limit() / 2
    }

    pub(crate) fn can_send(&self) -> bool {
        self.is_open() && !self.is_broken.get()
    }

    pub(crate) fn stop_writing(&self) {
        self.is_broken.set(true);
        self.needs_drain.set(false);
        self.queue.take();
        self.count_memory();
    }

    /// Whether nothing more is read from it.
    pub(crate) fn is_lost(&self) -> bool {
        self.is_cut.get()
            || self
                .closure
                .get()
                .is_some_and(|closure| closure.cause == Cause::Lost)
    }

    pub fn protocol(&self) -> &str {
        self.agreed
            .protocol
            .map_or("", |index| &self.agreed.options.protocols[index])
    }

    pub fn queued_bytes(&self) -> usize {
        self.queue.borrow().len()
    }

    pub fn is_open(&self) -> bool {
        self.closure.get().is_none()
    }

    #[inline]
    pub fn send(&self, message: &Message<'_>) -> SendResult {
        self.send_frame(message.frame(self.agreed.compress_limit))
    }

    pub(crate) fn send_frame(&self, frame: &Frame<'_>) -> SendResult {
        if !self.can_send() {
            return SendResult::Closed;
        }
        match self.write(frame) {
            // It has been closed to make room.
            _ if !self.is_open() => {}
            Ok(0) => return SendResult::Sent,
            Ok(queued) if queued <= self.agreed.options.max_queued as usize => {
                self.needs_drain.set(true);
                return SendResult::Queued;
            }
            Ok(_) => self.end(Cause::Lost, code::POLICY, "Too much is waiting to be read"),
            Err(_) => {
                self.stop_writing();
                self.waker.borrow().wake_by_ref();
            }
        }
        SendResult::Closed
    }

    /// Gives how many bytes are waiting afterwards.
    fn write(&self, frame: &Frame<'_>) -> io::Result<usize> {
        let waker = self.waker.borrow();
        let cx = &mut Context::from_waker(&waker);
        let result = runtime::write_now(|| {
            let header = frame.header.as_bytes();
            let payload = frame.payload();
            let mut written = 0;
            if self.queued_bytes() == 0 {
                let slices = [IoSlice::new(header), IoSlice::new(payload)];
                if let Poll::Ready(count) =
                    Pin::new(&mut *self.io.borrow_mut()).poll_write_vectored(cx, &slices)
                {
                    written = count?;
                }
            }
            if written < header.len() + payload.len() {
                self.queue
                    .borrow_mut()
                    .push(frame, written, &self.agreed.config.memory);
            }
            let _ = self.poll_queue(cx)?;
            if self.needs_drain.get() && self.queued_bytes() == 0 {
                waker.wake_by_ref();
            }
            Ok(self.queued_bytes())
        });
        self.count_memory();
        result
    }

    pub(crate) fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let result = self.poll_queue(cx);
        self.count_memory();
        result
    }

    fn poll_queue(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut io = self.io.borrow_mut();
        let mut queue = self.queue.borrow_mut();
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
        let fitting = (0..=MAX_CONTROL_BYTES - 2)
            .rfind(|&end| reason.is_char_boundary(end))
            .unwrap_or_default();
        let reason = &reason[..fitting];
        if self
            .closure
            .set(Box::new(Closure {
                cause,
                code,
                reason: reason.into(),
            }))
            .is_err()
        {
            return;
        }
        if code != code::ABNORMAL {
            let payload = if code == code::NONE {
                Vec::new()
            } else {
                [&code.to_be_bytes(), reason.as_bytes()].concat()
            };
            // The session meets a failure again.
            let _ = self.write(&Frame::new(CLOSE, payload));
        }
        self.waker.borrow().wake_by_ref();
    }
}
