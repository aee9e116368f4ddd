//! The reply when no handler takes a request: 404, 405, or the status that refused it.

use http::header::ALLOW;
use http::{Method, StatusCode};
use rackline_core::{Methods, Middleware, Request, Response, SetupError, upgrade};

pub struct Fallback;

impl Middleware for Fallback {
    type Options = ();

    fn new((): ()) -> Result<Self, SetupError> {
        Ok(Self)
    }

    async fn call(&self, request: Request) -> Response {
        fallback_response(&request)
    }
}

pub(crate) fn fallback_response(request: &Request) -> Response {
    let chain = request.chain();
    if let Some(id) = chain.bypassed {
        return Response::failed(format_args!(
            "RACKLINE_GUARD_BYPASSED: a rewrite to {} leads into a location that routing has already passed, so its {} \
                 would not run. Move the rewrite above that location.",
            request.path(),
            request.app().slot(id).label,
        ));
    }
    if let Some(refusal) = chain.refusal {
        return refusal.response();
    }
    if chain.has_websocket && (request.is_get_or_head() || chain.allowed == Methods::default()) {
        return upgrade::websocket_required();
    }
    if chain.allowed == Methods::default() {
        return Response::plain(StatusCode::NOT_FOUND);
    }
    let mut response = match *request.method() {
        Method::OPTIONS => Response::new(StatusCode::NO_CONTENT),
        _ => Response::plain(StatusCode::METHOD_NOT_ALLOWED),
    };
    response.headers.insert(
        ALLOW,
        chain
            .allowed
            .list()
            .parse()
            .expect("method names are tokens"),
    );
    response
}
