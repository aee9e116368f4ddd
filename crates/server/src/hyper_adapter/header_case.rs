//! The letter case of a reply's header names on HTTP/1.
//!
//! hyper writes names as an extension of the reply says, but makes that extension only in its
//! parser, for proxies. So the names are put in a request, which hyper parses once for each list of
//! them.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::future::pending;
use std::rc::Rc;

use futures_util::FutureExt;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rustc_hash::FxHashMap;

/// How many lists of names a thread remembers, and the longest of them.
const MAX_LISTS: usize = 256;
const MAX_LIST_BYTES: usize = 4096;

/// Those that hyper may add, as node:http writes them. It checks the values of the two that frame a
/// body.
const OWN_FIELDS: &str =
    "Date: 0\r\nConnection: 0\r\nContent-Length: 0\r\nTransfer-Encoding: chunked\r\n";

#[derive(Clone)]
pub struct HeaderCase(Rc<http::Extensions>);

thread_local! {
    static KNOWN: RefCell<FxHashMap<Box<[u8]>, HeaderCase>> = RefCell::default();
}

fn parse(names: &str) -> Option<http::Extensions> {
    let line = |name: &str| match &*name.to_ascii_lowercase() {
        // With another value, the request would be malformed.
        "transfer-encoding" => String::new(),
        _ => format!("{name}: 0\r\n"),
    };
    let head = format!(
        "GET / HTTP/1.1\r\n{}{OWN_FIELDS}\r\n",
        names.lines().map(line).collect::<String>()
    );
    let parsed = Cell::new(None);
    let service = service_fn(|request| {
        parsed.set(Some(request.into_parts().0.extensions));
        pending::<Result<http::Response<String>, Infallible>>()
    });
    let io = TokioIo::new(tokio::io::join(head.as_bytes(), tokio::io::sink()));
    let mut builder = http1::Builder::new();
    builder
        .preserve_header_case(true)
        .max_headers(head.lines().count())
        .header_read_timeout(None);
    builder.serve_connection(io, service).now_or_never();
    parsed.take()
}

impl HeaderCase {
    /// Has hyper write a reply's names in this case.
    pub(crate) fn apply(&self, extensions: &mut http::Extensions) {
        let own = std::mem::replace(extensions, (*self.0).clone());
        extensions.extend(own);
    }

    /// `names` has one on each line, in the order of the reply's fields.
    pub fn new(names: &[u8]) -> Option<Self> {
        KNOWN.with_borrow_mut(|known| {
            if let Some(case) = known.get(names) {
                return Some(case.clone());
            }
            if names.len() > MAX_LIST_BYTES {
                return None;
            }
            let extensions = parse(str::from_utf8(names).ok()?)?;
            let case = Self(Rc::new(extensions));
            if known.len() == MAX_LISTS {
                known.clear();
            }
            known.insert(names.into(), case.clone());
            Some(case)
        })
    }
}
