//! One line for each request, written after its reply's last byte.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use rackline_core::options::PatternSpec;
use rackline_core::{Middleware, Outcome, Request, Response, Role, SetupError};
use rackline_setup::{EscapeSpec, check_tokens};
use rackline_template::{Escape, Variable};
use serde::Deserialize;
use ts_rs::TS;

use crate::hook::Hook;
use crate::log_sink::Sink;
use crate::template::{Context, RequestTemplate};
use rackline_core::Prefixes;

use crate::questions::{LogValues, notify};

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "AccessLogOptions", optional_fields)]
pub(super) struct Options {
    /// A preset, or text with variables such as `$status`.
    /// @default 'common'
    #[ts(
        type = "'common' | 'combined' | 'nginx' | 'rack' | 'json' | (string & {})",
        optional
    )]
    format: Option<String>,
    /// How outside text is escaped: as `\xHH`, or for a JSON string.
    /// @default 'default'
    #[ts(as = "Option<_>", optional)]
    escape: EscapeSpec,
    /// Prefixes that are not logged.
    #[ts(as = "Option<_>", optional)]
    skip_paths: Vec<PatternSpec>,
    /// `$e{name}` is the result of `tokens[name](req)`, after the reply.
    #[ts(type = "Record<string, (req: RacklineRequest) => unknown>", optional)]
    tokens: BTreeMap<String, Hook>,
    /// A file, which is appended to.
    path: Option<PathBuf>,
    /// Requests are held back while it lags: by the promises that it returns, or as a stream that
    /// needs to drain.
    #[ts(type = "Logger", optional)]
    logger: Option<Hook>,
}

pub(super) struct AccessLog {
    log: Rc<(RequestTemplate, Sink)>,
    skip: Prefixes,
    keeps_headers: bool,
    /// Asks JS for the variables that only it has.
    question: Option<Rc<LogValues>>,
}

impl Middleware for AccessLog {
    type Options = Options;
    const ROLE: Role = Role::Log;

    fn new(options: Options) -> Result<Self, SetupError> {
        let line = RequestTemplate::log(
            options.format.as_deref().unwrap_or("common"),
            Escape::from(options.escape),
        )?;
        let variables = line.template.variables();
        check_tokens(variables, &options.tokens.into_keys().collect::<Vec<_>>())?;
        let asked = variables.iter().map(|variable| {
            matches!(variable, Variable::State(_) | Variable::Token(_)).then(|| variable.key())
        });
        let asked: Vec<_> = asked.collect();
        Ok(Self {
            question: asked
                .iter()
                .any(Option::is_some)
                .then(|| Rc::new(LogValues { variables: asked })),
            keeps_headers: line.uses(|variable| matches!(variable, Variable::ResponseHeader(_))),
            skip: Prefixes::new(&options.skip_paths)?,
            log: Rc::new((
                line,
                Sink::new("accessLog", options.path.as_deref(), options.logger)?,
            )),
        })
    }

    async fn call(&self, request: Request) -> Response {
        if !self.skip.has(&request) {
            request.observe(self.keeps_headers);
            if self.question.is_some() {
                request.hooks().track(request.exchange());
            }
            self.log.1.admit(&request).await;
        }
        request.next().await
    }

    fn finished(&self, request: &Request, outcome: &Outcome) {
        let (line, sink) = &*self.log;
        let Some(question) = self.question.clone() else {
            return sink.write("info", line, Context::ended(request, outcome));
        };
        let log = Rc::clone(&self.log);
        let request = request.clone();
        let outcome = outcome.clone();
        let retained = request.hooks().retain(request.exchange());
        sink.backlog.run(async move {
            let answers = notify(&request, &*question).await;
            log.1.write(
                "info",
                &log.0,
                Context {
                    answers: &answers,
                    ..Context::ended(&request, &outcome)
                },
            );
            drop(retained);
        });
    }
}
