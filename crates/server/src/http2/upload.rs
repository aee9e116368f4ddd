//! A request's body on HTTP/2.
//!
//! A client may send a whole window before anyone reads it. h2 would keep each frame apart, as a
//! slice that holds on to its read buffer, and out of the server's count. So a task moves the
//! frames to one buffer as they come.

use std::cell::RefCell;
use std::future::poll_fn;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, Waker, ready};

use bytes::{Bytes, BytesMut};
use h2::RecvStream;
use http::{HeaderMap, StatusCode};
use rackline_core::{BodyError, BodyFrame, Interim, Lease};
use rackline_runtime as runtime;

use crate::request_body::Source;

struct Inbox {
    /// Gone once nothing more is wanted of it.
    stream: Option<RecvStream>,
    buffer: BytesMut,
    trailers: Option<Box<HeaderMap>>,
    lease: Lease,
    /// What follows the buffer, once that is known.
    end: Option<Result<(), BodyError>>,
    /// Set while the body's reader waits.
    reader: Option<Waker>,
    filler: Option<Waker>,
}

impl Inbox {
    /// Takes in what has come, and ends with the body.
    fn poll_frames(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), BodyError>> {
        let Some(stream) = &mut self.stream else {
            return Poll::Ready(Err(BodyError::Broken));
        };
        while let Some(chunk) = ready!(stream.poll_data(cx)) {
            // A reset is a break whatever its code, since the body's end has not come.
            self.buffer
                .extend_from_slice(&chunk.map_err(|_| BodyError::Broken)?);
            // What a reader waits for is about to be passed on.
            if self.reader.is_some() {
                self.lease.resize(self.buffer.capacity());
            } else if self.lease.try_resize(self.buffer.capacity()).is_err() {
                self.take_buffer();
                return Poll::Ready(Err(BodyError::NoMemory));
            }
        }
        if let Ok(Some(trailers)) = ready!(stream.poll_trailers(cx)) {
            self.trailers = Some(Box::new(trailers));
        }
        Poll::Ready(Ok(()))
    }

    fn poll_fill(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let end = self.poll_frames(cx);
        match end {
            Poll::Ready(end) => self.end = Some(end),
            Poll::Pending => self.filler = Some(cx.waker().clone()),
        }
        if let Some(reader) = self
            .reader
            .take_if(|_| end.is_ready() || !self.buffer.is_empty())
        {
            reader.wake();
        }
        if let Poll::Ready(Err(_)) = end {
            self.stream = None;
        }
        end.map(drop)
    }

    /// The client may send as much again.
    fn take_buffer(&mut self) -> Bytes {
        if let Some(stream) = &mut self.stream {
            let _ = stream.flow_control().release_capacity(self.buffer.len());
        }
        self.lease.resize(0);
        std::mem::take(&mut self.buffer).freeze()
    }
}

pub(super) struct Upload {
    inbox: Rc<RefCell<Inbox>>,
    /// Where to send `100 Continue` at the first read. It leads nowhere once the reply has begun.
    awaits_continue: Option<Weak<dyn Interim>>,
}

impl Upload {
    pub(super) fn start(
        stream: RecvStream,
        lease: Lease,
        awaits_continue: Option<Weak<dyn Interim>>,
    ) -> Self {
        let inbox = Inbox {
            stream: Some(stream),
            trailers: None,
            buffer: BytesMut::new(),
            lease,
            end: None,
            reader: None,
            filler: None,
        };
        let inbox = Rc::new(RefCell::new(inbox));
        let filled = Rc::clone(&inbox);
        runtime::start(poll_fn(move |cx| filled.borrow_mut().poll_fill(cx)));
        Self {
            inbox,
            awaits_continue,
        }
    }
}

impl Source for Upload {
    fn poll_frame(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<BodyFrame, BodyError>>> {
        if let Some(interim) = self
            .awaits_continue
            .take()
            .and_then(|interim| interim.upgrade())
        {
            interim.send(StatusCode::CONTINUE, HeaderMap::new());
        }
        let mut inbox = self.inbox.borrow_mut();
        if !inbox.buffer.is_empty() {
            return Poll::Ready(Some(Ok(BodyFrame::Data(inbox.take_buffer()))));
        }
        if let Some(trailers) = inbox.trailers.take() {
            return Poll::Ready(Some(Ok(BodyFrame::Trailers(trailers))));
        }
        if let Some(end) = inbox.end {
            return Poll::Ready(end.err().map(Err));
        }
        inbox.reader = Some(cx.waker().clone());
        Poll::Pending
    }

    fn has_ended(&self) -> bool {
        let inbox = self.inbox.borrow();
        inbox.buffer.is_empty() && inbox.trailers.is_none() && inbox.end == Some(Ok(()))
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        let mut inbox = self.inbox.borrow_mut();
        inbox.take_buffer();
        inbox.stream = None;
        if let Some(filler) = inbox.filler.take() {
            filler.wake();
        }
    }
}
