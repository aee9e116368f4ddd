//! A line from a template as a request comes in, and one after its reply's last byte.

use std::path::PathBuf;

use rackline_core::options::PatternSpec;
use rackline_core::{Middleware, Outcome, Place, Request, Response, Role, SetupError};
use rackline_template::{Escape, Names, Variable, did_you_mean};
use serde::Deserialize;
use ts_rs::TS;

use crate::hook::Hook;
use crate::log_sink::Sink;
use crate::template::{Context, RequestTemplate};
use rackline_core::Prefixes;

const LEVELS: [&str; 4] = ["debug", "info", "warn", "error"];
const BEFORE: &str = "[{request_id}] {method} {path_and_query}";
const AFTER: &str = "[{request_id}] {method} {path_and_query} {status} {response_time}";

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields)]
#[ts(rename = "LogLineOptions", optional_fields)]
struct LineOptions {
    #[ts(type = "LogLevel", optional)]
    level: Option<String>,
    format: Option<String>,
}

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "LogRequestsOptions", optional_fields)]
pub(super) struct Options {
    /// A line as the request comes in. By default at `info`, as
    /// `[{request_id}] {method} {path_and_query}`.
    before: Option<LineOptions>,
    /// A line after the reply's last byte. The default adds `{status} {response_time}`, and is
    /// written if neither is given.
    after: Option<LineOptions>,
    /// Lines under this level are left out.
    /// @default 'info'
    #[ts(type = "LogLevel", optional)]
    level: Option<String>,
    /// Prefixes that are not logged.
    #[ts(as = "Option<_>", optional)]
    skip_paths: Vec<PatternSpec>,
    /// A file, which is appended to.
    path: Option<PathBuf>,
    /// Requests are held back while it lags: by the promises that it returns, or as a stream that
    /// needs to drain.
    #[ts(type = "Logger", optional)]
    logger: Option<Hook>,
}

struct Line {
    /// `None` under the log's own level. It is still checked, so that lowering that level can't
    /// break the app.
    level: Option<&'static str>,
    text: RequestTemplate,
}

pub(super) struct LogRequests {
    before: Option<Line>,
    after: Option<Line>,
    skip: Prefixes,
    sink: Sink,
}

fn rank(level: Option<&str>) -> Result<usize, SetupError> {
    let level = level.unwrap_or("info");
    LEVELS
        .iter()
        .position(|known| known.eq_ignore_ascii_case(level))
        .ok_or_else(|| {
            SetupError::option(format!(
                "logRequests: there is no level {level:?}. {}",
                did_you_mean(level, &LEVELS)
            ))
        })
}

impl Middleware for LogRequests {
    type Options = Options;
    const ROLE: Role = Role::Log;

    fn new(options: Options) -> Result<Self, SetupError> {
        let lowest = rank(options.level.as_deref())?;
        let line = |options: LineOptions, default: &str, names| -> Result<Line, SetupError> {
            let rank = rank(options.level.as_deref())?;
            let format = options
                .format
                .as_deref()
                .unwrap_or(default)
                .trim_end_matches(['\r', '\n']);
            let text = RequestTemplate::template(format, names, Some(Escape::Hex))?;
            Ok(Line {
                level: (rank >= lowest).then_some(LEVELS[rank]),
                text,
            })
        };
        let after = options
            .after
            .or_else(|| options.before.is_none().then(LineOptions::default));
        Ok(Self {
            before: options
                .before
                .map(|before| line(before, BEFORE, Names::Request))
                .transpose()?,
            after: after
                .map(|after| line(after, AFTER, Names::Response))
                .transpose()?,
            skip: Prefixes::new(&options.skip_paths)?,
            sink: Sink::new("logRequests", options.path.as_deref(), options.logger)?,
        })
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.before
            .iter()
            .chain(&self.after)
            .try_for_each(|line| line.text.prepare(place))
    }

    async fn call(&self, request: Request) -> Response {
        if !self.skip.has(&request) {
            if let Some(Line {
                level: Some(_),
                text,
            }) = &self.after
            {
                request
                    .observe(text.uses(|variable| matches!(variable, Variable::ResponseHeader(_))));
            }
            if let Some(Line {
                level: Some(level),
                text,
            }) = &self.before
            {
                self.sink.write(
                    level,
                    text,
                    Context {
                        as_sent: true,
                        ..Context::of(&request)
                    },
                );
            }
            self.sink.admit(&request).await;
        }
        request.next().await
    }

    fn finished(&self, request: &Request, outcome: &Outcome) {
        if let Some(Line {
            level: Some(level),
            text,
        }) = &self.after
        {
            self.sink
                .write(level, text, Context::ended(request, outcome));
        }
    }
}
