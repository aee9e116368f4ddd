//! Sets and removes headers, of the request for the layers further in, or of the reply.

use std::collections::BTreeMap;

use http::header::{CONTENT_LOCATION, LOCATION, SET_COOKIE};
use http::{HeaderMap, HeaderName, HeaderValue};
use rackline_core::field_lines::Change;
use rackline_core::options::{OneOrMany, header_name};
use rackline_core::{Middleware, Place, Request, Response, SetupError};
use rackline_template::Names;
use serde::Deserialize;
use smallvec::SmallVec;
use ts_rs::TS;

use crate::template::{Context, RequestTemplate};

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields)]
#[ts(rename = "HeaderChanges", optional_fields)]
pub(super) struct Options {
    /// Templates, which replace the header. A `set-cookie` is added instead.
    #[ts(as = "Option<_>", optional)]
    set: BTreeMap<String, OneOrMany<String>>,
    #[ts(as = "Option<_>", optional)]
    remove: Vec<String>,
}

struct Changes {
    set: Vec<(HeaderName, RequestTemplate)>,
    /// Also the names in `set`, whose old lines go.
    remove: Vec<HeaderName>,
}

type Values = SmallVec<[Option<HeaderValue>; 4]>;

impl Changes {
    fn new(options: &Options, names: Names) -> Result<Self, SetupError> {
        let mut changes = Self {
            set: Vec::new(),
            remove: Vec::new(),
        };
        for name in &options.remove {
            changes.remove.push(header_name(name)?);
        }
        for (name, values) in &options.set {
            let name = header_name(name)?;
            for value in values.as_slice() {
                let compile = if name == LOCATION || name == CONTENT_LOCATION {
                    RequestTemplate::url
                } else {
                    RequestTemplate::header
                };
                changes.set.push((name.clone(), compile(value, names)?));
            }
            changes.remove.extend((name != SET_COOKIE).then_some(name));
        }
        Ok(changes)
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.set
            .iter()
            .try_for_each(|(_, value)| value.prepare(place))
    }

    /// All are rendered before any is set, so a template can read a header that goes.
    fn render(&self, context: Context<'_>) -> Values {
        self.set
            .iter()
            .map(|(_, value)| value.header_value(context))
            .collect()
    }

    fn apply(&self, values: Values, headers: &mut HeaderMap) {
        for name in &self.remove {
            headers.remove(name);
        }
        for ((name, _), value) in self.set.iter().zip(values) {
            if let Some(value) = value {
                headers.append(name, value);
            }
        }
    }
}

pub(super) struct RequestHeaders(Changes);

impl Middleware for RequestHeaders {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        Changes::new(&options, Names::Request).map(Self)
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.0.prepare(place)
    }

    fn changed(&self, request: &Request) -> Option<Request> {
        let Self(own) = self;
        let removed = own.remove.iter().cloned().map(Change::Remove);
        let values = own.render(Context::of(request));
        let added = own
            .set
            .iter()
            .zip(values)
            .map(|((name, _), value)| Change::Add(name.clone(), value));
        let changes: SmallVec<[Change; 4]> = removed.chain(added).collect();
        Some(request.with_headers(request.id(), &changes))
    }

    async fn call(&self, request: Request) -> Response {
        self.changed(&request).expect("always changed").run().await
    }
}

pub(super) struct ResponseHeaders(Changes);

impl Middleware for ResponseHeaders {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        Changes::new(&options, Names::Response).map(Self)
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.0.prepare(place)
    }

    async fn call(&self, request: Request) -> Response {
        let mut response = request.next().await;
        let values = self.0.render(Context {
            status: Some(response.status.as_u16()),
            headers: Some(&response.headers),
            bytes_sent: response.length(),
            ..Context::of(&request)
        });
        self.0.apply(values, &mut response.headers);
        response
    }
}
