//! Templates and log formats, rendered from a request.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue};
use rackline_template::{Escape, Fact, Names, Source, Template, TemplateError};

use crate::middleware::Place;
use crate::{Outcome, Request, SetupError};

thread_local! {
    static SCRATCH: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    static HIDES_CREDENTIALS: Cell<bool> = const { Cell::new(false) };
}

const CREDENTIALS: [&str; 4] = ["cookie", "set-cookie", "authorization", "proxy-authorization"];

/// The templates that `compile` makes find no credentials in a request. That is for those which a client may have written.
pub fn without_credentials<T>(compile: impl FnOnce() -> T) -> T {
    struct Reset;
    impl Drop for Reset {
        fn drop(&mut self) {
            HIDES_CREDENTIALS.set(false);
        }
    }

    let _reset = Reset;
    HIDES_CREDENTIALS.set(true);
    compile()
}

impl SetupError {
    pub fn template(source: &str, error: &TemplateError) -> Self {
        Self::located("RACKLINE_BAD_TEMPLATE", source, error.position, &error.problem)
    }

    pub fn log_format(source: &str, error: &TemplateError) -> Self {
        Self::located("RACKLINE_BAD_FORMAT", source, error.position, &error.problem)
    }
}

/// A compiled template, with its header names parsed once.
pub(crate) struct Render {
    source: Box<str>,
    pub(crate) template: Template,
    /// One for each fact.
    header_names: Vec<Option<HeaderName>>,
}

/// What there is to say of a request at some point.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub(crate) request: &'a Request,
    pub(crate) status: Option<u16>,
    pub(crate) headers: Option<&'a HeaderMap>,
    pub(crate) bytes_sent: Option<u64>,
    /// Fixed where the request has ended.
    pub(crate) elapsed: Option<Duration>,
    /// A log keeps the path and query as they were sent, whatever was rewritten.
    pub(crate) as_sent: bool,
    /// What the host answered for the facts that only it has, by their index.
    pub(crate) answers: &'a [Option<String>],
}

impl<'a> Scene<'a> {
    pub(crate) fn of(request: &'a Request) -> Self {
        Self { request, status: None, headers: None, bytes_sent: None, elapsed: None, as_sent: false, answers: &[] }
    }

    pub(crate) fn ended(request: &'a Request, outcome: &'a Outcome) -> Self {
        Self {
            status: Some(outcome.status),
            headers: outcome.headers.as_deref(),
            bytes_sent: Some(outcome.bytes_sent),
            elapsed: Some(outcome.elapsed),
            as_sent: true,
            ..Self::of(request)
        }
    }
}

impl Render {
    pub(crate) fn template(source: &str, names: Names, escape: Option<Escape>) -> Result<Self, SetupError> {
        let template = Template::parse(source, names, escape).map_err(|error| SetupError::template(source, &error))?;
        Ok(Self::new(source, template))
    }

    /// A template for a header's value. The request's own text is always fit for one.
    pub(crate) fn header(source: &str, names: Names) -> Result<Self, SetupError> {
        crate::options::header_value(source)?;
        Self::template(source, names, None)
    }

    /// A template for a URL, whose values are escaped for the part that they land in.
    pub(crate) fn url(source: &str, names: Names) -> Result<Self, SetupError> {
        crate::options::header_value(source)?;
        Ok(Self::new(source, Template::parse_url(source, names).map_err(|error| SetupError::template(source, &error))?))
    }

    pub(crate) fn log(format: &str, escape: Escape) -> Result<Self, SetupError> {
        let template = Template::parse_log(format, escape).map_err(|error| SetupError::log_format(format, &error))?;
        Ok(Self::new(format, template))
    }

    fn new(source: &str, template: Template) -> Self {
        let name = |fact: &Fact| match fact {
            Fact::RequestHeader(name) | Fact::ResponseHeader(name) => {
                name.parse().ok().filter(|_| !(HIDES_CREDENTIALS.get() && CREDENTIALS.contains(&&**name)))
            }
            _ => None,
        };
        Self { source: source.into(), header_names: template.facts().iter().map(name).collect(), template }
    }

