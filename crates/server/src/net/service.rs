//! hyper's side of a request: checks its head, starts the walk, and hands back the reply.

use std::convert::Infallible;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::{CONNECTION, COOKIE, EXPECT, HOST};
use http::request::Parts;
use http::{HeaderValue, StatusCode, Version};
use http_body::{Body as _, Frame, SizeHint};
use hyper::body::Incoming;

use super::inbound::Inbound;
use super::listener::Entry;
use super::{Busy, Limits};
use crate::message::fields::Authority;
use crate::message::{Body, BodyError, Outgoing, Responding};

/// What HTTP/2 adds to each field when it measures a head.
const HTTP2_FIELD_OVERHEAD: usize = 32;

pub(super) struct Service(Rc<Entry>);

impl Service {
    pub(super) fn new(entry: &Rc<Entry>) -> Self {
        Self(Rc::clone(entry))
    }
}

impl hyper::service::Service<http::Request<Incoming>> for Service {
    type Response = http::Response<Sent>;
    type Error = Infallible;
    type Future = Reply;

    fn call(&self, request: http::Request<Incoming>) -> Reply {
        let Entry { watch, origin, .. } = &*self.0;
        let (head, body) = request.into_parts();
        let body = (!body.is_end_stream()).then(|| {
            let waits = head.headers.contains_key(EXPECT);
            // A length lets the bridge read ahead, which must not happen before the client is told to send.
            let length = body.size_hint().exact().filter(|_| !waits);
            Body::stream(Inbound::new(body, Busy::new(watch), origin.site.timeouts.stall.0, waits), length)
        });
        Reply { responding: Responding::start(origin, head, body, Some(Busy::new(watch))), entry: Rc::clone(&self.0) }
    }
}

pub(super) struct Reply {
    responding: Responding,
    entry: Rc<Entry>,
}

impl Future for Reply {
    type Output = Result<http::Response<Sent>, Infallible>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.responding).poll(cx).map(|mut response| {
            let is_last = self.entry.listener.closing.get() || response.status() == StatusCode::REQUEST_TIMEOUT;
            if is_last && response.status() != StatusCode::SWITCHING_PROTOCOLS && !self.entry.watch.multiplexed.get() {
                response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
            }
            let is_tunnel = response.status() == StatusCode::SWITCHING_PROTOCOLS;
            Ok(response.map(|body| {
                Sent(if is_tunnel { self.entry.tunnel.replace(Some(Box::new(body))).and(None) } else { Some(body) })
            }))
        })
    }
}

/// A reply's body as hyper sends it. After a `101` there is none, since the connection sends that by itself.
pub(super) struct Sent(Option<Outgoing>);

impl http_body::Body for Sent {
    type Data = Bytes;
    type Error = BodyError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BodyError>>> {
        self.get_mut().0.as_mut().map_or(Poll::Ready(None), |body| body.poll_chunk(cx).map_ok(Frame::data))
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(Outgoing::is_complete)
    }

    fn size_hint(&self) -> SizeHint {
        self.0.as_ref().map_or(Some(0), Outgoing::remaining).map_or_else(SizeHint::new, SizeHint::with_exact)
    }
}

/// Makes a head read the same in every HTTP version, or gives the status that refuses it.
pub(crate) fn admit(head: &mut Parts, limits: &Limits) -> Result<(), StatusCode> {
    let Parts { uri, headers, version, .. } = head;
    let target = uri.path_and_query().map_or(0, |target| target.as_str().len());
    if target > limits.url.get() as usize {
        return Err(StatusCode::URI_TOO_LONG);
    }
    if *version == Version::HTTP_2 {
        let fields = headers.iter().map(|(name, value)| name.as_str().len() + value.len() + HTTP2_FIELD_OVERHEAD);
        let size = target + fields.sum::<usize>();
        // Clients send each cookie as a field of its own, to compress better.
        if headers.get_all(COOKIE).iter().nth(1).is_some() {
            let cookies: Vec<_> = headers.get_all(COOKIE).iter().map(HeaderValue::as_bytes).collect();
            headers.insert(
                COOKIE,
                HeaderValue::from_bytes(&cookies.join(&b"; "[..])).map_err(|_| StatusCode::BAD_REQUEST)?,
            );
        }
        if size > limits.head.get() as usize || headers.len() > limits.headers.into() {
            return Err(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE);
        }
    }
    if let Some(authority) = uri.authority() {
        headers.insert(HOST, authority.as_str().parse().map_err(|_| StatusCode::BAD_REQUEST)?);
    }
    let mut hosts = headers.get_all(HOST).iter();
    match (hosts.next(), hosts.next()) {
        (Some(host), None) if Authority::parse(host.as_bytes()).is_some() => Ok(()),
        (None, _) if *version == Version::HTTP_10 => Ok(()),
        _ => Err(StatusCode::BAD_REQUEST),
    }
}
