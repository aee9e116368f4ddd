//! A built-in layer's call of an option that is a function. It is a crossing, whose reply's body is the answer.

use bytes::Bytes;

use super::crossing::Crossing;
use super::{Message, stream, track};
use crate::{Request, Response};

async fn reply_to(mut crossing: Crossing) -> Response {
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
    let crossing = Crossing::open(request.clone());
    crossing.enter(1, stream::request_body(request).as_ref(), Some(question));
    let response = reply_to(crossing).await;
    response.body.buffered().filter(|_| response.status == 200 && !response.thrown).cloned().ok_or(response)
}

/// The same for a function that has no say in the reply, and that may be called after it.
///
/// To have it run in the request's async context after the reply, [`track`] the request before it is passed on.
pub(crate) async fn tell_layer(request: &Request, question: &[u8]) -> Bytes {
    let crossing = Crossing::open(request.clone());
    crossing.tell(question);
    reply_to(crossing).await.body.buffered().cloned().unwrap_or_default()
}
