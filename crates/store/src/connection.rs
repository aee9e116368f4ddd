//! One multiplexed connection to Redis. While it is down no request waits for it, and it is retried
//! in the background.
//!
//! Commands run, and are timed, on a background thread, so a busy JS thread can't pass for an
//! outage.
//!
//! redis's own `ConnectionManager` would have each command wait for a reconnection, and never gives
//! up a silent socket.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, LocalBoxFuture, Shared};
use rackline_runtime as runtime;
use rackline_runtime::{PeerTimer, report};
use redis::aio::MultiplexedConnection;
use redis::{Client, RedisResult};

use crate::connector::Connector;

/// Redis can't be used just now. That has been reported.
#[derive(Clone, Copy, Debug)]
pub struct Down;

const RETRY: Duration = Duration::from_millis(200);

/// The most kinds of refusal that are remembered as reported.
const MAX_REFUSALS: usize = 32;

type Attempt = Shared<LocalBoxFuture<'static, Result<MultiplexedConnection, String>>>;

pub(crate) struct Connection {
    pub(crate) connector: Connector,
    pub(crate) timeout: Duration,
    /// None until it is first needed.
    attempt: RefCell<Option<Attempt>>,
    /// Rises with each attempt, so that the failures of an old connection can't end a new one.
    generation: Cell<u64>,
    is_down: Cell<bool>,
    refusals: RefCell<Vec<String>>,
}

/// Runs work in the background, and gives its result unless that takes longer than `limit`.
fn in_background<T: Send + 'static>(
    limit: Duration,
    work: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = Option<T>> {
    let timed =
        async move { runtime::before(PeerTimer::of(tokio::time::sleep(limit)), work).await };
    runtime::background()
        .spawn(timed)
        .map(|joined| joined.ok().flatten())
}

impl Connection {
    pub(crate) fn new(client: Client, timeout: Duration) -> Rc<Self> {
        Rc::new(Self {
            connector: Connector::new(client),
            timeout,
            attempt: Default::default(),
            generation: Default::default(),
            is_down: Default::default(),
            refusals: Default::default(),
        })
    }

    pub(crate) fn is_down(&self) -> bool {
        self.is_down.get()
    }

    fn connect(&self) -> Attempt {
        let connector = self.connector.clone();
        let timeout = self.timeout;
        let connecting = async move {
            let mut connection = connector.connect().await?;
            redis::cmd("PING")
                .exec_async(&mut connection)
                .await
                .map(|()| connection)
        };
        let attempt = in_background(timeout, connecting).map(|connected| match connected {
            Some(connected) => connected.map_err(|error| error.to_string()),
            None => Err("it did not answer in time".into()),
        });
        self.generation.update(|generation| generation + 1);
        self.attempt
            .borrow_mut()
            .insert(attempt.boxed_local().shared())
            .clone()
    }

    /// Has `send` run a command, within the time limit.
    pub(crate) async fn run<C: Send + Sync + 'static, T: Send + 'static>(
        self: &Rc<Self>,
        command: C,
        send: for<'a> fn(&'a C, &'a mut MultiplexedConnection) -> BoxFuture<'a, RedisResult<T>>,
    ) -> Result<T, Down> {
        let command = Arc::new(command);
        for is_retry in [false, true] {
            if self.is_down() {
                break;
            }
            let attempt = self.attempt.borrow().clone();
            let attempt = attempt.unwrap_or_else(|| self.connect());
            let generation = self.generation.get();
            let mut connection = attempt
                .await
                .map_err(|reason| self.fail(generation, reason))?;
            let command = Arc::clone(&command);
            match in_background(self.timeout, async move {
                send(&command, &mut connection).await
            })
            .await
            {
                Some(Ok(value)) => return Ok(value),
                // Redis closes idle connections, and restarts: no news, if a new connection works.
                Some(Err(error))
                    if !is_retry && (error.is_connection_dropped() || error.is_io_error()) =>
                {
                    if self.generation.get() == generation {
                        self.attempt.take();
                    }
                }
                // After a failover, a new connection may reach the new primary.
                Some(Err(error)) if error.code().is_some() => {
                    if error.code() == Some("READONLY") {
                        self.attempt.take();
                    }
                    return Err(self.refused(error.code().unwrap_or_default(), &error));
                }
                Some(Err(error)) => return Err(self.fail(generation, error)),
                None => return Err(self.fail(generation, "it did not answer in time")),
            }
        }
        Err(Down)
    }

    /// Redis is there and says no, as when it is full.
    fn refused(&self, code: &str, reason: impl Display) -> Down {
        let mut reported = self.refusals.borrow_mut();
        if reported.len() < MAX_REFUSALS && reported.iter().all(|known| known != code) {
            reported.push(code.into());
            report(format_args!(
                "Redis at {} refused a command: {reason}",
                self.connector.client.get_connection_info().addr()
            ));
        }
        Down
    }

    fn fail(self: &Rc<Self>, generation: u64, reason: impl Display) -> Down {
        if generation == self.generation.get() && !self.is_down.replace(true) {
            report(format_args!(
                "Redis at {} can't be used: {reason}. Until it is back, limits count locally, caches are bypassed, and \
                 stored sessions give 503.",
                self.connector.client.get_connection_info().addr(),
            ));
            runtime::spawn(recover(Rc::downgrade(self)));
        }
        Down
    }
}

async fn recover(connection: Weak<Connection>) {
    loop {
        runtime::sleep(RETRY).await;
        let Some(connection) = connection.upgrade() else {
            return;
        };
        if connection.connect().await.is_ok() {
            return connection.is_down.set(false);
        }
    }
}
