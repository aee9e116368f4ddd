//! One log's way out, and the holding back of requests while that is slow.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;

use rackline_core::{Request, SetupError};
use rackline_runtime as runtime;
use tokio::sync::Notify;

use super::writer::Writer;
use crate::hooks::{Hook, hooks};
use crate::template::{Context, RequestTemplate};

/// Past so many lines that JS is not done with, requests wait.
const MAX_PENDING: usize = 1024;

thread_local! {
    /// The lines of all logs that wait for JS, and the signal that none is left.
    static PENDING: Cell<usize> = const { Cell::new(0) };
    static SETTLED: Rc<Notify> = Rc::default();
}

/// Ends when JS is done with every line.
pub(super) async fn settled() {
    let settled = SETTLED.with(Rc::clone);
    while PENDING.get() > 0 {
        settled.notified().await;
    }
}

pub(crate) struct Sink {
    /// Without one, lines go to the layer's function in JS.
    writer: Option<Rc<Writer>>,
    /// Has one more reference for each line that waits for JS, and signals the end of each.
    waiting: Rc<Notify>,
}

/// A line that waits for JS.
struct Waiting(Rc<Notify>);

impl Drop for Waiting {
    fn drop(&mut self) {
        self.0.notify_waiters();
        PENDING.set(PENDING.get() - 1);
        if PENDING.get() == 0 {
            // It is gone only as the thread ends.
            let _ = SETTLED.try_with(|settled| settled.notify_waiters());
        }
    }
}

impl Sink {
    pub(crate) fn new(owner: &str, path: Option<&Path>, logger: Option<Hook>) -> Result<Self, SetupError> {
        if path.is_some() && logger.is_some() {
            return Err(SetupError::conflict(format!(
                "{owner} has both \"path\" and \"logger\". Keep one, or add a second log."
            )));
        }
        Ok(Self { writer: logger.is_none().then(|| Writer::open(path)).transpose()?, waiting: Rc::default() })
    }

    /// Call this before a request that will be logged is passed on. It waits while the backlog is full.
    pub(crate) async fn admit(&self, request: &Request) {
        if self.writer.is_none() {
            hooks(request).track(request.exchange());
        }
        while Rc::strong_count(&self.waiting) > MAX_PENDING {
            Box::pin(self.waiting.notified()).await;
        }
        if let Some(writer) = self.writer.as_ref().filter(|writer| writer.is_full()) {
            Box::pin(writer.has_room()).await;
        }
    }

    /// Runs the part of a line's making that waits for JS. It counts as backlog, and a close waits for it.
    pub(crate) fn wait_for(&self, work: impl Future<Output = ()> + 'static) {
        PENDING.set(PENDING.get() + 1);
        let waiting = Waiting(Rc::clone(&self.waiting));
        runtime::start(async move {
            let _waiting = waiting;
            work.await;
        });
    }

    pub(crate) fn write(&self, level: &str, line: &RequestTemplate, context: Context<'_>) {
        let Some(writer) = &self.writer else {
            let question = line.with(context, |line| [level.as_bytes(), b" ", line].concat());
            let request = context.request.clone();
            return self.wait_for(async move { drop(hooks(&request).notify(&request, &question).await) });
        };
        writer.append(|out| line.write(context, out));
    }
}
