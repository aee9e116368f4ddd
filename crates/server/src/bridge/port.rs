//! Mailboxes that the host posts to by number. A message for a port that is gone is dropped.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use http::{HeaderName, HeaderValue};
use rustc_hash::FxHashMap;

use crate::Response;
use crate::app::Layer;
use crate::message::Exchange;

/// Names a port or a tracked request. The host may hold an id long after its owner is gone, so none is ever used twice.
///
/// JS counts exactly up to 2^53, which would take 285 years at a million ids per second. 0 means none.
pub type Id = u64;

pub enum Message {
    /// To a crossing: its reply.
    Reply(Box<Response>),
    /// To a crossing: run what is written after this id, with these headers set or, for `None`, removed.
    Next(u32, Vec<(HeaderName, Option<HeaderValue>)>),
    /// To a crossing: run a built-in handler, as if it stood at this id.
    Delegate(u32, Rc<dyn Layer>),
    /// To a body that the host reads: send one chunk.
    Pull,
    /// To a body that the host reads: it is sending the rest on as it is, so give that back.
    Reclaim(tokio::sync::oneshot::Sender<crate::Body>),
    /// To a body that the host writes.
    Chunk(Bytes),
    End,
    /// The host gives up reading, or fails in writing.
    Cancel,
}

struct Mailbox {
    exchange: Option<Rc<Exchange>>,
    messages: smallvec::SmallVec<[Message; 1]>,
    waker: Option<Waker>,
}

#[derive(Default)]
struct Ports {
    open: FxHashMap<Id, Mailbox>,
    last_id: Id,
}

thread_local! {
    // Never dropped: a thread that exits in mid-request must not call the host from a destructor.
    static PORTS: ManuallyDrop<RefCell<Ports>> = ManuallyDrop::default();
}

fn with_ports<T>(action: impl FnOnce(&mut Ports) -> T) -> T {
    PORTS.with(|ports| action(&mut ports.borrow_mut()))
}

pub fn fresh_id() -> Id {
    skip_ids(1)
}

/// Uses up so many ids, and gives the last of them.
pub fn skip_ids(count: u64) -> Id {
    with_ports(|ports| {
        ports.last_id += count;
        ports.last_id
    })
}

pub fn post(id: Id, message: Message) {
    let delivered = with_ports(|ports| match ports.open.get_mut(&id) {
        Some(mailbox) => {
            mailbox.messages.push(message);
            Ok(mailbox.waker.take())
        }
        // Dropped outside, since a message may hold a port.
        None => Err(message),
    });
    if let Ok(Some(waker)) = delivered {
        waker.wake();
    }
}

pub(super) fn is_open(id: Id) -> bool {
    with_ports(|ports| ports.open.contains_key(&id))
}

/// The request that a port belongs to.
pub(super) fn exchange_of(id: Id) -> Option<Rc<Exchange>> {
    with_ports(|ports| ports.open.get(&id)?.exchange.clone())
}

pub(super) struct Port {
    pub(super) id: Id,
}

impl Port {
    pub(super) fn open(id: Id, exchange: Option<&Rc<Exchange>>) -> Self {
        let mailbox = Mailbox { exchange: exchange.cloned(), messages: smallvec::SmallVec::new(), waker: None };
        with_ports(|ports| ports.open.insert(id, mailbox));
        Self { id }
    }

    pub(super) fn poll(&self, cx: &Context<'_>) -> Poll<Message> {
        with_ports(|ports| {
            let mailbox = ports.open.get_mut(&self.id).expect("an open port has a mailbox");
            if mailbox.messages.is_empty() {
                mailbox.waker = Some(cx.waker().clone());
                return Poll::Pending;
            }
            Poll::Ready(mailbox.messages.remove(0))
        })
    }

    pub(super) async fn receive(&self) -> Message {
        std::future::poll_fn(|cx| self.poll(cx)).await
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        drop(with_ports(|ports| ports.open.remove(&self.id)));
    }
}
