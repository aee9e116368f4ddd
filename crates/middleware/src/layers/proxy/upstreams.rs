//! Chooses among a proxy's upstreams, and skips those that can't be reached.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use rackline_runtime as runtime;
use rackline_runtime::report;
use serde::Deserialize;
use ts_rs::TS;

use rackline_client::{Failure, Origin, Pool};

/// How long an upstream is skipped, before one request tries it again.
const SKIP_TIME: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, TS)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Balance {
    #[default]
    RoundRobin,
    LeastBusy,
}

pub(super) struct Upstream {
    pub(super) origin: Origin,
    pub(super) pool: Rc<Pool>,
    /// Requests that are using it.
    pub(super) active: Cell<usize>,
    skipped_until: Cell<Option<Instant>>,
    is_reported: Cell<bool>,
}

impl Upstream {
    pub(super) fn did_connect(&self) {
        self.skipped_until.set(None);
        self.is_reported.set(false);
    }

    /// The request that tries it again may find an open connection, and so never connect.
    pub(super) fn did_reuse(&self) {
        self.skipped_until.set(None);
    }

    /// An outage is reported once.
    pub(super) fn did_not_connect(&self, failure: &Failure) {
        self.skipped_until.set(Some(Instant::now() + SKIP_TIME));
        if !self.is_reported.replace(true) {
            report(format_args!(
                "the upstream {} is down, since {failure}",
                self.origin.name
            ));
        }
    }
}

pub(super) struct Upstreams {
    all: Vec<Rc<Upstream>>,
    balance: Balance,
    next: Cell<usize>,
}

impl Upstreams {
    pub(super) fn new(origins: Vec<Origin>, balance: Balance) -> Self {
        let upstream = |origin| {
            Rc::new(Upstream {
                origin,
                pool: Rc::default(),
                active: Cell::new(0),
                skipped_until: Cell::new(None),
                is_reported: Cell::new(false),
            })
        };
        Self {
            all: origins.into_iter().map(upstream).collect(),
            balance,
            next: Cell::new(0),
        }
    }

    /// One that has been tried, or that is being skipped, is chosen only for lack of another.
    pub(super) fn choose(&self, tried: &[Rc<Upstream>]) -> &Rc<Upstream> {
        let now = runtime::current().now();
        let count = self.all.len();
        let cost = |&index: &usize| {
            let upstream = &self.all[index];
            let load = if self.balance == Balance::LeastBusy {
                upstream.active.get()
            } else {
                0
            };
            let tries = tried
                .iter()
                .filter(|other| Rc::ptr_eq(other, upstream))
                .count();
            (
                tries,
                upstream
                    .skipped_until
                    .get()
                    .is_some_and(|until| now < until),
                load,
            )
        };
        let index = (self.next.get()..count)
            .chain(0..self.next.get())
            .min_by_key(cost)
            .expect("there is one");
        self.next.set((index + 1) % count);
        let upstream = &self.all[index];
        upstream
            .skipped_until
            .update(|until| until.map(|_| now + SKIP_TIME));
        upstream
    }
}
