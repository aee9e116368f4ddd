//! A request as one layer sees it, and the way on to the next layer.

use std::rc::Rc;

use futures_util::future::LocalBoxFuture;
use http::header::{ACCESS_CONTROL_REQUEST_METHOD, ORIGIN};
use http::{HeaderMap, Method, StatusCode, Uri};
use rackline_pattern::Path;

use super::{Exchange, Response, response};
use crate::app::{Action, Layer, Plan, Resume, Step, Subject};
use crate::bridge;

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
    pub(crate) caller: u32,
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
        let target = uri.as_deref().unwrap_or(&exchange.uri).path();
        let path = Path::parse(if target == "*" && exchange.method == Method::OPTIONS { "/" } else { target });
        *resolved = (path.as_str().len() != target.len() || path.rewritten().is_some() || target == "*")
            .then(|| path.as_str().into());
        let is_valid = path.is_valid() && !target.is_empty();
        let refusal = start.as_ref().err().copied().or((!is_valid).then_some(StatusCode::BAD_REQUEST));
        exchange.site().app.walk(&Subject { exchange, headers, path: &path }, refusal, start.ok().flatten(), plan);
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

    fn uri(&self) -> &Uri {
        self.view.uri.as_deref().unwrap_or(&self.view.exchange.uri)
    }

    /// The whole path, with dot segments resolved, still encoded.
    pub(crate) fn path(&self) -> &str {
        self.view.resolved.as_deref().unwrap_or_else(|| self.uri().path())
    }

    /// Without its `?`.
    pub(crate) fn query(&self) -> Option<&str> {
        self.uri().query()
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

    /// The built-in layers that are still to come.
    pub(crate) fn layers_ahead(&self) -> impl Iterator<Item = &dyn Layer> {
        self.steps()[1..].iter().filter_map(|&step| self.action(step).layer())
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
