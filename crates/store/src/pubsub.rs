//! Carries published messages between processes, at most once. It has connections of its own, on a
//! background thread, and never sends a message again, as the store's connection might.
//!
//! Version 1 of a message is the byte 1, the byte 1 for text or 2 for binary, 16 bytes that name
//! the sender, and the payload.

use std::cell::RefCell;
use std::collections::HashMap;
use std::pin::pin;
use std::rc::Rc;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::{select, try_join_all};
use rackline_runtime as runtime;
use rackline_runtime::{KeepAlive, lock, report};
use redis::RedisResult;
use redis::aio::{MultiplexedConnection, PubSubSink, PubSubStream};
use ring::rand::{SystemRandom, generate};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use crate::Redis;
use crate::connector::Connector;

const VERSION: u8 = 1;
const HEADER_BYTES: usize = 18;

/// The most that waits to be published, and the most that waits for the JS thread.
const BACKLOG_BYTES: usize = 32 << 20;

/// What a message counts for besides its bytes.
const MESSAGE_COST: usize = 256;

/// The most commands in one round trip.
const BATCH: usize = 1024;

const RETRY: Duration = Duration::from_millis(200);
const PING_INTERVAL: Duration = Duration::from_secs(1);

/// A connection that fails sooner is part of the same outage. Redis may take each one, and refuse
/// each publish on it.
const RECOVERY: Duration = Duration::from_secs(10);

enum Command {
    /// A channel, and its topic.
    Subscribe(String, Arc<str>),
    Unsubscribe(String),
    Publish(
        String,
        Vec<u8>,
        #[allow(dead_code, reason = "it is only held")] Unsent,
    ),
}

/// Counts a message from its publish until Redis has it, or it is given up.
struct Unsent(watch::Sender<usize>, usize);

impl Drop for Unsent {
    fn drop(&mut self) {
        self.0.send_if_modified(|bytes| {
            *bytes -= self.1;
            *bytes == 0
        });
    }
}

/// A message from another process.
pub struct Received {
    pub topic: Arc<str>,
    pub is_text: bool,
    pub payload: Vec<u8>,
    _room: OwnedSemaphorePermit,
}

pub struct PubSub {
    store: Rc<Redis>,
    /// Redis shares its channels among all of its databases, so each name has the number.
    kind: String,
    sender: [u8; 16],
    commands: UnboundedSender<Command>,
    unsent: watch::Sender<usize>,
}

thread_local! {
    /// Of each `PubSub`: its unsent bytes, and its store's timeout.
    static BACKLOGS: RefCell<Vec<(watch::Receiver<usize>, Duration)>> = const { RefCell::new(Vec::new()) };
}

/// Waits until Redis has what this thread has published, for at most each store's timeout.
pub async fn published() {
    let backlogs = BACKLOGS.with_borrow(|backlogs| backlogs.clone());
    for (mut unsent, timeout) in backlogs {
        runtime::within(timeout, unsent.wait_for(|bytes| *bytes == 0)).await;
    }
}

fn report_loss(direction: &str) {
    static REPORTED: std::sync::Once = std::sync::Once::new();
    REPORTED.call_once(|| {
        report(format_args!("over {BACKLOG_BYTES} bytes of messages {direction} Redis were waiting, so some were lost"))
    });
}

impl PubSub {
    /// The receiver ends when this is dropped.
    pub fn start(store: Rc<Redis>) -> (Self, UnboundedReceiver<Received>) {
        let ((commands, inbox), (received, outbox)) = (unbounded_channel(), unbounded_channel());
        let sender = generate(&SystemRandom::new())
            .expect("the system has random numbers")
            .expose();
        let connector = store.connection.connector.clone();
        let timeout = store.connection.timeout;
        let kind = format!(
            "topic:{}",
            connector.client.get_connection_info().redis_settings().db()
        );
        let room = Arc::new(Semaphore::new(BACKLOG_BYTES));
        runtime::background().spawn(
            Worker {
                connector,
                timeout,
                sender,
                topics: Mutex::default(),
                received,
                room,
            }
            .run(inbox),
        );
        let (unsent, backlog) = watch::channel(0_usize);
        BACKLOGS.with_borrow_mut(|backlogs| {
            backlogs.retain(|(other, _)| other.has_changed().is_ok());
            backlogs.push((backlog, timeout));
        });
        (
            Self {
                store,
                kind,
                sender,
                commands,
                unsent,
            },
            outbox,
        )
    }

    fn channel(&self, topic: &str) -> String {
        self.store.key(&self.kind, topic.as_bytes())
    }

    pub fn subscribe(&self, topic: &str) {
        let _ = self
            .commands
            .send(Command::Subscribe(self.channel(topic), topic.into()));
    }

    pub fn unsubscribe(&self, topic: &str) {
        let _ = self
            .commands
            .send(Command::Unsubscribe(self.channel(topic)));
    }

    pub fn publish(&self, topic: &str, is_text: bool, payload: &[u8]) {
        let cost = payload.len() + MESSAGE_COST;
        let before = *self.unsent.borrow();
        if before + cost > BACKLOG_BYTES {
            return report_loss("for");
        }
        self.unsent.send_if_modified(|bytes| {
            *bytes += cost;
            false
        });
        let message = [
            &[VERSION, if is_text { 1 } else { 2 }],
            &self.sender[..],
            payload,
        ]
        .concat();
        let _ = self.commands.send(Command::Publish(
            self.channel(topic),
            message,
            Unsent(self.unsent.clone(), cost),
        ));
        // A process that only publishes must not end before Redis has the message.
        if before == 0 {
            let mut unsent = self.unsent.subscribe();
            let keep_alive = KeepAlive::acquire();
            runtime::spawn(async move {
                let _ = unsent.wait_for(|bytes| *bytes == 0).await;
                drop(keep_alive);
            });
        }
    }
}

