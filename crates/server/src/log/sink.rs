//! One log's way out, and the holding back of requests while that is slow.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;

use super::writer::{POLL_TIME, Writer};
use crate::options::Hook;
use crate::render::{Render, Scene};
use crate::{Request, SetupError, bridge, runtime};

/// Past so many lines that the host is not done with, requests wait.
const HOST_BACKLOG: usize = 1024;

thread_local! {
    static IN_HOST: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn lines_in_host() -> usize {
    IN_HOST.get()
}

pub(crate) struct Sink {
    /// Without one, lines go to the layer's function in the host.
    writer: Option<Rc<Writer>>,
    /// Has one more reference for each line that waits for the host.
    waiting: Rc<()>,
}

/// A line that waits for the host.
struct Waiting(#[expect(dead_code, reason = "its count is what matters")] Rc<()>);

impl Drop for Waiting {
    fn drop(&mut self) {
        IN_HOST.set(IN_HOST.get() - 1);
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
        Rc::strong_count(&self.waiting) > HOST_BACKLOG || self.writer.as_ref().is_some_and(|writer| writer.is_full())
    }

    /// Call this before a request that will be logged is passed on. It waits while the backlog is full.
    pub(crate) async fn admit(&self, request: &Request) {
        if self.writer.is_none() {
            bridge::track(request.exchange());
        }
        while self.is_full() {
            Box::pin(runtime::sleep(POLL_TIME)).await;
        }
    }

    /// Runs the part of a line's making that waits for the host. It counts as backlog, and a close waits for it.
    pub(crate) fn wait_for(&self, work: impl Future<Output = ()> + 'static) {
        IN_HOST.set(IN_HOST.get() + 1);
        let waiting = Waiting(Rc::clone(&self.waiting));
        runtime::start(async move {
            let _waiting = waiting;
            work.await;
        });
    }

    pub(crate) fn write(&self, level: &str, line: &Render, scene: Scene<'_>) {
        let Some(writer) = &self.writer else {
            let question = line.with(scene, |line| [level.as_bytes(), b" ", line].concat());
            let request = scene.request.clone();
            return self.wait_for(async move { drop(bridge::tell_layer(&request, &question).await) });
        };
        writer.append(|out| line.write(scene, out));
    }
}
