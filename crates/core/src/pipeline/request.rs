//! A request as one layer sees it, and the way on to the next layer.

use std::cell::RefCell;
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;
use http::header::{ACCESS_CONTROL_REQUEST_METHOD, AUTHORIZATION, COOKIE, ORIGIN};
use http::{HeaderMap, Method, StatusCode, Uri};
use rackline_pattern::Path;

use super::{App, Resume, Role, RouteInput, Slot};
use crate::chain::{Chain, Link};
use crate::dependencies::Dependencies;
use crate::exchange::Exchange;
use crate::field_lines::{self, Change};
use crate::refusal::Refusal;
use crate::response;
use crate::response::Response;

/// The head as a stretch of layers sees it. A rewrite or a change of headers starts a new one, so
/// outer layers keep theirs.
struct View {
    app: Rc<App>,
    exchange: Rc<Exchange>,
    headers: HeaderMap,
    /// Where a rewrite has replaced the request's own.
    uri: Option<Box<Uri>>,
    /// Where resolving changed the path.
    resolved: Option<Box<str>>,
    chain: Chain,
}

impl Drop for View {
    fn drop(&mut self) {
        response::recycle(std::mem::take(&mut self.headers));
    }
}

/// Cheap to clone.
#[derive(Clone)]
pub struct Request {
    view: Rc<View>,
    /// An index into the chain.
    link: u32,
}

/// Once a layer has changed the request: the ids of the layers that it has passed, and of those in
/// its latest chain.
#[derive(Default)]
struct Rerouted(RefCell<Vec<u32>>);

impl View {
    fn new(
        app: Rc<App>,
        exchange: Rc<Exchange>,
        headers: HeaderMap,
        uri: Option<Box<Uri>>,
        start: Result<Option<Resume<'_>>, Refusal>,
    ) -> Rc<Self> {
        let mut shared = Rc::new(Self {
            app,
            exchange,
            headers,
            uri,
            resolved: None,
            chain: Chain::default(),
        });
        // Made in place, since a chain is large.
        let Self {
            app,
            exchange,
            headers,
            uri,
            resolved,
            chain,
        } = Rc::get_mut(&mut shared).expect("not shared yet");
        let target = uri.as_deref().map_or_else(|| exchange.path(), Uri::path);
        let path = Path::parse(if target == "*" && exchange.method == Method::OPTIONS {
            "/"
        } else {
            target
        });
        *resolved =
            (path.as_str().len() != target.len() || path.rewritten().is_some() || target == "*")
                .then(|| path.as_str().into());
        let is_valid = path.is_valid() && !target.is_empty();
        let earlier = start.map_or_else(Some, |resume| resume?.chain.refusal);
        chain.refusal = earlier.or((!is_valid).then_some(Refusal::Status(StatusCode::BAD_REQUEST)));
        let input = RouteInput {
            app,
            exchange,
            method: &exchange.method,
            headers,
            path: &path,
        };
        app.router.route(&input, start.ok().flatten(), chain);
        if let Some(Refusal::Ambiguous(_)) = chain.refusal {
            let is_log = |slot: &Slot| slot.role == Role::Log && !slot.is_conditional;
            let fallback = chain.links.pop();
            chain.links.retain(|link| is_log(app.slot(link.id)));
            chain.links.extend(fallback);
        }
        shared
    }
}

impl Request {
    /// A request at its first layer. One that is refused is still routed, so that it is logged.
    pub fn new(
        app: &Rc<App>,
        exchange: Rc<Exchange>,
        headers: HeaderMap,
        checked: Result<(), Refusal>,
    ) -> Self {
        Self {
            view: View::new(
                Rc::clone(app),
                exchange,
                headers,
                None,
                checked.map(|()| None),
            ),
            link: 0,
        }
    }

    pub fn app(&self) -> &App {
        &self.view.app
    }

    pub fn exchange(&self) -> &Rc<Exchange> {
        &self.view.exchange
    }

    pub fn method(&self) -> &Method {
        &self.view.exchange.method
    }

    pub fn is_get_or_head(&self) -> bool {
        matches!(*self.method(), Method::GET | Method::HEAD)
    }

    /// Whether a browser is asking if it may send a request.
    pub fn is_preflight(&self) -> bool {
        self.method() == Method::OPTIONS
            && [ORIGIN, ACCESS_CONTROL_REQUEST_METHOD]
                .iter()
                .all(|name| self.headers().contains_key(name))
    }

    pub fn headers(&self) -> &HeaderMap {
        &self.view.headers
    }

    /// The whole path, with dot segments resolved, still encoded.
    pub fn path(&self) -> &str {
        self.view
            .resolved
            .as_deref()
            .or_else(|| self.view.uri.as_deref().map(Uri::path))
            .unwrap_or_else(|| self.exchange().path())
    }

    /// Without its `?`.
    pub fn query(&self) -> Option<&str> {
        self.view
            .uri
            .as_deref()
            .map_or_else(|| self.exchange().query(), Uri::query)
    }

    pub fn write_script_name(&self, out: &mut Vec<u8>) {
        self.chain().script_name(self.links()[0], self.path(), out);
    }

    pub fn path_info(&self) -> &str {
        &self.path()[self.chain().split(self.links()[0])..]
    }

