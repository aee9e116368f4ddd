//! What every layer of one request shares, from its arrival to its reply's last byte.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{Method, Uri, Version};
use smallvec::SmallVec;

use super::{Body, Closing, Request};
use crate::app::{App, Trace};
use crate::bridge::{Host, Tracking};
use crate::net::{Forwarded, Limits, Networks, Peer, Timeouts};

/// An app as it is served in one place.
pub struct Site {
    pub(crate) app: Rc<App>,
    pub(crate) host: Box<dyn Host>,
    pub(crate) port: u16,
    pub(crate) limits: Limits,
    pub(crate) timeouts: Timeouts,
    pub(crate) trusted: Networks,
    pub(crate) closing: Closing,
}

impl Site {
    pub fn new(app: Rc<App>, host: Box<dyn Host>) -> Self {
        Self {
            app,
            host,
            port: 0,
            limits: Limits::default(),
            timeouts: Timeouts::default(),
            trusted: Networks::default(),
            closing: Closing::default(),
        }
    }
}

/// The connection that requests arrive on.
pub(crate) struct Origin {
    pub(crate) site: Rc<Site>,
    pub(crate) peer: Peer,
    pub(crate) peer_port: u16,
    pub(crate) trusted: bool,
    pub(crate) https: bool,
}

/// A path and query that hyper was shown only in a masked form.
#[derive(Clone, Debug)]
pub(crate) struct SentTarget(pub(crate) Box<str>);

pub(crate) struct Exchange {
    pub(crate) origin: Rc<Origin>,
    pub(crate) forwarded: Option<Box<Forwarded>>,
    pub(crate) method: Method,
    uri: Uri,
    /// In place of the path and query of `uri`.
    target: Option<SentTarget>,
    pub(crate) version: Version,
    pub(crate) started: Instant,
    /// Unique, but not secret.
    pub(crate) id: u128,
    /// An id that came with the request, and replaces `id`.
    pub(crate) adopted_id: OnceCell<Box<str>>,
    /// Who a guard found the client to be.
    pub(crate) user: OnceCell<Box<str>>,
    /// Its reply depends on who is asking: a guard has let it in by its credentials, or its session has been used.
    pub(crate) is_private: Cell<bool>,
    /// A rewrite or a change of headers has led to a guard, which the layers before it could not foresee.
    pub(crate) was_led_to_guard: Cell<bool>,
    /// The message of the first error that was thrown.
    pub(crate) error: OnceCell<Box<str>>,
    /// Here until the host takes it.
    pub(crate) body: Cell<Option<Body>>,
    /// Takes what the peer sends after a `101`.
    pub(crate) tunnel: RefCell<Option<tokio::sync::mpsc::Sender<bytes::Bytes>>>,
    /// Set by a handler that has it off, since layers outside a rewrite are bound for another.
    pub(crate) refuses_sendfile: Cell<bool>,
    pub(crate) bytes_received: Cell<u64>,
    /// The layers that are told the outcome.
    pub(crate) observers: RefCell<SmallVec<[Request; 1]>>,
    /// Whether one of those needs the reply's headers.
    pub(crate) keeps_headers: Cell<bool>,
    pub(crate) tracking: Tracking,
    /// Where the walk takes notes, for `rackline explain`.
    pub(crate) trace: Option<Box<Trace>>,
}

impl Exchange {
    /// Takes all of the head but its headers.
    #[inline(always)]
    pub(crate) fn new(origin: &Rc<Origin>, head: &mut Parts, body: Option<Body>) -> Self {
        Self {
            origin: Rc::clone(origin),
            forwarded: origin.trusted.then(|| Box::new(Forwarded::read(&head.headers, &origin.site.trusted))),
            method: std::mem::take(&mut head.method),
            uri: std::mem::take(&mut head.uri),
            target: head.extensions.remove(),
            version: head.version,
            started: Instant::now(),
            id: super::id::next(),
            user: OnceCell::new(),
            is_private: Cell::new(false),
            was_led_to_guard: Cell::new(false),
            error: OnceCell::new(),
            adopted_id: OnceCell::new(),
            body: Cell::new(body),
            tunnel: RefCell::new(None),
            refuses_sendfile: Cell::new(false),
            bytes_received: Cell::new(0),
            observers: RefCell::default(),
            keeps_headers: Cell::new(false),
            tracking: Tracking::default(),
            trace: None,
        }
    }

