//! A line from a template as a request comes in, and one after its reply's last byte.

use std::path::PathBuf;

use rackline_template::{Escape, Fact, Names, did_you_mean};
use serde::Deserialize;

use super::{Middleware, Place};
use crate::log::Sink;
use crate::options::{Hook, PatternSpec, Prefixes};
use crate::render::{Render, Scene};
use crate::{Outcome, Request, Response, SetupError};

const LEVELS: [&str; 4] = ["debug", "info", "warn", "error"];
const BEFORE: &str = "[{request_id}] {method} {path_and_query}";
const AFTER: &str = "[{request_id}] {method} {path_and_query} {status} {response_time}";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct LineOptions {
    level: Option<String>,
    format: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct Options {
    before: Option<LineOptions>,
    after: Option<LineOptions>,
    level: Option<String>,
    skip_paths: Vec<PatternSpec>,
    path: Option<PathBuf>,
    logger: Option<Hook>,
}

struct Line {
    /// `None` under the log's own level. It is still checked, so that lowering that level can't break the app.
    level: Option<&'static str>,
    text: Render,
}

pub(super) struct LogRequests {
    before: Option<Line>,
    after: Option<Line>,
    skip: Prefixes,
    sink: Sink,
}

fn rank(level: Option<&str>) -> Result<usize, SetupError> {
    let level = level.unwrap_or("info");
    LEVELS.iter().position(|known| known.eq_ignore_ascii_case(level)).ok_or_else(|| {
        SetupError::option(format!("logRequests: there is no level {level:?}. {}", did_you_mean(level, &LEVELS)))
    })
}

impl Middleware for LogRequests {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        let lowest = rank(options.level.as_deref())?;
        let line = |options: LineOptions, default: &str, names| -> Result<Line, SetupError> {
            let rank = rank(options.level.as_deref())?;
            let format = options.format.as_deref().unwrap_or(default).trim_end_matches(['\r', '\n']);
            let text = Render::template(format, names, Some(Escape::Hex))?;
            Ok(Line { level: (rank >= lowest).then_some(LEVELS[rank]), text })
        };
        let after = options.after.or_else(|| options.before.is_none().then(LineOptions::default));
        Ok(Self {
            before: options.before.map(|before| line(before, BEFORE, Names::Request)).transpose()?,
            after: after.map(|after| line(after, AFTER, Names::Response)).transpose()?,
            skip: Prefixes::new(&options.skip_paths)?,
            sink: Sink::new("logRequests", options.path.as_deref(), options.logger)?,
        })
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.before.iter().chain(&self.after).try_for_each(|line| line.text.prepare(place))
    }

    async fn call(&self, request: Request) -> Response {
        if !self.skip.has(&request) {
            if let Some(Line { level: Some(_), text }) = &self.after {
                request.observe(text.uses(|fact| matches!(fact, Fact::ResponseHeader(_))));
            }
            if let Some(Line { level: Some(level), text }) = &self.before {
                self.sink.write(level, text, Scene { as_sent: true, ..Scene::of(&request) });
            }
            self.sink.admit(&request).await;
        }
        request.next().await
    }

    fn finished(&self, request: &Request, outcome: &Outcome) {
        if let Some(Line { level: Some(level), text }) = &self.after {
            self.sink.write(level, text, Scene::ended(request, outcome));
        }
    }
}