    /// Still encoded.
    pub fn capture(&self, name: &str) -> Option<&str> {
        let names = self.app().capture_names();
        let captures = self.chain().captures(self.links()[0], self.path());
        captures
            .iter()
            .find(|(index, _)| *names[*index as usize] == *name)
            .map(|(_, value)| *value)
    }

    pub fn host(&self) -> &[u8] {
        self.view.exchange.host(self.headers())
    }

    pub fn chain(&self) -> &Chain {
        &self.view.chain
    }

    /// This layer's link, and those after it.
    pub fn links(&self) -> &[Link] {
        &self.view.chain.links[self.link as usize..]
    }

    /// This layer's.
    pub fn id(&self) -> u32 {
        self.links()[0].id
    }

    /// The place where this layer is used.
    pub fn slot(&self) -> &Slot {
        self.app().slot(self.id())
    }

    /// The layers after this one, as far as they are known. Once the reply is back, that includes
    /// those which a rewrite or a change of headers further in has led to.
    pub fn slots_further_in(&self) -> Vec<&Slot> {
        let app = self.app();
        let own = self.id();
        match self.exchange().extensions.get::<Rerouted>() {
            Some(Rerouted(ids)) => ids
                .borrow()
                .iter()
                .filter(|&&id| id > own)
                .map(|&id| app.slot(id))
                .collect(),
            None => self.slots_ahead().collect(),
        }
    }

    /// The pattern that the request has matched, as far as that is known.
    #[inline]
    pub fn route(&self) -> Option<&Rc<str>> {
        let handler = match self.exchange().extensions.get::<Rerouted>() {
            Some(Rerouted(ids)) => *ids.borrow().last()?,
            None => self.links().last()?.id,
        };
        self.app().slot(handler).route.as_ref()
    }

    /// The layers after this one in its own chain.
    pub fn slots_ahead(&self) -> impl DoubleEndedIterator<Item = &Slot> {
        self.links()[1..]
            .iter()
            .map(|link| self.app().slot(link.id))
    }

    /// The same request, as the first layer written after `id` sees it.
    pub fn after(&self, id: u32) -> Self {
        let passed = self.links().iter().take_while(|link| link.id <= id).count();
        Self {
            link: self.link + passed as u32,
            ..self.clone()
        }
    }

    /// The same request, as the last layer up to `id` sees it.
    pub fn at(&self, id: u32) -> Self {
        let mut request = self.after(id);
        request.link = request.link.saturating_sub(1).max(self.link);
        request
    }

    /// The request for the layers after `id`, with other headers, and so with a new chain.
    pub fn with_headers(&self, id: u32, changes: &[Change]) -> Self {
        let set_headers = changes.iter().filter_map(|change| match change {
            Change::Add(name, _) => Some(name.clone()),
            Change::Remove(_) => None,
        });
        Dependencies {
            set_headers: set_headers.collect(),
            ..Dependencies::default()
        }
        .record(self.exchange(), id);
        self.changed(id, field_lines::merged(self.headers(), changes), None)
    }

    /// The request for the layers after this one, with another path and query, and so with a new
    /// chain.
    pub fn with_target(&self, target: Uri) -> Self {
        self.changed(self.id(), self.headers().clone(), Some(target))
    }

    fn changed(&self, id: u32, headers: HeaderMap, target: Option<Uri>) -> Self {
        let resume = Resume {
            after: id,
            chain: self.chain(),
            path: self.path(),
            rewritten: target.is_some(),
        };
        let uri = target.map(Box::new).or_else(|| self.view.uri.clone());
        let view = View::new(
            Rc::clone(&self.view.app),
            Rc::clone(self.exchange()),
            headers,
            uri,
            Ok(Some(resume)),
        );
        let ids = view
            .chain
            .passed
            .iter()
            .copied()
            .chain(view.chain.links.iter().map(|link| link.id));
        self.exchange()
            .extensions
            .get_or_default::<Rerouted>()
            .0
            .replace(ids.collect());
        Self { view, link: 0 }
    }

    /// What the reply depends on, as far as that is known. The layers further in add to it as they
    /// run.
    pub fn dependencies(&self) -> Dependencies {
        let mut dependencies =
            Dependencies::recorded(self.exchange(), self.id(), self.app().routing_inputs);
        dependencies.client |=
            self.headers().contains_key(COOKIE) || self.headers().contains_key(AUTHORIZATION);
        dependencies
    }

    /// For a layer that has accepted credentials, and knows no user by them.
    pub fn depend_on_client(&self) {
        Dependencies {
            client: true,
            ..Dependencies::default()
        }
        .record(self.exchange(), self.id());
    }

    /// Runs the layers further in.
    pub fn next(&self) -> LocalBoxFuture<'static, Response> {
        Self {
            link: self.link + 1,
            ..self.clone()
        }
        .run()
    }

    /// Runs the layer that this request stands at.
    pub fn run(self) -> LocalBoxFuture<'static, Response> {
        Rc::clone(&self.slot().layer).run(self)
    }

    /// Has [`super::Middleware::finished`] called for this layer, once, however the request ends.
    pub fn observe(&self, needs_headers: bool) {
        self.exchange()
            .keeps_headers
            .update(|keeps| keeps || needs_headers);
        let request = self.clone();
        self.exchange()
            .on_end(move |outcome| request.slot().layer.finished(&request, outcome));
    }
}
