//! What a reply depends on besides its URL. A layer that would give it to another request must heed
//! all of that.

use std::cell::{Cell, RefCell};

use http::HeaderName;
use http::header::{ACCEPT, CONTENT_TYPE};

use crate::exchange::Exchange;
use crate::facts::{User, UserJson};

/// In the text of [`Dependencies`], for `client`. No header's name starts like that.
pub const ON_CLIENT: &str = ":client";
const ON_ACCEPT: &str = ":accept";
const ON_CONTENT_TYPE: &str = ":content-type";

/// The parts of a request that an app's locations choose by, and that no `Vary` of its replies
/// names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RoutingInputs {
    pub port: bool,
    pub accept: bool,
    pub content_type: bool,
}

impl RoutingInputs {
    pub fn headers(self) -> impl Iterator<Item = HeaderName> {
        let accept = self.accept.then_some(ACCEPT);
        accept
            .into_iter()
            .chain(self.content_type.then_some(CONTENT_TYPE))
    }

    fn add(&mut self, other: Self) {
        self.port |= other.port;
        self.accept |= other.accept;
        self.content_type |= other.content_type;
    }
}

/// As one layer sees them.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Dependencies {
    /// Who is asking: the request has credentials, a guard has accepted them, or its session has
    /// been used.
    pub client: bool,
    /// The request headers that a layer further in has set, even to the value that the client sent.
    pub set_headers: Vec<HeaderName>,
    pub routing: RoutingInputs,
}

/// One request's record, as an extension of its exchange.
#[derive(Default)]
struct Record {
    client: Cell<bool>,
    /// Each with the id of the layer that has set it.
    set_headers: RefCell<Vec<(u32, HeaderName)>>,
    /// Of the apps that have got the request as one of their own.
    routing: Cell<RoutingInputs>,
}

impl Dependencies {
    /// What has been recorded so far, for the layer `id` of an app with that routing.
    pub fn recorded(exchange: &Exchange, id: u32, mut routing: RoutingInputs) -> Self {
        let extensions = &exchange.extensions;
        let has_user = extensions.get::<User>().is_some() || extensions.get::<UserJson>().is_some();
        let Some(record) = extensions.get::<Record>() else {
            return Self {
                client: has_user,
                set_headers: Vec::new(),
                routing,
            };
        };
        routing.add(record.routing.get());
        let all_set = record.set_headers.borrow();
        let set_further_in = all_set.iter().filter(|(setter, _)| *setter > id);
        Self {
            client: has_user || record.client.get(),
            set_headers: set_further_in.map(|(_, name)| name.clone()).collect(),
            routing,
        }
    }

    /// Those of a request that stands for this one, in another app or on another thread.
    pub fn inherited(exchange: &Exchange) -> Self {
        Self {
            client: Self::recorded(exchange, u32::MAX, RoutingInputs::default()).client,
            ..Self::default()
        }
    }

    /// Adds them to a request's record, as caused by the layer `id`.
    pub fn record(self, exchange: &Exchange, id: u32) {
        if self == Self::default() {
            return;
        }
        let record = exchange.extensions.get_or_default::<Record>();
        record.client.update(|client| client || self.client);
        record
            .set_headers
            .borrow_mut()
            .extend(self.set_headers.into_iter().map(|name| (id, name)));
        let mut routing = record.routing.get();
        routing.add(self.routing);
        record.routing.set(routing);
    }

    /// One value for a boundary to carry.
    pub fn to_text(&self) -> String {
        let marks = [
            (self.client, ON_CLIENT),
            (self.routing.accept, ON_ACCEPT),
            (self.routing.content_type, ON_CONTENT_TYPE),
        ];
        let marks = marks
            .into_iter()
            .filter_map(|(is_set, mark)| is_set.then_some(mark));
        let words: Vec<_> = marks
            .chain(self.set_headers.iter().map(HeaderName::as_str))
            .collect();
        words.join(",")
    }

    pub fn from_text(text: &str) -> Self {
        let mut dependencies = Self::default();
        for word in text.split(',') {
            match word {
                ON_CLIENT => dependencies.client = true,
                ON_ACCEPT => dependencies.routing.accept = true,
                ON_CONTENT_TYPE => dependencies.routing.content_type = true,
                name => dependencies.set_headers.extend(name.parse()),
            }
        }
        dependencies
    }
}
