//! A built-in layer's call of an option that is a function. It is a crossing, whose reply's body is the answer.

use bytes::Bytes;

use super::crossing::Crossing;
use super::stream::{self, Offered};
use super::{Message, track};
use crate::{Request, Response};

async fn call(request: Request, body: Option<Offered>, question: &[u8]) -> Response {
    let mut crossing = Crossing::open(request);
    crossing.enter(1, body.as_ref(), Some(question));
    loop {
        if let Message::Reply(response) = crossing.port.receive().await {
            crossing.answered = true;
            return *response;
        }
    }
}

/// Calls the function of the layer that the request stands at. If that throws, it gives the reply for the error.
pub(crate) async fn ask(request: &Request, question: &[u8]) -> Result<Bytes, Response> {
    // What the function does to the request's state must be there for the handler.
    track(request.exchange());
    let response = call(request.clone(), stream::request_body(request.exchange()), question).await;
    response.body.buffered().filter(|_| response.status == 200 && !response.thrown).cloned().ok_or(response)
}

/// The same for a function that has no say in the reply, and that may be called after it.
pub(crate) async fn tell_layer(request: &Request, question: &[u8]) -> Bytes {
    let mut request = request.clone();
    request.caller = 0;
    call(request, None, question).await.body.buffered().cloned().unwrap_or_default()
}
