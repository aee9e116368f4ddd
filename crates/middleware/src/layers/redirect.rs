//! Redirects from a template. A target that was written as relative stays on this host, whatever
//! the request holds.

use http::header::LOCATION;
use http::{HeaderValue, StatusCode};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use rackline_core::{Middleware, Place, Request, Response, SetupError};
use rackline_template::Names;
use serde::Deserialize;
use ts_rs::TS;

use crate::template::{Context, RequestTemplate};

/// Browsers drop tabs from a URL, and read a backslash as a slash.
const UNSAFE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'\\')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'`');

/// 308, 307, 301 and 302. The first two keep the method and the body.
#[derive(Clone, Copy, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(rename = "RedirectType")]
enum Type {
    Permanent = 308,
    Temporary = 307,
    MovedPermanently = 301,
    Found = 302,
}

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields)]
#[ts(rename = "RedirectOptions", optional_fields)]
pub(super) struct Options {
    r#type: Option<Type>,
}

#[derive(Deserialize, TS)]
#[ts(rename = "RedirectArguments", optional_fields)]
pub(super) struct Arguments {
    to: String,
    options: Options,
}

pub(super) struct Redirect {
    to: RequestTemplate,
    status: StatusCode,
    is_absolute: bool,
}

/// Appends text as part of a URL.
pub(super) fn write_url(text: &[u8], out: &mut Vec<u8>) {
    percent_encode(text, UNSAFE).for_each(|part| out.extend_from_slice(part.as_bytes()));
}

/// Whether a URL parser would look for a host or a scheme in it.
fn leaves_host(url: &[u8]) -> bool {
    url.starts_with(b"//") || url.iter().find(|byte| b":/?#".contains(byte)) == Some(&b':')
}

/// A redirect to a target on this host.
pub(super) fn local_redirect(status: StatusCode, target: &[u8]) -> Response {
    let mut url = Vec::with_capacity(target.len() + 1);
    let mut rest = target;
    // With no path at all, the client would come straight back.
    if leaves_host(target) || target.is_empty() {
        url.push(b'/');
        rest = &target[target.iter().take_while(|&&byte| byte == b'/').count()..];
    }
    write_url(rest, &mut url);
    redirect(status, url)
}

fn redirect(status: StatusCode, url: Vec<u8>) -> Response {
    let mut response = Response::new(status);
    response.headers.insert(
        LOCATION,
        HeaderValue::try_from(url).expect("encoded as ASCII"),
    );
    response
}

impl Redirect {
    fn to(target: &str, r#type: Type) -> Result<Self, SetupError> {
        let to = RequestTemplate::url(target, Names::Request)?;
        // A colon after a value may be the start of a port or a scheme, so only `://` counts there.
        let outline = to.template.outline("\0");
        let is_absolute = leaves_host(outline.replace('\0', "/").as_bytes())
            && !outline.starts_with(['\0', '/'])
            || outline.starts_with("//")
            || target.starts_with("{protocol}://");
        Ok(Self {
            to,
            status: StatusCode::from_u16(r#type as u16).expect("a status"),
            is_absolute,
        })
    }

    fn reply(&self, request: &Request) -> Response {
        self.to.with(Context::of(request), |target| match target {
            _ if self.is_absolute => {
                let mut url = Vec::with_capacity(target.len());
                write_url(target, &mut url);
                redirect(self.status, url)
            }
            // A query alone keeps the path, unless that is only what is left of a path.
            [b'?', ..] if !self.to.template.outline("\0").starts_with('?') => {
                local_redirect(self.status, &[b"/", target].concat())
            }
            _ => local_redirect(self.status, target),
        })
    }
}

impl Middleware for Redirect {
    type Options = Arguments;

    fn new(Arguments { to, options }: Arguments) -> Result<Self, SetupError> {
        if to.is_empty() {
            return Err(SetupError::option(
                "redirect: the target is empty. Write a path or a URL.",
            ));
        }
        Self::to(&to, options.r#type.unwrap_or(Type::Found))
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.to.prepare(place)
    }

    async fn call(&self, request: Request) -> Response {
        self.reply(&request)
    }
}

#[derive(Deserialize, TS)]
#[serde(deny_unknown_fields)]
#[ts(rename = "RedirectToHttpsOptions", optional_fields)]
pub(super) struct HttpsOptions {
    #[ts(type = "number | string", optional)]
    port: Option<u16>,
    r#type: Option<Type>,
}

pub(super) struct RedirectToHttps(Redirect);

impl Middleware for RedirectToHttps {
    type Options = HttpsOptions;

    fn new(options: HttpsOptions) -> Result<Self, SetupError> {
        let port = options
            .port
            .filter(|&port| port != 443)
            .map_or(String::new(), |port| format!(":{port}"));
        let target = format!("https://{{host}}{port}{{path_and_query}}");
        Redirect::to(&target, options.r#type.unwrap_or(Type::MovedPermanently)).map(Self)
    }

    async fn call(&self, request: Request) -> Response {
        if request.exchange().is_https() {
            return request.next().await;
        }
        // With no host, the path's first segment would be read as one.
        if request.host().is_empty() {
            return Response::plain(StatusCode::BAD_REQUEST);
        }
        self.0.reply(&request)
    }
}
