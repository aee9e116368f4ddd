//! A media type for the replies that name none.

use http::HeaderValue;
use http::header::CONTENT_TYPE;
use rackline_core::options::header_value;
use rackline_core::{Middleware, Request, Response, SetupError};

pub(super) struct ContentType(HeaderValue);

impl Middleware for ContentType {
    type Options = String;

    fn new(media_type: String) -> Result<Self, SetupError> {
        if !media_type.contains('/') {
            let message = format!(
                "contentType: {media_type:?} is no media type. Write one like \"text/html\"."
            );
            return Err(SetupError::option(message));
        }
        header_value(&media_type).map(Self)
    }

    async fn call(&self, request: Request) -> Response {
        let mut response = request.next().await;
        if response.may_have_body() {
            response
                .headers
                .entry(CONTENT_TYPE)
                .or_insert_with(|| self.0.clone());
        }
        response
    }
}
