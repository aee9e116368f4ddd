//! Says how long the layers further in took to give the reply's head.

use std::time::{Duration, Instant};

use http::HeaderValue;
use rackline_core::{Middleware, Request, Response, SetupError};
use rackline_runtime::report;
use rackline_template::{Escape, Names, write_seconds};
use serde::Deserialize;
use ts_rs::TS;

use crate::hook::Hook;
use crate::questions::{HeapUsed, LogLine, notify};
use crate::template::{Context, RequestTemplate};

const WARNING: &str = "Slow request: {method} {path_and_query} took {response_time}";

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "TimingOptions", optional_fields)]
pub(super) struct Options {
    /// From so many milliseconds on, a request is warned of. By default 1000 with a `logger`, and
    /// never without.
    slow_ms: Option<u64>,
    /// Gets the warnings, in place of stderr.
    #[ts(type = "Logger", optional)]
    logger: Option<Hook>,
    /// Adds `X-Memory-Delta`: by how many bytes the JS heap grew meanwhile, which counts other
    /// requests too.
    /// @default false
    #[ts(as = "Option<_>", optional)]
    memory: bool,
}

pub(super) struct Timing {
    options: Options,
    warning: RequestTemplate,
}

fn seconds(start: &[u8], time: Duration, power: u32) -> HeaderValue {
    let mut text = start.to_vec();
    write_seconds(time, power, 6 - power, &mut text);
    HeaderValue::try_from(text).expect("ASCII")
}

impl Timing {
    /// The size of the JS heap, which only JS knows.
    async fn memory(&self, request: &Request) -> Option<i64> {
        if !self.options.memory {
            return None;
        }
        notify(request, &HeapUsed {}).await
    }
}

impl Middleware for Timing {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        Ok(Self {
            options,
            warning: RequestTemplate::template(WARNING, Names::Response, Some(Escape::Hex))?,
        })
    }

    async fn call(&self, request: Request) -> Response {
        if self.options.logger.is_some() {
            request.hooks().track(request.exchange());
        }
        let before = self.memory(&request).await;
        let started = Instant::now();
        let mut response = request.next().await;
        let elapsed = started.elapsed();
        response
            .headers
            .insert("x-runtime", seconds(b"", elapsed, 0));
        response
            .headers
            .append("server-timing", seconds(b"total;dur=", elapsed, 3));
        if let Some((before, after)) = before.zip(self.memory(&request).await) {
            response
                .headers
                .insert("x-memory-delta", (after - before).into());
        }
        let slow = self.options.slow_ms.or(self.options.logger.map(|_| 1000));
        if slow.is_some_and(|slow| elapsed >= Duration::from_millis(slow)) {
            let context = Context {
                elapsed: Some(elapsed),
                as_sent: true,
                ..Context::of(&request)
            };
            let line = self
                .warning
                .with(context, |line| String::from_utf8_lossy(line).into_owned());
            if self.options.logger.is_some() {
                notify(
                    &request,
                    &LogLine {
                        level: "warn".into(),
                        line,
                    },
                )
                .await;
            } else {
                report(line);
            }
        }
        response
    }
}
