//! A request that the host makes itself, with no socket.

use std::pin::pin;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::future::{Either, select};
use futures_util::{TryStreamExt, stream};
use http::header::CONTENT_LENGTH;
use http::request::Parts;
use http::uri::Scheme;

use super::port::{Id, Port, fresh_id};
use super::stream::Written;
use super::{Arg, crossing};
use crate::message::{Body, Origin, Responding, Response, Site};
use crate::net::Peer;
use crate::runtime::{self, Hold};

pub enum LocalBody {
    Bytes(Bytes),
    /// The port that the host will write it to.
    Port(Id),
}

/// Makes a head whose URL is whole look as it would from a client, and gives the connection that it would come on.
pub(crate) fn arrive(mut site: Site, head: &mut Parts, peer: Peer) -> Rc<Origin> {
    let https = head.uri.scheme() == Some(&Scheme::HTTPS);
    site.port = head.uri.port_u16().unwrap_or(if https { 443 } else { 80 });
    if let Some(host) = head.uri.authority().and_then(|authority| authority.as_str().parse().ok()) {
        head.headers.entry(http::header::HOST).or_insert(host);
    }
    head.uri = head.uri.path_and_query().cloned().map(Into::into).unwrap_or_default();
    Rc::new(Origin { site: Rc::new(site), peer, peer_port: 0, trusted: false, https })
}

/// Starts a request. Its reply comes as `Resume` for the id that this gives; any message to that id abandons it.
pub fn request(site: Site, mut head: Parts, body: Option<LocalBody>, ip: &str) -> Id {
    let origin = arrive(site, &mut head, Peer::named(ip));
    let body = body.map(|body| match body {
        LocalBody::Bytes(bytes) => Body::Bytes(bytes),
        LocalBody::Port(id) => Written::body(&origin.site, id),
    });
    let (port, hold) = (Port::open(fresh_id(), None), Hold::new());
    let id = port.id;
    runtime::spawn(async move {
        let _hold = hold;
        let responding = Responding::start(&origin, head, body, None);
        let Either::Left((sent, _)) = select(responding, pin!(port.receive())).await else { return };
        let (head, mut outgoing) = sent.into_parts();
        let mut response = Response {
            headers: head.headers,
            reason: head.extensions.get().cloned().map(Box::new),
            ..Response::new(head.status)
        };
        let (is_buffered, length) = (outgoing.is_buffered(), outgoing.remaining());
        if let Some(length) = length.filter(|&length| length > 0) {
            response.headers.insert(CONTENT_LENGTH, length.into());
        }
        let is_private = Arg::Number(outgoing.exchange().is_private.get().into());
        let chunks = stream::poll_fn(move |cx| outgoing.poll_chunk(cx));
        response.body = if is_buffered {
            Body::Bytes(chunks.try_collect::<Vec<_>>().await.unwrap_or_default().concat().into())
        } else {
            Body::stream(chunks, length)
        };
        crossing::send_reply(&origin.site, id, response, [is_private, Arg::Nothing, Arg::Nothing]);
    });
    id
}
