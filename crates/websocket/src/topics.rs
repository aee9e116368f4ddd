//! Which sockets have subscribed to which topics.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::frame::{Kind, Message};
use crate::socket::Socket;

/// Carries messages to other processes. What comes from them is passed to [`Topics::deliver`].
pub trait Relay {
    fn subscribe(&self, topic: &str);
    fn unsubscribe(&self, topic: &str);
    fn publish(&self, topic: &str, kind: Kind, payload: &[u8]);
}

type Key = *const Socket;
type Sockets = FxHashMap<Key, Rc<Socket>>;

#[derive(Default)]
pub struct Topics {
    /// A client may choose a topic's name, so this has the hash that resists flooding.
    subscribers: RefCell<HashMap<Rc<str>, Sockets>>,
    /// Each name is the one in `subscribers`, and is known by its address.
    by_socket: RefCell<FxHashMap<Key, FxHashSet<ByAddress>>>,
    relay: Option<Box<dyn Relay>>,
}

struct ByAddress(Rc<str>);

impl PartialEq for ByAddress {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for ByAddress {}

impl std::hash::Hash for ByAddress {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.as_ptr().hash(state);
    }
}

impl Topics {
    pub fn with_relay(relay: impl Relay + 'static) -> Self {
        Self {
            relay: Some(Box::new(relay)),
            ..Self::default()
        }
    }

    pub fn subscribe(&self, socket: &Rc<Socket>, topic: &str) {
        let mut subscribers = self.subscribers.borrow_mut();
        let name = subscribers
            .get_key_value(topic)
            .map(|(name, _)| Rc::clone(name))
            .unwrap_or_else(|| {
                if let Some(relay) = &self.relay {
                    relay.subscribe(topic);
                }
                topic.into()
            });
        subscribers
            .entry(Rc::clone(&name))
            .or_default()
            .insert(Rc::as_ptr(socket), Rc::clone(socket));
        self.by_socket
            .borrow_mut()
            .entry(Rc::as_ptr(socket))
            .or_default()
            .insert(ByAddress(name));
    }

    pub fn unsubscribe(&self, socket: &Rc<Socket>, topic: &str) {
        let mut subscribers = self.subscribers.borrow_mut();
        let Some(name) = subscribers
            .get_key_value(topic)
            .map(|(name, _)| Rc::clone(name))
        else {
            return;
        };
        self.by_socket
            .borrow_mut()
            .get_mut(&Rc::as_ptr(socket))
            .map(|names| names.remove(&ByAddress(name)));
        let sockets = subscribers.get_mut(topic).expect("it was found above");
        sockets.remove(&Rc::as_ptr(socket));
        if sockets.is_empty() {
            subscribers.remove(topic);
            if let Some(relay) = &self.relay {
                relay.unsubscribe(topic);
            }
        }
    }

    /// It must be called for each socket that has subscribed, which is else kept for ever.
    pub fn leave(&self, socket: &Rc<Socket>) {
        let names = self.by_socket.borrow_mut().remove(&Rc::as_ptr(socket));
        names
            .into_iter()
            .flatten()
            .for_each(|ByAddress(name)| self.unsubscribe(socket, &name));
    }

    pub fn publish(&self, topic: &str, message: &Message<'_>, sender: Option<&Rc<Socket>>) {
        self.deliver(topic, message, sender);
        if let Some(relay) = &self.relay {
            relay.publish(topic, message.kind, message.plain.payload());
        }
    }

    /// Sends a message to this thread's subscribers.
    pub fn deliver(&self, topic: &str, message: &Message<'_>, sender: Option<&Rc<Socket>>) {
        let subscribers = self.subscribers.borrow();
        let sender = sender.map(Rc::as_ptr);
        for (_, socket) in subscribers
            .get(topic)
            .into_iter()
            .flatten()
            .filter(|(key, _)| Some(**key) != sender)
        {
            socket.send(message);
        }
    }
}
