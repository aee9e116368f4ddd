//! `X-Sendfile`: a reply names a file, and gets it as its body.

use std::path::{Path, PathBuf};

use http::HeaderName;
use percent_encoding::percent_decode;
use rackline_core::{Middleware, Request, Response, SetupError};
use serde::Deserialize;
use ts_rs::TS;

use rackline_files::{Found, Reach, find, in_background, send_found};

const HEADER: HeaderName = HeaderName::from_static("x-sendfile");

const WARNING: &str = "a reply's X-Sendfile header was acted on. By default it can name any file in a subfolder of the working \
    directory, which is unsafe if the handler relays another server's headers. Narrow it with \
    mount(prefix, app, { sendfile: { root } }), or turn it off with { sendfile: false }. run() takes the same option.";

/// Whether `X-Sendfile` is acted on, or under which folder.
#[derive(Clone, Deserialize, TS)]
#[serde(untagged)]
#[ts(rename = "SendfileOption")]
pub(super) enum SendfileSpec {
    Allowed(bool),
    Under { root: PathBuf },
}

pub(super) struct Sendfile;

/// Marks a request whose `X-Sendfile` came from another server.
struct Relayed;

/// JS has it complete a reply that has the header.
impl Middleware for Sendfile {
    type Options = ();

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self)
    }

    fn call(&self, request: Request) -> impl Future<Output = Response> {
        request.next()
    }

    fn complete(&self, request: &Request, response: Response) -> impl Future<Output = Response> {
        Self::apply(request, response)
    }
}

impl Sendfile {
    #[inline]
    pub(super) fn is_asked(response: &Response) -> bool {
        // Quicker than hashing the name, for the few headers of a reply.
        response.headers.keys().any(|name| *name == HEADER)
    }

    /// For a reply from another server, which must not be able to name one of this machine's files.
    pub(super) fn ignore(request: &Request, response: &Response) {
        if Self::is_asked(response) {
            request.exchange().extensions.get_or_insert_with(|| Relayed);
        }
    }

    pub(super) fn is_ignored(request: &Request) -> bool {
        request.exchange().extensions.get::<Relayed>().is_some()
    }

    /// Goes by the `sendfile` option of the handler that the request is bound for.
    pub(super) async fn apply(request: &Request, mut response: Response) -> Response {
        if Self::is_ignored(request) {
            return response;
        }
        let handler = request.slots_further_in().pop().unwrap_or(request.slot());
        let option = handler.setting("sendfile");
        // The working directory itself holds the config and the secrets, so by default only its
        // subfolders count.
        let (root, reach) = match &option {
            Some(SendfileSpec::Allowed(false)) => return response,
            Some(SendfileSpec::Under { root }) => (root.clone(), Reach::Folder),
            _ => (PathBuf::from("."), Reach::Subfolders),
        };
        let Some(name) = response.headers.remove(HEADER) else {
            return response;
        };
        if option.is_none() {
            request.hooks().warn(
                request.exchange().config(),
                "RACKLINE_SENDFILE_DEFAULT",
                WARNING,
            );
        }
        let found = in_background(move || {
            let name = name.as_bytes();
            let written = String::from_utf8(name.into())
                .unwrap_or_else(|_| name.iter().copied().map(char::from).collect());
            // A header holds nothing beyond Latin-1, so other names come percent-encoded.
            match find(&root, Path::new(&written), reach)? {
                Found::Nothing => find(
                    &root,
                    Path::new(&*percent_decode(name).decode_utf8_lossy()),
                    reach,
                ),
                found => Ok(found),
            }
        });
        send_found(request, found.await, response)
    }
}
