//! A request as one layer sees it, and the way on to the next layer.

use std::any::Any;
use std::rc::Rc;

use futures_util::future::{LocalBoxFuture, join_all};
use http::header::{ACCESS_CONTROL_REQUEST_METHOD, ORIGIN};
use http::{HeaderMap, Method, StatusCode, Uri};
use rackline_pattern::Path;

use super::{Exchange, Response, response};
use crate::app::{Action, Layer, Plan, Resume, Step, Subject};
use crate::bridge;
use crate::middleware::Role;

/// The head as a stretch of layers sees it. A rewrite or a change of headers starts a new one, so outer layers keep theirs.
struct View {
    exchange: Rc<Exchange>,
    headers: HeaderMap,
    /// Where a rewrite has replaced the request's own.
    uri: Option<Box<Uri>>,
    /// Where resolving changed the path.
    resolved: Option<Box<str>>,
    plan: Plan,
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
    /// An index into the plan.
    step: u32,
    /// The crossing whose `next()` this came through; 0 for none.
    pub(crate) caller: bridge::Id,
    /// From `maxBody`, in place of the listener's limit.
    pub(crate) max_body: Option<u64>,
}

impl View {
    fn new(
        exchange: Rc<Exchange>,
        headers: HeaderMap,
        uri: Option<Box<Uri>>,
        start: Result<Option<Resume<'_>>, StatusCode>,
    ) -> Rc<Self> {
        let mut shared = Rc::new(Self { exchange, headers, uri, resolved: None, plan: Plan::default() });
        // Planned in place, since a plan is large.
        let Self { exchange, headers, uri, resolved, plan } = Rc::get_mut(&mut shared).expect("not shared yet");
        let target = uri.as_deref().map_or_else(|| exchange.path(), Uri::path);
        let path = Path::parse(if target == "*" && exchange.method == Method::OPTIONS { "/" } else { target });
        *resolved = (path.as_str().len() != target.len() || path.rewritten().is_some() || target == "*")
            .then(|| path.as_str().into());
        let is_valid = path.is_valid() && !target.is_empty();
        let refusal = start.as_ref().err().copied().or((!is_valid).then_some(StatusCode::BAD_REQUEST));
        exchange.site().app.walk(
            &Subject { exchange, method: &exchange.method, headers, path: &path },
            refusal,
            start.ok().flatten(),
            plan,
        );
        shared
    }
}

impl Request {
    /// A request at its first layer. One that is refused still passes through the middleware, so that it is logged.
    pub(crate) fn new(exchange: Rc<Exchange>, headers: HeaderMap, admitted: Result<(), StatusCode>) -> Self {
        Self { view: View::new(exchange, headers, None, admitted.map(|()| None)), step: 0, caller: 0, max_body: None }
    }

    pub(crate) fn exchange(&self) -> &Rc<Exchange> {
        &self.view.exchange
    }

    pub(crate) fn method(&self) -> &Method {
        &self.view.exchange.method
    }

    pub(crate) fn is_get_or_head(&self) -> bool {
        matches!(*self.method(), Method::GET | Method::HEAD)
    }

    /// Whether a browser is asking if it may send a request.
    pub(crate) fn is_preflight(&self) -> bool {
        self.method() == Method::OPTIONS
            && [ORIGIN, ACCESS_CONTROL_REQUEST_METHOD].iter().all(|name| self.headers().contains_key(name))
    }

    pub(crate) fn headers(&self) -> &HeaderMap {
        &self.view.headers
    }

    /// The whole path, with dot segments resolved, still encoded.
    pub(crate) fn path(&self) -> &str {
        self.view
            .resolved
            .as_deref()
            .or_else(|| self.view.uri.as_deref().map(Uri::path))
            .unwrap_or_else(|| self.exchange().path())
    }

    /// Without its `?`.
    pub(crate) fn query(&self) -> Option<&str> {
        self.view.uri.as_deref().map_or_else(|| self.exchange().query(), Uri::query)
    }

    pub(crate) fn write_script_name(&self, out: &mut Vec<u8>) {
        self.plan().script_name(self.steps()[0], self.path(), out);
    }

    pub(crate) fn path_info(&self) -> &str {
        &self.path()[self.plan().split(self.steps()[0])..]
    }

