//! Sends the file of one `file()` reply.

use std::path::{Path, PathBuf};

use http::header::CONTENT_LENGTH;
use http::{HeaderMap, StatusCode};
use rackline_core::{Body, Middleware, Request, Response, SetupError, field_lines};
use serde::Deserialize;
use ts_rs::TS;

use rackline_files::{Reach, find, find_anywhere, send_found};

#[derive(Deserialize, TS)]
#[ts(rename = "EncodedFile", optional_fields)]
pub(super) struct Options {
    status: u16,
    fields: String,
    path: String,
    root: Option<PathBuf>,
}

pub(super) struct File {
    status: StatusCode,
    headers: HeaderMap,
    path: String,
    root: Option<PathBuf>,
}

impl Middleware for File {
    type Options = Options;

    fn new(
        Options {
            status,
            fields,
            path,
            root,
        }: Options,
    ) -> Result<Self, SetupError> {
        let Response {
            status, headers, ..
        } = field_lines::read_head("file", status, &fields)?;
        Ok(Self {
            status,
            headers,
            path,
            root,
        })
    }

    async fn call(&self, request: Request) -> Response {
        let path = self.path.clone();
        let root = self.root.clone();
        let found = rackline_files::in_background(move || match root {
            Some(root) => find(
                &root,
                Path::new(path.trim_start_matches('/')),
                Reach::Folder,
            ),
            None => find_anywhere(Path::new(&path)),
        });
        let mut response = send_found(
            &request,
            found.await,
            Response::with_headers(self.status, &self.headers),
        );
        // A stream loses its length on its way through JS.
        if let Body::Stream(_, Some(length)) = response.body {
            response.headers.insert(CONTENT_LENGTH, length.into());
        }
        response
    }
}
