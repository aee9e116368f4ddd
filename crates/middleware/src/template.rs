//! Templates and log formats, rendered from a request.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue};
use rackline_core::options::header_value;
use rackline_core::{Outcome, Place, Request, SetupError};
use rackline_template::{Escape, Names, Source, Template, Variable};

use crate::attempts::Attempts;
use rackline_core::facts::{AdoptedId, ErrorMessage, User};

thread_local! {
    static SCRATCH: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    static HIDES_CREDENTIALS: Cell<bool> = const { Cell::new(false) };
}

const CREDENTIALS: [&str; 4] = [
    "cookie",
    "set-cookie",
    "authorization",
    "proxy-authorization",
];

/// The templates that `compile` makes find no credentials in a request. That is for those which a
/// client may have written.
pub(crate) fn without_credentials<T>(compile: impl FnOnce() -> T) -> T {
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

/// A compiled template, with its header names parsed once.
pub(crate) struct RequestTemplate {
    source: Box<str>,
    pub(crate) template: Template,
    /// One for each variable.
    header_names: Vec<Option<HeaderName>>,
}

/// What there is to say of a request at some point.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) request: &'a Request,
    pub(crate) status: Option<u16>,
    pub(crate) headers: Option<&'a HeaderMap>,
    pub(crate) bytes_sent: Option<u64>,
    /// Fixed where the request has ended.
    pub(crate) elapsed: Option<Duration>,
    /// A log keeps the path and query as they were sent, whatever was rewritten.
    pub(crate) as_sent: bool,
    /// What JS answered for the variables that only it has, by their index.
    pub(crate) answers: &'a [Option<String>],
}

