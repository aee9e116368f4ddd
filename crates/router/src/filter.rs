//! What a location or a route asks of a request besides its path.

use http::Method;
use http::header::ACCEPT;
use rackline_core::fields::{Authority, ascii_host};
use rackline_core::host::{self, Reading};
use rackline_core::options::parse_options;
use rackline_core::{RouteInput, SetupError, fields};
use serde::Deserialize;
use ts_rs::TS;

/// A request must have one value of each list.
#[derive(Debug, Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "Filters", optional_fields)]
pub(crate) struct Options {
    /// The builder has taken it out; it is here to be offered for a misspelling.
    #[serde(rename = "path")]
    #[ts(skip)]
    _path: (),
    /// `GET` includes `HEAD`.
    methods: Option<Vec<String>>,
    #[ts(type = "Array<'http' | 'https'>", optional)]
    protocols: Option<Vec<String>>,
    /// With no port, in any case; `*.example.com` takes every subdomain.
    hosts: Option<Vec<String>>,
    /// The listener's port.
    #[ts(type = "Array<number | string>", optional)]
    ports: Option<Vec<u16>>,
    /// Of the last segment, with or without the dot.
    extensions: Option<Vec<String>>,
    /// Of the request's body; parameters are ignored, and `text/*` is understood.
    content_types: Option<Vec<String>>,
    /// Types that the `Accept` header must allow.
    accepts: Option<Vec<String>>,
}

/// Whether a request has one of a filter's values.
type Test = fn(&str, &RouteInput<'_>) -> bool;

pub(crate) struct Filter {
    pub(crate) name: &'static str,
    values: Vec<String>,
    test: Test,
}

pub(crate) struct Filters(Vec<Filter>);

impl Filters {
    pub(crate) fn parse(json: &str) -> Result<Self, SetupError> {
        let options: Options = parse_options("location", json)?;
        let ports = options
            .ports
            .map(|ports| ports.iter().map(u16::to_string).collect());
        let media_type = "a media type like \"application/json\" or \"text/*\"";
        let filters = [
            Filter::new(
                "methods",
                options.methods,
                "a method like \"GET\"",
                read_method,
                has_method,
            ),
            Filter::new(
                "protocols",
                options.protocols,
                "\"http\" or \"https\"",
                read_protocol,
                has_protocol,
            ),
            Filter::new(
                "hosts",
                options.hosts,
                "\"example.com\" or \"*.example.com\", with no port",
                read_host,
                has_host,
            ),
            Filter::new("ports", ports, "a port", |port| Some(port.into()), has_port),
            Filter::new(
                "extensions",
                options.extensions,
                "an extension like \"png\"",
                read_extension,
                has_extension,
            ),
            Filter::new(
                "contentTypes",
                options.content_types,
                media_type,
                read_media_type,
                has_content_type,
            ),
            Filter::new(
                "accepts",
                options.accepts,
                media_type,
                read_media_type,
                accepts,
            ),
        ];
        filters
            .into_iter()
            .flatten()
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|filter| filter.name)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first filter that the request fails.
    pub(crate) fn refusing(&self, input: &RouteInput<'_>) -> Option<&Filter> {
        self.0.iter().find(|filter| !filter.takes(input))
    }

    /// Whether the request would pass as a mounted app reads it, which gets `localhost` for lack of
    /// a host.
    pub(crate) fn pass_as_localhost(&self, input: &RouteInput<'_>) -> bool {
        let has_no_host = || host::reading(input.exchange.host(input.headers)) == Reading::Nothing;
        let takes_localhost = |filter: &Filter| {
            filter.name == "hosts" && filter.values.iter().any(|host| host == "localhost")
        };
        self.0.iter().any(takes_localhost)
            && has_no_host()
            && self
                .0
                .iter()
                .all(|filter| takes_localhost(filter) || filter.takes(input))
    }
}

impl Filter {
    fn takes(&self, input: &RouteInput<'_>) -> bool {
        self.values.iter().any(|value| (self.test)(value, input))
    }

    fn new(
        name: &'static str,
        values: Option<Vec<String>>,
        example: &str,
        read: fn(&str) -> Option<String>,
        test: Test,
    ) -> Option<Result<Self, SetupError>> {
        let values = values?;
        if values.is_empty() {
            let message = format!(
                "location: \"{name}\" is empty, so nothing would match. Add {example}, or remove it."
            );
            return Some(Err(SetupError::option(message)));
        }
        let read = |value: &String| {
            read(&value.trim().to_ascii_lowercase()).ok_or_else(|| {
                SetupError::option(format!(
                    "location: \"{name}\" has {value:?}. Write {example}."
                ))
            })
        };
        Some(
            values
                .iter()
                .map(read)
                .collect::<Result<_, _>>()
                .map(|values| Self { name, values, test }),
        )
    }
}

fn read_method(method: &str) -> Option<String> {
    method
        .parse::<Method>()
        .ok()
        .map(|_| method.to_ascii_uppercase())
}

fn has_method(method: &str, input: &RouteInput<'_>) -> bool {
    input.method == method || method == "GET" && input.method == Method::HEAD
}

fn read_protocol(protocol: &str) -> Option<String> {
    matches!(protocol, "http" | "https").then(|| protocol.into())
}

fn has_protocol(protocol: &str, input: &RouteInput<'_>) -> bool {
    input.exchange.protocol() == protocol
}

fn read_host(host: &str) -> Option<String> {
    let host = &ascii_host(host)?;
    let name = host.strip_prefix("*.").unwrap_or(host);
    let is_bare = !name.is_empty() && Authority::parse(name.as_bytes())?.host == name.as_bytes();
    is_bare.then(|| host::usual_spelling(host.trim_end_matches('.')).into())
}

fn has_host(host: &str, input: &RouteInput<'_>) -> bool {
    let asked = input.exchange.host(input.headers);
    // `example.com.` is the same host, and must not slip past a guard.
    let asked = asked.strip_suffix(b".").unwrap_or(asked);
    match host.strip_prefix('*') {
        Some(domain) => has_ending(asked, domain),
        None => asked.eq_ignore_ascii_case(host.as_bytes()),
    }
}

fn has_ending(text: &[u8], ending: &str) -> bool {
    text.len() > ending.len()
        && text[text.len() - ending.len()..].eq_ignore_ascii_case(ending.as_bytes())
}

fn has_port(port: &str, input: &RouteInput<'_>) -> bool {
    itoa::Buffer::new().format(input.exchange.config().port) == port
}

fn read_extension(extension: &str) -> Option<String> {
    let bare = extension.trim_start_matches('.');
    (!bare.is_empty() && !bare.contains(['/', '*'])).then(|| format!(".{bare}"))
}

fn has_extension(extension: &str, input: &RouteInput<'_>) -> bool {
    input
        .path
        .depth()
        .checked_sub(1)
        .is_some_and(|last| has_ending(input.path.segment(last).as_bytes(), extension))
}

fn read_media_type(media_type: &str) -> Option<String> {
    let essence = media_type.split(';').next()?.trim();
    essence
        .split_once('/')
        .is_some_and(|(kind, subtype)| !kind.is_empty() && !subtype.is_empty())
        .then(|| essence.into())
}

fn has_content_type(range: &str, input: &RouteInput<'_>) -> bool {
    fields::media_type(input.headers)
        .is_some_and(|media_type| fields::range_takes(range, media_type))
}

/// The most specific range that takes the type decides, so `*/*, text/html;q=0` refuses HTML.
fn accepts(offered: &str, input: &RouteInput<'_>) -> bool {
    let mut ranges = fields::weighted(input.headers, ACCEPT).peekable();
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
