//! What a request knows of the connection that it came on.

use std::rc::Rc;

use http::request::Parts;
use http::uri::Scheme;

use crate::config::ServerConfig;
use crate::extensions::Extensions;
use crate::forwarded::Peer;

pub struct ConnectionInfo {
    pub config: Rc<ServerConfig>,
    pub peer: Peer,
    pub peer_port: u16,
    /// The peer is a trusted proxy.
    pub trusted: bool,
    pub https: bool,
    /// Each feature's own state for this connection.
    pub extensions: Extensions,
}

impl ConnectionInfo {
    /// For a request with no socket. It makes a head whose URL is whole look as it would from a
    /// client.
    pub fn local(mut config: ServerConfig, head: &mut Parts, peer: Peer) -> Rc<Self> {
        let https = head.uri.scheme() == Some(&Scheme::HTTPS);
        config.port = head.uri.port_u16().unwrap_or(if https { 443 } else { 80 });
        if let Some(host) = head
            .uri
            .authority()
            .and_then(|authority| authority.as_str().parse().ok())
        {
            head.headers.entry(http::header::HOST).or_insert(host);
        }
        head.uri = head
            .uri
            .path_and_query()
            .cloned()
            .map(Into::into)
            .unwrap_or_default();
        Rc::new(Self {
            config: Rc::new(config),
            peer,
            peer_port: 0,
            trusted: false,
            https,
            extensions: Extensions::default(),
        })
    }
}

/// Counts a connection's running requests.
pub trait Activity {
    fn begin(&self);
    fn end(&self);
}

/// Marks a connection as serving a request, which no timeout cuts unless its output stalls.
pub struct Busy(Rc<dyn Activity>);

impl Busy {
    pub fn new(activity: &Rc<impl Activity + 'static>) -> Self {
        activity.begin();
        Self(Rc::clone(activity) as _)
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.end();
    }
}