impl<'a> Context<'a> {
    pub(crate) fn of(request: &'a Request) -> Self {
        Self {
            request,
            status: None,
            headers: None,
            bytes_sent: None,
            elapsed: None,
            as_sent: false,
            answers: &[],
        }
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

impl RequestTemplate {
    pub(crate) fn template(
        source: &str,
        names: Names,
        escape: Option<Escape>,
    ) -> Result<Self, SetupError> {
        let template = Template::parse(source, names, escape)
            .map_err(|error| SetupError::template(source, &error))?;
        Ok(Self::new(source, template))
    }

    /// A template for a header's value. The request's own text is always fit for one.
    pub(crate) fn header(source: &str, names: Names) -> Result<Self, SetupError> {
        header_value(source)?;
        Self::template(source, names, None)
    }

    /// A template for a URL, whose values are escaped for the part that they land in.
    pub(crate) fn url(source: &str, names: Names) -> Result<Self, SetupError> {
        header_value(source)?;
        Ok(Self::new(
            source,
            Template::parse_url(source, names)
                .map_err(|error| SetupError::template(source, &error))?,
        ))
    }

    pub(crate) fn log(format: &str, escape: Escape) -> Result<Self, SetupError> {
        let template = Template::parse_log(format, escape)
            .map_err(|error| SetupError::log_format(format, &error))?;
        Ok(Self::new(format, template))
    }

    fn new(source: &str, template: Template) -> Self {
        let name = |variable: &Variable| match variable {
            Variable::RequestHeader(name) | Variable::ResponseHeader(name) => name
                .parse()
                .ok()
                .filter(|_| !(HIDES_CREDENTIALS.get() && CREDENTIALS.contains(&&**name))),
            _ => None,
        };
        Self {
            source: source.into(),
            header_names: template.variables().iter().map(name).collect(),
            template,
        }
    }

    pub(crate) fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.template
            .check_captures(&place.captures)
            .map_err(|error| SetupError::template(&self.source, &error))
    }

    pub(crate) fn uses(&self, is_wanted: impl Fn(&Variable) -> bool) -> bool {
        self.template.variables().iter().any(is_wanted)
    }

    pub(crate) fn write(&self, context: Context<'_>, out: &mut Vec<u8>) {
        self.template.render(
            &Bound {
                context,
                header_names: &self.header_names,
            },
            out,
        );
    }

    /// Lends the rendered text to `read`, with no allocation.
    pub(crate) fn with<T>(&self, context: Context<'_>, read: impl FnOnce(&[u8]) -> T) -> T {
        let mut text = SCRATCH.take();
        text.clear();
        self.write(context, &mut text);
        let result = read(&text);
        SCRATCH.set(text);
        result
    }

    pub(crate) fn header_value(&self, context: Context<'_>) -> Option<HeaderValue> {
        self.with(context, |text| {
            HeaderValue::from_bytes(text.trim_ascii()).ok()
        })
    }
}

struct Bound<'a> {
    context: Context<'a>,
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
            out.extend_from_slice(if name == http::header::COOKIE {
                b"; "
            } else {
                b", "
            });
            out.extend_from_slice(line.as_bytes());
        }
        Some(())
    }

    fn write(&self, index: usize, variable: &Variable, out: &mut Vec<u8>) -> Option<()> {
        let Context {
            request, as_sent, ..
        } = self.context;
        let exchange = request.exchange();
        let mut put = |text: &str| out.extend_from_slice(text.as_bytes());
        let filled = |text| Some(text).filter(|text: &&str| !text.is_empty());
        match variable {
            Variable::Method => put(exchange.method.as_str()),
            Variable::Url => exchange.write_url(out),
            Variable::Path => put(if as_sent {
                exchange.path()
            } else {
                request.path()
            }),
            Variable::Query => put(if as_sent {
                exchange.query()
            } else {
                request.query()
            }?),
            Variable::ScriptName => request.write_script_name(out),
            Variable::PathInfo => put(request.path_info()),
            Variable::Route => put(request.route()?),
            Variable::HttpVersion => put(exchange.http_version()),
            Variable::Protocol => put(exchange.protocol()),
            Variable::Host => out.extend(
                Some(request.host())
                    .filter(|host| !host.is_empty())?
                    .iter()
                    .map(u8::to_ascii_lowercase),
            ),
            Variable::Port => number(exchange.config().port, out),
            Variable::Addr => put(filled(&exchange.client().text)?),
            Variable::PeerAddr => put(filled(&exchange.connection.peer.text)?),
            Variable::RequestId | Variable::ShortRequestId => match AdoptedId::of(exchange) {
                Some(id) => put(id),
                None => out.extend_from_slice(
                    &exchange.hex_id()[..if *variable == Variable::RequestId {
                        32
                    } else {
                        8
                    }],
                ),
            },
            Variable::RequestLength => number(exchange.bytes_received.get(), out),
            Variable::Status => number(self.context.status?, out),
            Variable::BodyBytes => number(self.context.bytes_sent?, out),
            Variable::UpstreamAddr | Variable::UpstreamStatus | Variable::UpstreamTime => {
                exchange.extensions.get::<Attempts>()?.write(variable, out)
            }
            Variable::User => put(&exchange.extensions.get::<User>()?.0),
            Variable::Error => match exchange.extensions.get() {
                Some(ErrorMessage(message)) => put(message),
                None => put(request.chain().refusal?.reason()?),
            },
            Variable::RequestHeader(_) => self.header(request.headers(), index, out)?,
            Variable::ResponseHeader(_) => self.header(self.context.headers?, index, out)?,
            Variable::Named(name) => put(request.capture(name)?),
            Variable::State(_) | Variable::Token(_) => {
                put(self.context.answers.get(index)?.as_deref()?)
            }
        }
        Some(())
    }
}

impl Source for Bound<'_> {
    fn append(&self, index: usize, variable: &Variable, out: &mut Vec<u8>) -> bool {
        self.write(index, variable, out).is_some()
    }

    fn started(&self) -> Duration {
        self.context.request.exchange().started_at()
    }

    fn elapsed(&self) -> Option<Duration> {
        Some(
            self.context
                .elapsed
                .unwrap_or_else(|| self.context.request.exchange().started.elapsed()),
        )
    }
}
