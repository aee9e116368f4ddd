//! A kept reply, and its stored form: a line of `1 <epoch ms> <life in ms> <bytes of headers>`,
//! `name:value` lines, the body.

use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use http::header::{AGE, CONTENT_LENGTH, DATE, PROXY_AUTHENTICATE, PROXY_AUTHORIZATION, VARY};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use rackline_core::{Body, Request, Response, field_lines, fields};

use super::policy::{Freshness, says, stated_age};
use rackline_core::facts::with_id;

const VERSION: u64 = 1;

pub(super) struct Entry {
    /// Since the epoch.
    stored_at: Duration,
    /// From then on.
    pub(super) life: Duration,
    /// How old it was by then.
    initial_age: Duration,
    pub(super) is_public: bool,
    pub(super) varies: Vec<HeaderName>,
    headers: HeaderMap,
    pub(super) body: Bytes,
}

fn encode(headers: &HeaderMap, stored_at: Duration, life: Duration) -> Vec<u8> {
    let mut lines = Vec::new();
    field_lines::write_fields(headers, &mut lines);
    [
        format!(
            "{VERSION} {} {} {}\n",
            stored_at.as_millis(),
            life.as_millis(),
            lines.len()
        )
        .into_bytes(),
        lines,
    ]
    .concat()
}

impl Entry {
    /// All that comes before the body.
    pub(super) fn encode_head(
        response: &Response,
        request: &Request,
        Freshness { age, life }: Freshness,
    ) -> Vec<u8> {
        let exchange = request.exchange();
        // A client chooses an adopted id, and must not be able to have any other header dropped.
        let is_id = |name: &HeaderName, value: &HeaderValue| {
            name.as_str().ends_with("id") && with_id(exchange, |id| value == id)
        };
        let kept = response
            .headers
            .iter()
            .filter(|(name, value)| !is_id(name, value));
        let mut headers: HeaderMap = kept
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        // For a HEAD, whose streamed body is not kept.
        if let Body::Stream(_, Some(length)) = response.body {
            headers.insert(CONTENT_LENGTH, length.into());
        }
        fields::remove_hop_by_hop(&mut headers);
        for name in [
            PROXY_AUTHENTICATE,
            PROXY_AUTHORIZATION,
            HeaderName::from_static("proxy-authentication-info"),
            AGE,
        ] {
            headers.remove(name);
        }
        if age.as_secs() > 0 {
            headers.insert(AGE, age.as_secs().into());
        }
        let now = exchange.started_at() + exchange.started.elapsed();
        headers
            .entry(DATE)
            .or_insert_with(|| fields::date_value(UNIX_EPOCH + now));
        encode(&headers, now, life)
    }

    /// An entry that only holds a value that is unique to this request.
    pub(super) fn encode_generation(request: &Request, life: Duration) -> Vec<u8> {
        let exchange = request.exchange();
        [
            &encode(&HeaderMap::new(), exchange.started_at(), life)[..],
            &exchange.hex_id(),
        ]
        .concat()
    }

    /// An entry that only says which headers tell this URL's replies apart.
    pub(super) fn encode_vary_index(&self) -> Vec<u8> {
        encode(
            &self
                .headers
                .get_all(VARY)
                .iter()
                .map(|line| (VARY, line.clone()))
                .collect(),
            self.stored_at,
            self.life,
        )
    }

    /// `None` for another version, or for what is damaged.
    pub(super) fn decode(stored: &Bytes) -> Option<Self> {
        let start = memchr::memchr(b'\n', stored)? + 1;
        let numbers = str::from_utf8(&stored[..start - 1])
            .ok()?
            .split(' ')
            .map(|number| number.parse().ok());
        let [VERSION, stored_at, life, length] = numbers.collect::<Option<Vec<u64>>>()?[..] else {
            return None;
        };
        let mut headers = HeaderMap::new();
        field_lines::read_fields(stored[start..].get(..length as usize)?, &mut headers)?;
        Some(Self {
            stored_at: Duration::from_millis(stored_at),
            life: Duration::from_millis(life),
            initial_age: stated_age(&headers).unwrap_or_default(),
            is_public: says(&headers, "public"),
            varies: fields::list(&headers, VARY)
                .map(|name| name.parse().ok())
                .collect::<Option<_>>()?,
            headers,
            body: stored.slice(start + length as usize..),
        })
    }

    pub(super) fn age(&self, request: &Request) -> Duration {
        self.initial_age + self.resident(request)
    }

    /// How long it has been kept.
    pub(super) fn resident(&self, request: &Request) -> Duration {
        request
            .exchange()
            .started_at()
            .saturating_sub(self.stored_at)
    }

    pub(super) fn response(&self) -> Response {
        Response {
            body: Body::Bytes(self.body.clone()),
            ..Response::with_headers(StatusCode::OK, &self.headers)
        }
    }
}
