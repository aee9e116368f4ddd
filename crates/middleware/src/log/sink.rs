//! One log's way out, and the holding back of requests while that is slow.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;

use rackline_core::{Request, SetupError};
use rackline_runtime as runtime;

use super::writer::{POLL_TIME, Writer};
use crate::hooks::{Hook, hooks};
use crate::template::{Context, RequestTemplate};

/// Past so many lines that JS is not done with, requests wait.
const MAX_PENDING: usize = 1024;

thread_local! {
    static PENDING: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn pending_lines() -> usize {
    PENDING.get()
}

pub(crate) struct Sink {
    /// Without one, lines go to the layer's function in JS.
    writer: Option<Rc<Writer>>,
    /// Has one more reference for each line that waits for JS.
    waiting: Rc<()>,
}

/// A line that waits for JS.
struct Waiting(#[expect(dead_code, reason = "its count is what matters")] Rc<()>);

impl Drop for Waiting {
    fn drop(&mut self) {
        PENDING.set(PENDING.get() - 1);
    }
}

impl Sink {
    pub(crate) fn new(owner: &str, path: Option<&Path>, logger: Option<Hook>) -> Result<Self, SetupError> {
        if path.is_some() && logger.is_some() {
            return Err(SetupError::conflict(format!(
                "{owner} has both \"path\" and \"logger\". Keep one, or add a second log."
            )));
        }
        Ok(Self { writer: logger.is_none().then(|| Writer::open(path)).transpose()?, waiting: Rc::new(()) })
    }

    fn is_full(&self) -> bool {
        Rc::strong_count(&self.waiting) > MAX_PENDING || self.writer.as_ref().is_some_and(|writer| writer.is_full())
    }

    /// Call this before a request that will be logged is passed on. It waits while the backlog is full.
    pub(crate) async fn admit(&self, request: &Request) {
        if self.writer.is_none() {
            hooks(request).track(request.exchange());
        }
        while self.is_full() {
            Box::pin(runtime::sleep(POLL_TIME)).await;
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
