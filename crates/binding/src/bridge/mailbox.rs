//! Mailboxes that JS posts to by number. A message for a mailbox that is gone is dropped.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use rackline_core::field_lines::Change;
use rackline_core::{Chunks, Exchange, Layer, Response};
use rustc_hash::FxHashMap;

use crate::arg::Id;

pub enum Mail {
    /// To a call: its reply.
    Reply(Box<Response>),
    /// To a call: run what is written after this id, with these changes to the headers.
    Next(u32, Vec<Change>),
    /// To a call: run a built-in handler, as if it stood at this id.
    Delegate(u32, Rc<dyn Layer>),
    /// To a call: have this layer complete the reply that follows.
    CompleteWith(Rc<dyn Layer>),
    /// To a body that JS reads: send one chunk.
    Pull,
    /// To a body that JS reads: it is sending the rest on as it is, so give that back.
    Reclaim(tokio::sync::oneshot::Sender<Chunks>),
    /// To a body that JS writes.
    Chunk(Bytes),
    End,
    /// JS gives up reading, or fails in writing.
    Cancel,
}

struct Queue {
    exchange: Option<Rc<Exchange>>,
    messages: smallvec::SmallVec<[Mail; 1]>,
    waker: Option<Waker>,
}

#[derive(Default)]
struct Mailboxes {
    open: FxHashMap<Id, Queue>,
    last_id: Id,
}

thread_local! {
    // Never dropped: a thread that exits in mid-request must not call JS from a destructor.
    static MAILBOXES: ManuallyDrop<RefCell<Mailboxes>> = ManuallyDrop::default();
}

fn with_mailboxes<T>(action: impl FnOnce(&mut Mailboxes) -> T) -> T {
    MAILBOXES.with(|mailboxes| action(&mut mailboxes.borrow_mut()))
}

pub fn fresh_id() -> Id {
    skip_ids(1)
}

/// Uses up so many ids, and gives the last of them.
pub fn skip_ids(count: u64) -> Id {
    with_mailboxes(|mailboxes| {
        mailboxes.last_id += count;
        mailboxes.last_id
    })
}

pub fn post(id: Id, message: Mail) {
    let delivered = with_mailboxes(|mailboxes| match mailboxes.open.get_mut(&id) {
        Some(queue) => {
            queue.messages.push(message);
            Ok(queue.waker.take())
        }
        // Dropped outside, since a message may hold a mailbox.
        None => Err(message),
    });
    if let Ok(Some(waker)) = delivered {
        waker.wake();
    }
}

pub(super) fn is_open(id: Id) -> bool {
    with_mailboxes(|mailboxes| mailboxes.open.contains_key(&id))
}

/// The request that a mailbox belongs to.
pub fn exchange_of(id: Id) -> Option<Rc<Exchange>> {
    with_mailboxes(|mailboxes| mailboxes.open.get(&id)?.exchange.clone())
}

pub(super) struct Mailbox {
    pub(super) id: Id,
}

impl Mailbox {
    pub(super) fn open(id: Id, exchange: Option<&Rc<Exchange>>) -> Self {
        let queue = Queue {
            exchange: exchange.cloned(),
            messages: smallvec::SmallVec::new(),
            waker: None,
        };
        with_mailboxes(|mailboxes| mailboxes.open.insert(id, queue));
        Self { id }
    }

    pub(super) fn poll(&self, cx: &Context<'_>) -> Poll<Mail> {
        with_mailboxes(|mailboxes| {
            let queue = mailboxes
                .open
                .get_mut(&self.id)
                .expect("an open mailbox has a queue");
            if queue.messages.is_empty() {
                queue.waker = Some(cx.waker().clone());
                return Poll::Pending;
            }
            Poll::Ready(queue.messages.remove(0))
        })
    }

    pub(super) async fn receive(&self) -> Mail {
        std::future::poll_fn(|cx| self.poll(cx)).await
    }
}

impl Drop for Mailbox {
    fn drop(&mut self) {
        drop(with_mailboxes(|mailboxes| mailboxes.open.remove(&self.id)));
    }
}
