//! One line for each request, written after its reply's last byte.

use std::path::PathBuf;
use std::rc::Rc;

use rackline_template::{Escape, Fact, did_you_mean};
use serde::Deserialize;

use super::Middleware;
use crate::log::Sink;
use crate::options::{EscapeSpec, Hook, PatternSpec, Prefixes};
use crate::render::{Render, Scene};
use crate::{Outcome, Request, Response, SetupError, bridge};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct Options {
    format: Option<String>,
    escape: EscapeSpec,
    skip_paths: Vec<PatternSpec>,
    tokens: Vec<String>,
    path: Option<PathBuf>,
    logger: Option<Hook>,
}

pub(super) struct AccessLog {
    log: Rc<(Render, Sink)>,
    skip: Prefixes,
    keeps_headers: bool,
    /// Asks the host for the facts that only it has.
    question: Option<Rc<str>>,
}

/// Refuses a `$e{name}` that has no token.
pub fn check_tokens(facts: &[Fact], tokens: &[String]) -> Result<(), SetupError> {
    facts.iter().try_for_each(|fact| match fact {
        Fact::Token(name) if !tokens.iter().any(|token| **token == **name) => {
            let advice = if tokens.is_empty() { "Add it to \"tokens\".".into() } else { did_you_mean(name, tokens) };
            Err(SetupError::new("RACKLINE_BAD_FORMAT", format!("there is no token for $e{{{name}}}. {advice}")))
        }
        _ => Ok(()),
    })
}

impl Middleware for AccessLog {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        let line = Render::log(options.format.as_deref().unwrap_or("common"), Escape::from(options.escape))?;
        let facts = line.template.facts();
        check_tokens(facts, &options.tokens)?;
        let asked = facts.iter().map(|fact| matches!(fact, Fact::State(_) | Fact::Token(_)).then(|| fact.key()));
        let asked: Vec<_> = asked.collect();
        Ok(Self {
            question: asked.iter().any(Option::is_some).then(|| format!("facts {}", serde_json::json!(asked)).into()),
            keeps_headers: line.uses(|fact| matches!(fact, Fact::ResponseHeader(_))),
            skip: Prefixes::new(&options.skip_paths)?,
            log: Rc::new((line, Sink::new("accessLog", options.path.as_deref(), options.logger)?)),
        })
    }

    async fn call(&self, request: Request) -> Response {
        if !self.skip.has(&request) {
            request.observe(self.keeps_headers);
            if self.question.is_some() {
                bridge::track(request.exchange());
            }
            self.log.1.admit(&request).await;
        }
        request.next().await
    }

    fn finished(&self, request: &Request, outcome: &Outcome) {
        let (line, sink) = &*self.log;
        let Some(question) = self.question.clone() else {
            return sink.write("info", line, Scene::ended(request, outcome));
        };
        let (log, request, outcome) = (Rc::clone(&self.log), request.clone(), outcome.clone());
        let retained = bridge::Retained::new(request.exchange());
        sink.wait_for(async move {
            let answer = bridge::tell_layer(&request, question.as_bytes()).await;
            let answers: Vec<_> = serde_json::from_slice(&answer).unwrap_or_default();
            log.1.write("info", &log.0, Scene { answers: &answers, ..Scene::ended(&request, &outcome) });
            drop(retained);
        });
    }
}
