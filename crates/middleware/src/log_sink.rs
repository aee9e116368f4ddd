//! One log's way out, and the holding back of requests while that is slow.

use std::path::Path;
use std::rc::Rc;

use rackline_core::{Request, SetupError};
use rackline_log::{Backlog, Writer};

use crate::hook::Hook;
use crate::questions::{LogLine, notify};
use crate::template::{Context, RequestTemplate};

pub(crate) struct Sink {
    /// Without one, lines go to the layer's function in JS.
    writer: Option<Rc<Writer>>,
    pub(crate) backlog: Backlog,
}

impl Sink {
    pub(crate) fn new(
        owner: &str,
        path: Option<&Path>,
        logger: Option<Hook>,
    ) -> Result<Self, SetupError> {
        if path.is_some() && logger.is_some() {
            return Err(SetupError::conflict(format!(
                "{owner} has both \"path\" and \"logger\". Keep one, or add a second log."
            )));
        }
        Ok(Self {
            writer: logger.is_none().then(|| Writer::open(path)).transpose()?,
            backlog: Backlog::default(),
        })
    }

    /// Call this before a request that will be logged is passed on. It waits while the backlog is
    /// full.
    pub(crate) async fn admit(&self, request: &Request) {
        if self.writer.is_none() {
            request.hooks().track(request.exchange());
        }
        if self.backlog.is_full() {
            Box::pin(self.backlog.has_room()).await;
        }
        if let Some(writer) = self.writer.as_ref().filter(|writer| writer.is_full()) {
            Box::pin(writer.has_room()).await;
        }
    }

    pub(crate) fn write(&self, level: &str, line: &RequestTemplate, context: Context<'_>) {
        let Some(writer) = &self.writer else {
            let line = line.with(context, |line| String::from_utf8_lossy(line).into_owned());
            let question = LogLine {
                level: level.into(),
                line,
            };
            let request = context.request.clone();
            return self
                .backlog
                .run(async move { notify(&request, &question).await });
        };
        writer.append(|out| line.write(context, out));
    }
}
