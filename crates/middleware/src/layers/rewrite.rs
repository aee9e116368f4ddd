//! Another path and query for what is written further on. Routing is taken up again from here.

use http::{StatusCode, Uri};
use rackline_core::{Middleware, Place, Request, Response, SetupError};
use rackline_template::Names;

use super::redirect::write_url;
use crate::template::{Context, RequestTemplate};

pub(super) struct Rewrite(RequestTemplate);

impl Middleware for Rewrite {
    type Options = String;

    fn new(to: String) -> Result<Self, SetupError> {
        let template = RequestTemplate::url(&to, Names::Request)?;
        if !template.template.outline("/").starts_with('/') {
            let message = format!(
                "rewrite: {to:?} is no whole path. Start it with a slash; for another host, use redirect()."
            );
            return Err(SetupError::option(message));
        }
        Ok(Self(template))
    }

    fn prepare(&self, place: &Place<'_>) -> Result<(), SetupError> {
        self.0.prepare(place)
    }

    fn changed(&self, request: &Request) -> Option<Request> {
        let target = self.0.with(Context::of(request), |text| {
            let mut target = if text.starts_with(b"/") {
                Vec::new()
            } else {
                vec![b'/']
            };
            write_url(text, &mut target);
            Uri::try_from(target).ok()
        })?;
        Some(request.with_target(target))
    }

    async fn call(&self, request: Request) -> Response {
        match self.changed(&request) {
            Some(changed) => changed.start().await,
            None => Response::plain(StatusCode::BAD_REQUEST),
        }
    }
}
