//! A compiled app: its layers by id, and the router that chooses among them.
//!
//! Every layer, route and location has an id, and ids rise in written order. "What is written after
//! this layer" is therefore "every greater id", which is all that is needed to take up routing
//! again after a rewrite.

use std::any::Any;
use std::rc::Rc;

use http::{HeaderMap, Method};
use rackline_pattern::Path;
use serde::de::DeserializeOwned;

use super::{Layer, Role};
use crate::chain::Chain;
use crate::dependencies::RoutingInputs;
use crate::exchange::Exchange;

/// One place where a layer is used.
pub struct Slot {
    pub layer: Rc<dyn Layer>,
    /// How messages name it.
    pub label: Box<str>,
    /// For a handler: its pattern, after those of its locations.
    pub route: Option<Rc<str>>,
    pub role: Role,
    /// A layer further out may skip it, even though it is in the chain.
    pub is_conditional: bool,
    /// The options of the mount around it, for whichever feature knows them.
    pub settings: serde_json::Map<String, serde_json::Value>,
}

impl Slot {
    pub fn layer_as<L: Layer>(&self) -> Option<&L> {
        (&*self.layer as &dyn Any).downcast_ref()
    }

    pub fn setting<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        T::deserialize(self.settings.get(name)?).ok()
    }
}

/// What a router goes by.
pub struct RouteInput<'a> {
    pub app: &'a App,
    pub exchange: &'a Exchange,
    pub method: &'a Method,
    pub headers: &'a HeaderMap,
    pub path: &'a Path<'a>,
}

/// Where a request stood when a layer changed it.
#[derive(Clone, Copy)]
pub struct Resume<'a> {
    pub after: u32,
    pub chain: &'a Chain,
    pub path: &'a str,
    pub rewritten: bool,
}

pub trait Router {
    /// Lists the layers that a request will meet, and runs none. A chain that has a `refusal` gets
    /// no handler.
    fn route(&self, input: &RouteInput<'_>, resume: Option<Resume<'_>>, chain: &mut Chain);

    /// What any of its locations chooses by.
    fn inputs(&self) -> RoutingInputs;

    /// Whether the app is only a node:http listener, with no layer that could read a request in
    /// another way.
    fn is_bare(&self) -> bool;
}

pub struct App {
    /// By id.
    slots: Vec<Slot>,
    capture_names: Vec<Box<str>>,
    pub router: Box<dyn Router>,
    pub routing_inputs: RoutingInputs,
    /// Whether any layer has the role [`Role::Replay`].
    pub(super) replays: bool,
}

impl App {
    pub fn new(slots: Vec<Slot>, capture_names: Vec<Box<str>>, router: Box<dyn Router>) -> Self {
        Self {
            replays: slots.iter().any(|slot| slot.role == Role::Replay),
            routing_inputs: router.inputs(),
            slots,
            capture_names,
            router,
        }
    }

    #[inline]
    pub fn slot(&self, id: u32) -> &Slot {
        &self.slots[id as usize]
    }

    /// The names that a chain's captures refer to by index.
    pub fn capture_names(&self) -> &[Box<str>] {
        &self.capture_names
    }

    /// Whether any of its layers is a guard.
    pub fn is_guarded(&self) -> bool {
        self.slots.iter().any(|slot| slot.role == Role::Guard)
    }
}
