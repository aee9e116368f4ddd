//! Answers with the file that `pathInfo` names under a folder, or passes the request on.

use std::path::PathBuf;

use http::header::{ACCEPT, CACHE_CONTROL, CONTENT_ENCODING};
use http::{HeaderValue, StatusCode};
use rackline_core::options::PatternSpec;
use rackline_core::{Middleware, Request, Response, SetupError, fields};
use serde::Deserialize;
use ts_rs::TS;

use super::redirect::local_redirect;
use rackline_core::Prefixes;
use rackline_core::coding::Coding;
use rackline_files::{FileCache, Found, Layout, Listed, Opened, Reach, find, send};

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a file's name, or false")]
enum Index {
    Name(String),
    Default(bool),
}

#[derive(Default, Deserialize, TS)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[ts(rename = "ServeStaticOptions", optional_fields)]
pub(super) struct Options {
    /// Only paths under these prefixes are looked for. By default all are.
    urls: Option<Vec<PatternSpec>>,
    /// The file that answers for its folder.
    /// @default 'index.html'
    #[ts(type = "string | false", optional)]
    index: Option<Index>,
    /// The page that a single-page app serves for the paths that no file or route has.
    spa: Option<String>,
    /// In seconds.
    /// @default 0
    #[ts(as = "Option<_>", optional)]
    max_age: u64,
    /// Sends a `.zst`, `.br` or `.gz` that lies beside the file to the clients that take it.
    /// @default false
    #[ts(as = "Option<_>", optional)]
    precompressed: bool,
}

#[derive(Deserialize, TS)]
#[ts(rename = "ServeStaticArguments", optional_fields)]
pub(super) struct Arguments {
    root: PathBuf,
    options: Options,
}

pub(super) struct ServeStatic {
    files: FileCache,
    urls: Option<Prefixes>,
    /// As an encoded path.
    spa: Option<String>,
    cache_control: HeaderValue,
}

fn reply(
    request: &Request,
    file: &Opened,
    copies: &[(Coding, Opened)],
    cache_control: HeaderValue,
) -> Response {
    let mut response = Response::new(StatusCode::OK);
    response.headers.insert(CACHE_CONTROL, cache_control);
    if copies.is_empty() {
        return send(request, file, response);
    }
    fields::vary(&mut response.headers, "Accept-Encoding");
    let chosen = Coding::choose(copies.iter().map(|(coding, _)| *coding), request.headers());
    let copy = copies.iter().find(|(coding, _)| Some(*coding) == chosen);
    response
        .headers
        .extend(chosen.map(|coding| (CONTENT_ENCODING, coding.header())));
    send(request, copy.map_or(file, |(_, copy)| copy), response)
}

/// A missing script, image or certificate challenge must stay a 404, and not become a page.
fn wants_page(request: &Request) -> bool {
    if request.path_info().starts_with("/.well-known/") {
        return false;
    }
    !request
        .path()
        .rsplit('/')
        .next()
        .is_some_and(|name| name.contains('.'))
        || fields::weighted(request.headers(), ACCEPT)
            .any(|(range, quality)| range == "text/html" && quality > 0.0)
}

impl ServeStatic {
    /// The page of a single-page app takes the place of the 404 that no handler gave.
    async fn pass_on(&self, request: &Request) -> Response {
        let response = request.next().await;
        let is_unknown = response.status == StatusCode::NOT_FOUND
            && request.chain().ends_in_fallback
            && wants_page(request);
        let Some(page) = self.spa.as_ref().filter(|_| is_unknown) else {
            return response;
        };
        match self
            .files
            .get(page, request.exchange().started)
            .await
            .and_then(Result::ok)
            .as_deref()
        {
            Some(Listed::File(file, copies)) => {
                reply(request, file, copies, HeaderValue::from_static("no-cache"))
            }
            _ => response,
        }
    }
}

impl Middleware for ServeStatic {
    type Options = Arguments;

    fn new(Arguments { root, options }: Arguments) -> Result<Self, SetupError> {
        let root = std::path::absolute(&root).unwrap_or(root);
        if !root.is_dir() {
            return Err(SetupError::option(format!(
                "serveStatic: {} is no folder. Create it, or name another.",
                root.display()
            )));
        }
        let spa = options
            .spa
            .as_deref()
            .map(|page| page.trim_start_matches("./").trim_start_matches('/'));
        if let Some(page) = spa
            .filter(|page| !matches!(find(&root, page.as_ref(), Reach::Site), Ok(Found::File(_))))
        {
            return Err(SetupError::option(format!(
                "serveStatic: \"spa\" is {page:?}. Name a file in {}.",
                root.display()
            )));
        }
        let index = match options.index {
            Some(Index::Name(name)) => Some(name),
            Some(Index::Default(false)) => None,
            _ => Some("index.html".into()),
        };
        Ok(Self {
            files: FileCache::new(Layout {
                root,
                index,
                precompressed: options.precompressed,
            }),
            urls: options.urls.as_deref().map(Prefixes::new).transpose()?,
            spa: spa.map(|page| format!("/{}", page.replace('%', "%25"))),
            cache_control: format!("public, max-age={}", options.max_age)
                .try_into()
                .expect("ASCII"),
        })
    }

    async fn call(&self, request: Request) -> Response {
        if !request.is_get_or_head() || request.chain().is_refused() {
            return request.next().await;
        }
        if !self.urls.as_ref().is_none_or(|urls| urls.has(&request)) {
            return Box::pin(self.pass_on(&request)).await;
        }
        match self
            .files
            .get(request.path_info(), request.exchange().started)
            .await
            .as_ref()
            .map(Result::as_deref)
        {
            None => request.next().await,
            Some(Ok(Listed::File(file, copies))) => {
                reply(&request, file, copies, self.cache_control.clone())
            }
            Some(Ok(Listed::Folder)) => {
                let query = request
                    .query()
                    .map_or(String::new(), |query| format!("?{query}"));
                local_redirect(
                    StatusCode::MOVED_PERMANENTLY,
                    format!("{}/{query}", request.path()).as_bytes(),
                )
            }
            Some(Ok(Listed::Nothing)) => Box::pin(self.pass_on(&request)).await,
            Some(Err(error)) => {
                rackline_files::unreadable(format_args!("for {}", request.path()), error)
            }
        }
    }
}
