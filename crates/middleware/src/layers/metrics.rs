//! Counts requests and their durations, by method, route and status. A client can choose none of
//! those freely.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use http::Method;
use rackline_core::{Middleware, Outcome, Request, Response, Role, SetupError};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// Those that OpenTelemetry's conventions advise.
const BUCKETS: [f64; 14] = [
    0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1.0, 2.5, 5.0, 7.5, 10.0,
];
const MAX_BUCKETS: usize = 100;

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields)]
#[ts(rename = "MetricsOptions", optional_fields)]
pub(super) struct Options {
    /// The upper bounds of the histogram's buckets, in seconds and rising. By default there are 14,
    /// from 0.005 to 10.
    buckets: Option<Vec<f64>>,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, TS)]
#[ts(rename = "MetricsLabels")]
struct Labels {
    method: &'static str,
    #[ts(as = "Option<String>")]
    route: Option<Rc<str>>,
    status: u16,
}

#[derive(Clone, Serialize, TS)]
#[ts(rename = "MetricsSeries")]
struct Series {
    labels: Labels,
    bounds: Vec<f64>,
    /// For each bound, and then for all beyond the last. Each request counts in one of them.
    counts: Vec<u64>,
    seconds: f64,
}

/// The figures at one moment.
#[derive(Serialize, TS)]
#[ts(rename = "MetricsSnapshot")]
pub(crate) struct Snapshot {
    active: u64,
    series: Vec<Series>,
}

pub(super) struct Metrics {
    bounds: Vec<f64>,
    active: Cell<u64>,
    series: RefCell<FxHashMap<Labels, Series>>,
}

fn method_label(method: &Method) -> &'static str {
    let known = [
        "GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS", "CONNECT", "TRACE", "QUERY",
    ];
    known
        .into_iter()
        .find(|known| *known == method.as_str())
        .unwrap_or("_OTHER")
}

/// Marks a request that has passed a `metrics` already, such as that of the app around a mounted
/// one.
#[derive(Default)]
struct Counted;

impl Middleware for Metrics {
    type Options = Options;
    const ROLE: Role = Role::Log;

    fn new(options: Options) -> Result<Self, SetupError> {
        let bounds = options.buckets.unwrap_or_else(|| BUCKETS.into());
        if !(1..=MAX_BUCKETS).contains(&bounds.len())
            || bounds[0] < 0.0
            || !bounds.is_sorted_by(|a, b| a < b)
        {
            return Err(SetupError::option(format!(
                "metrics: \"buckets\" is {bounds:?}. List 1 to {MAX_BUCKETS} times in seconds, in rising order."
            )));
        }
        Ok(Self {
            bounds,
            active: Cell::new(0),
            series: RefCell::default(),
        })
    }

    fn call(&self, request: Request) -> impl Future<Output = Response> {
        let extensions = &request.exchange().extensions;
        if extensions.get::<Counted>().is_none() {
            extensions.get_or_default::<Counted>();
            self.active.update(|active| active + 1);
            request.observe(false);
        }
        request.next()
    }

    fn snapshot(&self) -> Option<String> {
        let snapshot = Snapshot {
            active: self.active.get(),
            series: self.series.borrow().values().cloned().collect(),
        };
        Some(serde_json::to_string(&snapshot).expect("plain data"))
    }

    fn finished(&self, request: &Request, outcome: &Outcome) {
        self.active.update(|active| active - 1);
        let labels = Labels {
            method: method_label(request.method()),
            route: request.route().cloned(),
            status: outcome.status,
        };
        let seconds = outcome.elapsed.as_secs_f64();
        let mut all = self.series.borrow_mut();
        let series = all.entry(labels).or_insert_with_key(|labels| Series {
            labels: labels.clone(),
            bounds: self.bounds.clone(),
            counts: vec![0; self.bounds.len() + 1],
            seconds: 0.0,
        });
        series.counts[self
            .bounds
            .iter()
            .take_while(|&&bound| bound < seconds)
            .count()] += 1;
        series.seconds += seconds;
    }
}