struct Worker {
    connector: Connector,
    timeout: Duration,
    sender: [u8; 16],
    /// By channel.
    topics: Mutex<HashMap<String, Arc<str>>>,
    received: UnboundedSender<Received>,
    room: Arc<Semaphore>,
}

impl Worker {
    async fn run(self, mut inbox: UnboundedReceiver<Command>) {
        let mut is_down = false;
        loop {
            let reason = match self.connect().await {
                Ok((publisher, sink, stream)) => {
                    let since = tokio::time::Instant::now();
                    let write = pin!(self.write(&mut inbox, publisher, sink));
                    let read = pin!(self.read(stream));
                    let Err(reason) = select(write, read).await.factor_first().0 else {
                        return;
                    };
                    is_down &= since.elapsed() < RECOVERY;
                    reason
                }
                Err(reason) => reason,
            };
            if !std::mem::replace(&mut is_down, true) {
                let address = self.connector.client.get_connection_info().addr();
                report(format_args!(
                    "Redis at {address} can't carry messages: {reason}. Until it can, they stay in this process."
                ));
            }
            // Messages are dropped meanwhile, and subscriptions are noted.
            let ended = async {
                while inbox
                    .recv()
                    .await
                    .inspect(|command| self.note(command))
                    .is_some()
                {}
            };
            if tokio::time::timeout(RETRY, ended).await.is_ok() {
                return;
            }
        }
    }

    async fn in_time<T>(&self, work: impl Future<Output = RedisResult<T>>) -> Result<T, String> {
        let result = tokio::time::timeout(self.timeout, work)
            .await
            .map_err(|_| "it did not answer in time")?;
        result.map_err(|error| error.to_string())
    }

    async fn connect(&self) -> Result<(MultiplexedConnection, PubSubSink, PubSubStream), String> {
        let publisher = self.in_time(self.connector.connect()).await?;
        let (mut sink, stream) = self
            .in_time(self.connector.client.get_async_pubsub())
            .await?
            .split();
        let channels: Vec<_> = lock(&self.topics).keys().cloned().collect();
        for some in channels.chunks(BATCH) {
            self.in_time(sink.subscribe(some)).await?;
        }
        Ok((publisher, sink, stream))
    }

    fn note(&self, command: &Command) {
        match command {
            Command::Subscribe(channel, topic) => {
                drop(lock(&self.topics).insert(channel.clone(), Arc::clone(topic)))
            }
            Command::Unsubscribe(channel) => drop(lock(&self.topics).remove(channel)),
            Command::Publish(..) => {}
        }
    }

    /// Ends well once its `PubSub` is gone.
    async fn write(
        &self,
        inbox: &mut UnboundedReceiver<Command>,
        mut publisher: MultiplexedConnection,
        mut sink: PubSubSink,
    ) -> Result<(), String> {
        let mut next_ping = tokio::time::Instant::now() + PING_INTERVAL;
        loop {
            let mut commands = Vec::new();
            let mut pipeline = redis::pipe();
            if tokio::time::timeout_at(next_ping, inbox.recv_many(&mut commands, BATCH)).await
                == Ok(0)
            {
                return Ok(());
            }
            commands.iter().for_each(|command| self.note(command));
            // All at once, so that a publish waits for one round trip only.
            let changes = commands.iter().map(|command| {
                let mut sink = sink.clone();
                async move {
                    match command {
                        Command::Subscribe(channel, _) => sink.subscribe(channel).await,
                        Command::Unsubscribe(channel) => sink.unsubscribe(channel).await,
                        Command::Publish(..) => Ok(()),
                    }
                }
            });
            self.in_time(try_join_all(changes)).await?;
            for command in &commands {
                if let Command::Publish(channel, message, _) = command {
                    pipeline.publish(channel, message);
                }
            }
            if tokio::time::Instant::now() >= next_ping {
                next_ping = tokio::time::Instant::now() + PING_INTERVAL;
                self.in_time(sink.ping::<redis::Value>()).await?;
                pipeline.cmd("PING");
            }
            if !pipeline.is_empty() {
                self.in_time(pipeline.exec_async(&mut publisher)).await?;
            }
        }
    }

    async fn read(&self, mut stream: PubSubStream) -> Result<(), String> {
        while let Some(message) = stream.next().await {
            let Some(topic) = lock(&self.topics).get(message.get_channel_name()).cloned() else {
                continue;
            };
            let Some(([VERSION, kind @ (1 | 2), sender @ ..], payload)) = message
                .get_payload_bytes()
                .split_first_chunk::<HEADER_BYTES>()
            else {
                continue;
            };
            if *sender == self.sender || *kind == 1 && str::from_utf8(payload).is_err() {
                continue;
            }
            match Arc::clone(&self.room)
                .try_acquire_many_owned((payload.len() + MESSAGE_COST) as u32)
            {
                Ok(_room) => drop(self.received.send(Received {
                    topic,
                    is_text: *kind == 1,
                    payload: payload.into(),
                    _room,
                })),
                Err(_) => report_loss("from"),
            }
        }
        Err("the connection was closed".into())
    }
}