    pub(crate) fn site(&self) -> &Site {
        &self.origin.site
    }

    pub(crate) fn started_at(&self) -> Duration {
        super::clock::since_epoch(self.started)
    }

    /// Lends the id that the request goes by: the adopted one, or else its own in hex.
    pub(crate) fn with_id<T>(&self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self.adopted_id.get() {
            Some(id) => read(id.as_bytes()),
            None => read(&self.hex_id()),
        }
    }

    pub(crate) fn hex_id(&self) -> [u8; 32] {
        let bytes = self.id.to_be_bytes();
        std::array::from_fn(|at| b"0123456789abcdef"[usize::from(bytes[at / 2] >> (4 - at % 2 * 4) & 15)])
    }

    pub(crate) fn client(&self) -> &Peer {
        self.forwarded.as_ref().and_then(|forwarded| forwarded.client.as_ref()).unwrap_or(&self.origin.peer)
    }

    pub(crate) fn is_https(&self) -> bool {
        self.forwarded.as_ref().and_then(|forwarded| forwarded.https).unwrap_or(self.origin.https)
    }

    pub(crate) fn protocol(&self) -> &'static str {
        if self.is_https() { "https" } else { "http" }
    }

    /// The port that the client asked for, as far as it is known.
    pub(crate) fn port(&self) -> u16 {
        self.forwarded.as_ref().and_then(|forwarded| forwarded.port).unwrap_or(self.site().port)
    }

    /// As sent, whatever is rewritten.
    #[inline]
    pub(crate) fn path(&self) -> &str {
        self.target.as_ref().map_or_else(|| self.uri.path(), |SentTarget(text)| text.split('?').next().unwrap_or(text))
    }

    /// As sent, without its `?`.
    #[inline]
    pub(crate) fn query(&self) -> Option<&str> {
        self.target.as_ref().map_or_else(|| self.uri.query(), |SentTarget(text)| Some(text.split_once('?')?.1))
    }

    /// The request target as it was sent.
    pub(crate) fn write_url(&self, out: &mut Vec<u8>) {
        // HTTP/2 always sends the scheme and authority, but apart from the target.
        let is_whole = self.uri.authority().is_some() && self.version != Version::HTTP_2;
        match (&self.target, self.uri.path_and_query()) {
            (Some(SentTarget(text)), _) => {
                if let (Some(scheme), Some(authority)) = (self.uri.scheme(), self.uri.authority()) {
                    out.extend_from_slice(format!("{scheme}://{authority}").as_bytes());
                }
                out.extend_from_slice(text.as_bytes());
            }
            (None, Some(target)) if !is_whole => out.extend_from_slice(target.as_str().as_bytes()),
            _ => out.extend_from_slice(self.uri.to_string().as_bytes()),
        }
    }

    pub(crate) fn http_version(&self) -> &'static str {
        match self.version {
            Version::HTTP_10 => "1.0",
            Version::HTTP_2 => "2.0",
            _ => "1.1",
        }
    }

    /// The host and port that the client asked for.
    pub(crate) fn authority<'a>(&'a self, headers: &'a http::HeaderMap) -> &'a [u8] {
        let forwarded = self.forwarded.as_ref().and_then(|forwarded| forwarded.authority.as_deref());
        forwarded.map(str::as_bytes).or_else(|| Some(headers.get(http::header::HOST)?.as_bytes())).unwrap_or_default()
    }

    /// Without its port, and in the case that it came in.
    pub(crate) fn host<'a>(&'a self, headers: &'a http::HeaderMap) -> &'a [u8] {
        super::fields::Authority::parse(self.authority(headers)).map_or(&[], |authority| authority.host)
    }
}
