//! What JS does with WebSockets and their topics. A socket that has closed ignores all of it.

use std::future::poll_fn;
use std::rc::Rc;

use napi_derive::napi;
use rackline_runtime as runtime;
use rackline_store::PubSub;
use rackline_websocket::{Kind, Message, Relay, SendResult, Topics};

use crate::bridge::with_socket;
use crate::store::NativeStore;
use crate::value::{Data, Payload};

impl Data<'_> {
    #[inline]
    fn with<T>(&self, read: impl FnOnce(&Message<'_>) -> T) -> T {
        match self {
            Self::Text(text) => text.with(|text| read(&Message::new(Kind::Text, text))),
            Self::Other(Payload::Bytes(bytes)) => read(&Message::new(Kind::Binary, bytes)),
            Self::Other(_) => read(&Message::new(Kind::Binary, &[])),
        }
    }
}

/// Gives an index into `SEND_RESULTS`.
#[napi(
    catch_unwind,
    ts_args_type = "socket: number, data: string | Uint8Array"
)]
pub fn socket_send(socket: i64, data: Data<'_>) -> u32 {
    with_socket(socket.cast_unsigned(), |open| {
        data.with(|message| open.socket.send(message))
    })
    .unwrap_or(SendResult::Closed) as u32
}

#[napi(catch_unwind)]
pub fn socket_close(socket: i64, code: u16, reason: String) {
    with_socket(socket.cast_unsigned(), |open| {
        open.socket.close(code, &reason)
    });
}

#[napi(catch_unwind)]
pub fn socket_pause(socket: i64, is_paused: bool) {
    with_socket(socket.cast_unsigned(), |open| {
        open.socket.set_paused(is_paused)
    });
}

#[napi(catch_unwind)]
pub fn socket_queued(socket: i64) -> f64 {
    with_socket(socket.cast_unsigned(), |open| {
        open.socket.queued_bytes() as f64
    })
    .unwrap_or_default()
}

struct RedisRelay(PubSub);

impl Relay for RedisRelay {
    fn subscribe(&self, topic: &str) {
        self.0.subscribe(topic);
    }

    fn unsubscribe(&self, topic: &str) {
        self.0.unsubscribe(topic);
    }

    fn publish(&self, topic: &str, kind: Kind, payload: &[u8]) {
        self.0.publish(topic, kind == Kind::Text, payload);
    }
}

#[napi]
pub struct NativeTopics {
    topics: Rc<Topics>,
}

#[napi]
impl NativeTopics {
    /// With a store, the runtime must have been started.
    #[napi(constructor, catch_unwind)]
    pub fn new(store: Option<&NativeStore>) -> Self {
        let Some(store) = store else {
            return Self {
                topics: Rc::default(),
            };
        };
        let (pubsub, mut received) = PubSub::start(Rc::clone(&store.redis));
        let topics = Rc::new(Topics::with_relay(RedisRelay(pubsub)));
        let weak = Rc::downgrade(&topics);
        runtime::spawn(async move {
            while let Some((message, topics)) = received.recv().await.zip(weak.upgrade()) {
                let kind = if message.is_text {
                    Kind::Text
                } else {
                    Kind::Binary
                };
                topics.deliver(&message.topic, &Message::new(kind, &message.payload), None);
                poll_fn(runtime::poll_budget).await;
            }
        });
        Self { topics }
    }

    #[napi(catch_unwind)]
    pub fn subscribe(&self, socket: i64, topic: String) {
        with_socket(socket.cast_unsigned(), |open| {
            open.topics
                .insert(Rc::clone(&self.topics))
                .subscribe(&open.socket, &topic)
        });
    }

    #[napi(catch_unwind)]
    pub fn unsubscribe(&self, socket: i64, topic: String) {
        with_socket(socket.cast_unsigned(), |open| {
            self.topics.unsubscribe(&open.socket, &topic)
        });
    }

    /// The socket `sender` is skipped.
    #[napi(
        catch_unwind,
        ts_args_type = "topic: string, data: string | Uint8Array, sender: number"
    )]
    pub fn publish(&self, topic: String, data: Data<'_>, sender: i64) {
        let sender = with_socket(sender.cast_unsigned(), |open| Rc::clone(&open.socket));
        data.with(|message| self.topics.publish(&topic, message, sender.as_ref()));
    }
}
