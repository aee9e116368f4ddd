//! Compresses the replies that suit it, in the coding that the client prefers.

mod body;
mod encoder;

use http::header::{
    ACCEPT_ENCODING, ACCEPT_RANGES, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE,
    ETAG, IF_NONE_MATCH,
};
use http::{HeaderMap, HeaderValue, StatusCode};
use rackline_core::{Body, Middleware, Request, Response, SetupError, fields};
use serde::Deserialize;
use ts_rs::TS;

use self::body::{compress_stream, compress_whole, is_overloaded};
use rackline_core::coding::Coding;
use rackline_core::conditional;

const TYPES: &str = "text/* *+json *+xml application/json application/x-ndjson application/xml application/javascript \
                     application/wasm application/x-www-form-urlencoded font/ttf font/otf image/bmp image/x-icon \
                     image/vnd.microsoft.icon";

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "CompressOptions", optional_fields)]
pub(super) struct Options {
    /// Of those that the client rates equally, the first wins.
    /// @default ['zstd', 'br', 'gzip', 'deflate']
    encodings: Option<Vec<Coding>>,
    /// A body that is known to be shorter is sent as it is.
    /// @default 1024
    min_bytes: Option<u64>,
    /// Media types such as `text/*` or `*+json`. By default text, JSON, XML, JavaScript,
    /// WebAssembly and plain fonts.
    types: Option<Vec<String>>,
}

pub(super) struct Compress {
    codings: Vec<Coding>,
    min_bytes: u64,
    types: Vec<String>,
}

/// The reply's tag in its weak form, unless it is weak already.
fn weakened_tag(headers: &HeaderMap) -> Option<HeaderValue> {
    let tag = headers
        .get(ETAG)
        .filter(|tag| !tag.as_bytes().starts_with(b"W/"))?;
    HeaderValue::try_from([b"W/", tag.as_bytes()].concat()).ok()
}

impl Compress {
    fn suits(&self, response: &Response) -> bool {
        let headers = &response.headers;
        response.may_have_body()
            && fields::media_type(headers).is_some_and(|found| {
                self.types
                    .iter()
                    .any(|range| fields::range_takes(range, found))
            })
            && !headers.contains_key(CONTENT_ENCODING)
            && fields::directive(headers, CACHE_CONTROL, "no-transform").is_none()
    }
}

impl Middleware for Compress {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        let types = options
            .types
            .unwrap_or_else(|| TYPES.split(' ').map(Into::into).collect());
        if let Some(range) = types.iter().find(|range| !range.contains(['/', '*'])) {
            return Err(SetupError::option(format!(
                "compress: \"types\" has {range:?}. Write a media type like \"text/*\"."
            )));
        }
        let codings = options.encodings.unwrap_or(Coding::ALL.into());
        Ok(Self {
            codings,
            min_bytes: options.min_bytes.unwrap_or(1024),
            types,
        })
    }

    async fn call(&self, request: Request) -> Response {
        let mut response = request.next().await;
        let suits = self.suits(&response);
        if suits || response.status == StatusCode::NOT_MODIFIED {
            fields::vary(&mut response.headers, "Accept-Encoding");
        }
        if response.status == StatusCode::NOT_MODIFIED {
            // A cache finds the copy to refresh by this tag, so it must be the one that the
            // compressed 200 had.
            let is_held = |weak: &HeaderValue| {
                conditional::tags(request.headers(), IF_NONE_MATCH).any(|tag| weak == tag)
            };
            if let Some(weak) = weakened_tag(&response.headers).filter(is_held) {
                response.headers.insert(ETAG, weak);
            }
        }
        // The reply to a HEAD may have a length and no body.
        let is_bare = response.body.length() == Some(0);
        let length = if is_bare {
            fields::content_length(&response.headers).or(Some(0))
        } else {
            response.length()
        };
        if !suits
            || length.is_some_and(|length| length < self.min_bytes.max(1))
            || response.headers.contains_key(CONTENT_RANGE)
            || !request.headers().contains_key(ACCEPT_ENCODING)
            || is_overloaded(length)
        {
            return response;
        }
        let Some(coding) = Coding::choose(self.codings.iter().copied(), request.headers()) else {
            return response;
        };
        match response.body.buffered().cloned() {
            Some(_) if is_bare => {}
            Some(bytes) => {
                let Ok(output) = Box::pin(compress_whole(bytes, coding)).await else {
                    return response;
                };
                response.body = Body::Bytes(output);
            }
            None => response.body = compress_stream(response.body, coding, length),
        }
        let headers = &mut response.headers;
        headers.insert(CONTENT_ENCODING, coding.header());
        headers.remove(CONTENT_LENGTH);
        headers.remove(ACCEPT_RANGES);
        for digest in ["content-digest", "repr-digest", "content-md5", "digest"] {
            headers.remove(digest);
        }
        if let Some(weak) = weakened_tag(headers) {
            headers.insert(ETAG, weak);
        }
        response
    }
}