    pub(crate) fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.template.check_captures(&place.captures).map_err(|error| SetupError::template(&self.source, &error))
    }

    pub(crate) fn uses(&self, is_wanted: impl Fn(&Fact) -> bool) -> bool {
        self.template.facts().iter().any(is_wanted)
    }

    pub(crate) fn write(&self, scene: Scene<'_>, out: &mut Vec<u8>) {
        self.template.render(&Bound { scene, header_names: &self.header_names }, out);
    }

    /// Lends the rendered text to `read`, with no allocation.
    pub(crate) fn with<T>(&self, scene: Scene<'_>, read: impl FnOnce(&[u8]) -> T) -> T {
        let mut text = SCRATCH.take();
        text.clear();
        self.write(scene, &mut text);
        let result = read(&text);
        SCRATCH.set(text);
        result
    }

    pub(crate) fn header_value(&self, scene: Scene<'_>) -> Option<HeaderValue> {
        self.with(scene, |text| HeaderValue::from_bytes(text.trim_ascii()).ok())
    }
}

struct Bound<'a> {
    scene: Scene<'a>,
    header_names: &'a [Option<HeaderName>],
}

fn number(value: impl itoa::Integer, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

impl Bound<'_> {
    fn header(&self, headers: &HeaderMap, index: usize, out: &mut Vec<u8>) -> Option<()> {
        let name = self.header_names[index].as_ref()?;
        let mut lines = headers.get_all(name).into_iter();
        out.extend_from_slice(lines.next()?.as_bytes());
        for line in lines {
            out.extend_from_slice(if name == http::header::COOKIE { b"; " } else { b", " });
            out.extend_from_slice(line.as_bytes());
        }
        Some(())
    }

    fn write(&self, index: usize, fact: &Fact, out: &mut Vec<u8>) -> Option<()> {
        let Scene { request, as_sent, .. } = self.scene;
        let exchange = request.exchange();
        let mut put = |text: &str| out.extend_from_slice(text.as_bytes());
        let filled = |text| Some(text).filter(|text: &&str| !text.is_empty());
        match fact {
            Fact::Method => put(exchange.method.as_str()),
            Fact::Url => exchange.write_url(out),
            Fact::Path => put(if as_sent { exchange.path() } else { request.path() }),
            Fact::Query => put(if as_sent { exchange.query() } else { request.query() }?),
            Fact::ScriptName => request.write_script_name(out),
            Fact::PathInfo => put(request.path_info()),
            Fact::HttpVersion => put(exchange.http_version()),
            Fact::Protocol => put(exchange.protocol()),
            Fact::Host => {
                out.extend(Some(request.host()).filter(|host| !host.is_empty())?.iter().map(u8::to_ascii_lowercase))
            }
            Fact::Port => number(exchange.site().port, out),
            Fact::Addr => put(filled(&exchange.client().text)?),
            Fact::PeerAddr => put(filled(&exchange.origin.peer.text)?),
            Fact::RequestId | Fact::ShortRequestId => match exchange.adopted_id.get() {
                Some(id) => put(id),
                None => out.extend_from_slice(&exchange.hex_id()[..if *fact == Fact::RequestId { 32 } else { 8 }]),
            },
            Fact::RequestLength => number(exchange.bytes_received.get(), out),
            Fact::Status => number(self.scene.status?, out),
            Fact::BodyBytes => number(self.scene.bytes_sent?, out),
            Fact::User => put(exchange.user.get()?),
            Fact::Error => put(exchange.error.get()?),
            Fact::RequestHeader(_) => self.header(request.headers(), index, out)?,
            Fact::ResponseHeader(_) => self.header(self.scene.headers?, index, out)?,
            Fact::Named(name) => put(request.capture(name)?),
            Fact::State(_) | Fact::Token(_) => put(self.scene.answers.get(index)?.as_deref()?),
        }
        Some(())
    }
}

impl Source for Bound<'_> {
    fn append(&self, index: usize, fact: &Fact, out: &mut Vec<u8>) -> bool {
        self.write(index, fact, out).is_some()
    }

    fn started(&self) -> Duration {
        self.scene.request.exchange().started_at()
    }

    fn elapsed(&self) -> Option<Duration> {
        Some(self.scene.elapsed.unwrap_or_else(|| self.scene.request.exchange().started.elapsed()))
    }
}
