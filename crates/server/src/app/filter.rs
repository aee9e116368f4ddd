//! What a location or a route asks of a request besides its path.

use http::Method;
use http::header::ACCEPT;
use serde::Deserialize;

use super::Subject;
use crate::message::ascii_host;
use crate::message::fields::{self, Authority};
use crate::{SetupError, parse_options};

const ROUTE_METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/// A set of [`ROUTE_METHODS`], with one more bit for all other methods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Methods(u8);

impl Methods {
    pub(super) const ALL: Self = Self(u8::MAX);

    pub(super) fn of(method: &str) -> Self {
        Self(1 << ROUTE_METHODS.iter().position(|known| *known == method).unwrap_or(ROUTE_METHODS.len()))
    }

    pub(super) fn of_route(method: Option<&str>) -> Self {
        match method {
            None => Self::ALL,
            Some("GET") => Self::of("GET").with(Self::of("HEAD")),
            Some(method) => Self::of(method),
        }
    }

    pub(super) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) fn contains(self, other: Self) -> bool {
        self.with(other) == self
    }

    /// The value of `Allow`.
    pub(super) fn list(self) -> String {
        ROUTE_METHODS.into_iter().filter(|method| self.contains(Self::of(method))).collect::<Vec<_>>().join(", ")
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
struct Options {
    /// The builder has taken it out; it is here to be offered for a misspelling.
    #[serde(rename = "path")]
    _path: (),
    methods: Option<Vec<String>>,
    protocols: Option<Vec<String>>,
    hosts: Option<Vec<String>>,
    ports: Option<Vec<u16>>,
    extensions: Option<Vec<String>>,
    content_types: Option<Vec<String>>,
    accepts: Option<Vec<String>>,
}

/// Whether a request has one of a filter's values.
type Test = fn(&str, &Subject<'_>) -> bool;

pub(super) struct Filter {
    pub(super) name: &'static str,
    values: Vec<String>,
    test: Test,
}

pub(super) struct Filters(Vec<Filter>);

impl Filters {
    pub(super) fn parse(json: &str) -> Result<Self, SetupError> {
        let options: Options = parse_options("location", json)?;
        let ports = options.ports.map(|ports| ports.iter().map(u16::to_string).collect());
        let media_type = "a media type like \"application/json\" or \"text/*\"";
        let filters = [
            Filter::new("methods", options.methods, "a method like \"GET\"", read_method, has_method),
            Filter::new("protocols", options.protocols, "\"http\" or \"https\"", read_protocol, has_protocol),
            Filter::new(
                "hosts",
                options.hosts,
                "\"example.com\" or \"*.example.com\", with no port",
                read_host,
                has_host,
            ),
            Filter::new("ports", ports, "a port", |port| Some(port.into()), has_port),
            Filter::new("extensions", options.extensions, "an extension like \"png\"", read_extension, has_extension),
            Filter::new("contentTypes", options.content_types, media_type, read_media_type, has_content_type),
            Filter::new("accepts", options.accepts, media_type, read_media_type, accepts),
        ];
        filters.into_iter().flatten().collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|filter| filter.name)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first filter that the request fails.
    pub(super) fn refusing(&self, subject: &Subject<'_>) -> Option<&Filter> {
        self.0.iter().find(|filter| !filter.values.iter().any(|value| (filter.test)(value, subject)))
    }
}

impl Filter {
    fn new(
        name: &'static str,
        values: Option<Vec<String>>,
        example: &str,
        read: fn(&str) -> Option<String>,
        test: Test,
    ) -> Option<Result<Self, SetupError>> {
        let values = values?;
        if values.is_empty() {
            let message =
                format!("location: \"{name}\" is empty, so nothing would match. Add {example}, or remove it.");
            return Some(Err(SetupError::option(message)));
        }
        let read = |value: &String| {
            read(&value.trim().to_ascii_lowercase())
                .ok_or_else(|| SetupError::option(format!("location: \"{name}\" has {value:?}. Write {example}.")))
        };
        Some(values.iter().map(read).collect::<Result<_, _>>().map(|values| Self { name, values, test }))
    }
}

fn read_method(method: &str) -> Option<String> {
    method.parse::<Method>().ok().map(|_| method.to_ascii_uppercase())
}

fn has_method(method: &str, subject: &Subject<'_>) -> bool {
    subject.method == method || method == "GET" && subject.method == Method::HEAD
}

fn read_protocol(protocol: &str) -> Option<String> {
    matches!(protocol, "http" | "https").then(|| protocol.into())
}

fn has_protocol(protocol: &str, subject: &Subject<'_>) -> bool {
    subject.exchange.protocol() == protocol
}

fn read_host(host: &str) -> Option<String> {
    let host = &ascii_host(host)?;
    let name = host.strip_prefix("*.").unwrap_or(host);
    let is_bare = !name.is_empty() && Authority::parse(name.as_bytes())?.host == name.as_bytes();
    is_bare.then(|| host.trim_end_matches('.').into())
}

fn has_host(host: &str, subject: &Subject<'_>) -> bool {
    let asked = subject.exchange.host(subject.headers);
    // `example.com.` is the same host, and must not slip past a guard.
    let asked = asked.strip_suffix(b".").unwrap_or(asked);
    match host.strip_prefix('*') {
        Some(domain) => has_ending(asked, domain),
        None => asked.eq_ignore_ascii_case(host.as_bytes()),
    }
}

fn has_ending(text: &[u8], ending: &str) -> bool {
    text.len() > ending.len() && text[text.len() - ending.len()..].eq_ignore_ascii_case(ending.as_bytes())
}

fn has_port(port: &str, subject: &Subject<'_>) -> bool {
    itoa::Buffer::new().format(subject.exchange.site().port) == port
}

fn read_extension(extension: &str) -> Option<String> {
    let bare = extension.trim_start_matches('.');
    (!bare.is_empty() && !bare.contains(['/', '*'])).then(|| format!(".{bare}"))
}

fn has_extension(extension: &str, subject: &Subject<'_>) -> bool {
    subject.path.depth().checked_sub(1).is_some_and(|last| has_ending(subject.path.segment(last).as_bytes(), extension))
}

fn read_media_type(media_type: &str) -> Option<String> {
    let essence = media_type.split(';').next()?.trim();
    essence
        .split_once('/')
        .is_some_and(|(kind, subtype)| !kind.is_empty() && !subtype.is_empty())
        .then(|| essence.into())
}

fn has_content_type(range: &str, subject: &Subject<'_>) -> bool {
    fields::media_type(subject.headers).is_some_and(|media_type| fields::range_takes(range, media_type))
}

/// The most specific range that takes the type decides, so `*/*, text/html;q=0` refuses HTML.
fn accepts(offered: &str, subject: &Subject<'_>) -> bool {
    let mut ranges = fields::weighted(subject.headers, ACCEPT).peekable();
    if ranges.peek().is_none() {
        return true;
    }
    let mut deciding = None;
    for (range, quality) in ranges {
        let specificity = range.trim_end_matches(['*', '/']).len();
        if fields::range_takes(range, offered) {
            deciding = deciding.max(Some((specificity, quality > 0.0)));
        } else if quality > 0.0 && fields::range_takes(offered, range) {
            return true;
        }
    }
    deciding.is_some_and(|(_, wanted)| wanted)
}