    /// Still encoded.
    pub(crate) fn capture(&self, name: &str) -> Option<&str> {
        let names = self.exchange().site().app.capture_names();
        let captures = self.plan().captures(self.steps()[0], self.path());
        captures.iter().find(|(index, _)| *names[*index as usize] == *name).map(|(_, value)| *value)
    }

    pub(crate) fn host(&self) -> &[u8] {
        self.view.exchange.host(self.headers())
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.view.plan
    }

    /// This layer's step, and those after it.
    pub(crate) fn steps(&self) -> &[Step] {
        &self.view.plan.steps[self.step as usize..]
    }

    pub(crate) fn action(&self, step: Step) -> &Action {
        self.view.exchange.site().app.action(step.id)
    }

    /// The built-in layers of one kind that are still to come, each with its id.
    pub(crate) fn layers_ahead<L: Layer>(&self) -> impl Iterator<Item = (u32, &L)> {
        let of_kind = |&step: &Step| Some((step.id, (self.action(step).layer()? as &dyn Any).downcast_ref()?));
        self.steps()[1..].iter().filter_map(of_kind)
    }

    pub(crate) fn has_guard_ahead(&self) -> bool {
        self.exchange().site().app.has_guard(self.steps())
    }

    /// The same request, as the first layer written after `id` sees it.
    pub(crate) fn after(&self, id: u32) -> Self {
        let passed = self.steps().iter().take_while(|step| step.id <= id).count();
        Self { step: self.step + passed as u32, ..self.clone() }
    }

    /// The same request, as the last layer up to `id` sees it.
    pub(crate) fn at(&self, id: u32) -> Self {
        let mut request = self.after(id);
        request.step = request.step.saturating_sub(1).max(self.step);
        request
    }

    /// The request for the layers after `id`, with other headers or another target, and so with a new plan.
    pub(crate) fn changed(&self, id: u32, headers: HeaderMap, target: Option<Uri>) -> Self {
        let resume = Resume { after: id, plan: self.plan(), path: self.path(), rewritten: target.is_some() };
        let uri = target.map(Box::new).or_else(|| self.view.uri.clone());
        let changed =
            Self { view: View::new(Rc::clone(self.exchange()), headers, uri, Ok(Some(resume))), step: 0, ..*self };
        self.exchange().was_led_to_guard.update(|was| was || changed.has_guard_ahead());
        changed
    }

    /// Runs the layers further in.
    pub fn next(&self) -> LocalBoxFuture<'static, Response> {
        Self { step: self.step + 1, ..self.clone() }.run()
    }

    /// Like `run`, for a request whose URL is new: one that has just come, or has just been rewritten.
    pub(crate) fn start(self) -> LocalBoxFuture<'static, Response> {
        if !self.exchange().site().app.has_cache || self.method().is_safe() {
            return self.run();
        }
        Box::pin(async move {
            let response = self.clone().run().await;
            if response.status.is_success() || response.status.is_redirection() {
                let forgetting = self.caches().filter_map(|cache| cache.invalidate(&self, &response.headers));
                join_all(forgetting).await;
            }
            response
        })
    }

    /// The caches that may hold a reply for this URL: those on this request's way, and those that a GET would meet.
    fn caches(&self) -> impl Iterator<Item = &dyn Layer> {
        let (exchange, path, mut plan) = (self.exchange(), Path::parse(self.path()), Plan::default());
        let subject = Subject { exchange, method: &Method::GET, headers: self.headers(), path: &path };
        exchange.site().app.walk(&subject, None, None, &mut plan);
        plan.steps.extend_from_slice(self.steps());
        plan.steps.sort_by_key(|step| step.id);
        plan.steps.dedup_by_key(|step| step.id);
        plan.steps.into_iter().filter_map(|step| self.action(step).layer()).filter(|layer| layer.role() == Role::Cache)
    }

    /// Runs the layer that this request stands at.
    pub(crate) fn run(self) -> LocalBoxFuture<'static, Response> {
        match self.action(self.steps()[0]) {
            Action::Host => Box::pin(bridge::cross(self)),
            Action::Layer(layer) => Rc::clone(layer).run(self),
            Action::Fallback => Box::pin(async move { self.plan().fallback(&self) }),
        }
    }

    /// Has [`crate::middleware::Middleware::finished`] called for this layer, once, however the request ends.
    pub(crate) fn observe(&self, needs_headers: bool) {
        self.exchange().keeps_headers.update(|keeps| keeps || needs_headers);
        self.exchange().observers.borrow_mut().push(self.clone());
    }
}
