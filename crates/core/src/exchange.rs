//! What every layer of one request shares, from its arrival to its reply's last byte.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use http::request::Parts;
use http::{HeaderMap, Method, StatusCode, Uri, Version};
use rackline_runtime::Runtime;
use smallvec::SmallVec;

use crate::body::Body;
use crate::config::ServerConfig;
use crate::connection::ConnectionInfo;
use crate::extensions::Extensions;
use crate::fields::Authority;
use crate::forwarded::{Forwarded, Peer};
use crate::head::Respelled;

/// A path and query that hyper was shown only in a masked form.
#[derive(Clone, Debug)]
pub struct SentTarget(pub Box<str>);

/// How a request ended.
#[derive(Clone)]
pub struct Outcome {
    pub status: u16,
    /// Empty unless [`Exchange::keeps_headers`] asked for them.
    pub headers: Option<Box<HeaderMap>>,
    pub bytes_sent: u64,
    pub elapsed: Duration,
    /// The whole reply was sent.
    pub is_complete: bool,
}

/// Sends a request's interim replies, as its version of HTTP does that.
pub trait Interim {
    fn send(&self, status: StatusCode, headers: HeaderMap);
}

type OnEnd = Box<dyn FnOnce(&Outcome)>;

pub struct Exchange {
    pub connection: Rc<ConnectionInfo>,
    pub forwarded: Option<Box<Forwarded>>,
    pub method: Method,
    uri: Uri,
    /// In place of the path and query of `uri`.
    target: Option<SentTarget>,
    pub version: Version,
    pub started: Instant,
    /// Unique, but not secret.
    pub id: u128,
    pub has_body: bool,
    /// A header has another spelling than it was sent with, or fewer lines.
    pub is_respelled: bool,
    /// Here until a layer takes it.
    pub body: Cell<Option<Body>>,
    pub bytes_received: Cell<u64>,
    /// Whether the [`Outcome`] must have the reply's headers.
    pub keeps_headers: Cell<bool>,
    /// A layer has asked to take the connection over.
    pub(crate) may_switch_protocols: Cell<bool>,
    /// Until the final reply begins, if the client can take any.
    interim: RefCell<Option<Rc<dyn Interim>>>,
    has_ended: Cell<bool>,
    on_end: RefCell<SmallVec<[OnEnd; 1]>>,
    /// Each feature's own state for this request.
    pub extensions: Extensions,
}

impl Exchange {
    /// Takes all of the head but its headers.
    #[inline(always)]
    pub fn new(connection: &Rc<ConnectionInfo>, head: &mut Parts, body: Option<Body>) -> Self {
        Self {
            connection: Rc::clone(connection),
            forwarded: connection
                .trusted
                .then(|| Box::new(Forwarded::read(&head.headers, &connection.config.trusted))),
            method: std::mem::take(&mut head.method),
            uri: std::mem::take(&mut head.uri),
            target: head.extensions.remove(),
            version: head.version,
            started: Runtime::installed().map_or_else(Instant::now, Runtime::now),
            id: crate::id::next(),
            has_body: body.is_some(),
            is_respelled: head.extensions.get::<Respelled>().is_some(),
            body: Cell::new(body),
            bytes_received: Cell::new(0),
            keeps_headers: Cell::new(false),
            may_switch_protocols: Cell::new(false),
            interim: RefCell::new(None),
            has_ended: Cell::new(false),
            on_end: RefCell::default(),
            extensions: Extensions::default(),
        }
    }

    pub fn config(&self) -> &ServerConfig {
        &self.connection.config
    }

    pub fn started_at(&self) -> Duration {
        crate::clock::since_epoch(self.started)
    }

    /// Has `callback` called once, however the request ends. One that is added by another runs
    /// after all the rest.
    pub fn on_end(&self, callback: impl FnOnce(&Outcome) + 'static) {
        self.on_end.borrow_mut().push(Box::new(callback));
    }

    /// For the connection.
    #[inline]
    pub fn set_interim(&self, interim: Option<Rc<dyn Interim>>) {
        self.interim.replace(interim);
    }

    /// Sends a reply such as `103 Early Hints` ahead of the final one. It gives false if it is too
    /// late for that, if the client speaks HTTP/1.0 or has no socket, or if the status is not an
    /// interim one.
    pub fn send_interim(&self, status: StatusCode, headers: HeaderMap) -> bool {
        if !status.is_informational() || status == StatusCode::SWITCHING_PROTOCOLS {
            return false;
        }
        let Some(interim) = &*self.interim.borrow() else {
            return false;
        };
        interim.send(status, headers);
        true
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended.get()
    }

    #[inline]
    pub(crate) fn end(&self, outcome: &mut Outcome) {
        self.has_ended.set(true);
        self.set_interim(None);
        drop(self.body.take());
        while !self.on_end.borrow().is_empty() {
            if outcome.elapsed.is_zero() {
                outcome.elapsed = self.started.elapsed();
            }
            self.on_end
                .take()
                .into_iter()
                .for_each(|callback| callback(outcome));
        }
    }

    pub fn hex_id(&self) -> [u8; 32] {
        let bytes = self.id.to_be_bytes();
        std::array::from_fn(|at| {
            b"0123456789abcdef"[usize::from(bytes[at / 2] >> (4 - at % 2 * 4) & 15)]
        })
    }

    pub fn client(&self) -> &Peer {
        self.forwarded
            .as_ref()
            .and_then(|forwarded| forwarded.client.as_ref())
            .unwrap_or(&self.connection.peer)
    }

    pub fn is_https(&self) -> bool {
        self.forwarded
            .as_ref()
            .and_then(|forwarded| forwarded.https)
            .unwrap_or(self.connection.https)
    }

    pub fn protocol(&self) -> &'static str {
        if self.is_https() { "https" } else { "http" }
    }

    /// The port that the client asked for, as far as it is known.
    pub fn port(&self) -> u16 {
        self.forwarded
            .as_ref()
            .and_then(|forwarded| forwarded.port)
            .unwrap_or(self.config().port)
    }

    /// As sent, whatever is rewritten.
    #[inline]
    pub fn path(&self) -> &str {
        self.target.as_ref().map_or_else(
            || self.uri.path(),
            |SentTarget(text)| text.split('?').next().unwrap_or(text),
        )
    }

    /// As sent, without its `?`.
    #[inline]
    pub fn query(&self) -> Option<&str> {
        self.target.as_ref().map_or_else(
            || self.uri.query(),
            |SentTarget(text)| Some(text.split_once('?')?.1),
        )
    }

    /// The request target as it was sent.
    pub fn write_url(&self, out: &mut Vec<u8>) {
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

    pub fn http_version(&self) -> &'static str {
        match self.version {
            Version::HTTP_10 => "1.0",
            Version::HTTP_2 => "2.0",
            _ => "1.1",
        }
    }

    /// The host and port that the client asked for.
    pub fn authority<'a>(&'a self, headers: &'a HeaderMap) -> &'a [u8] {
        let forwarded = self
            .forwarded
            .as_ref()
            .and_then(|forwarded| forwarded.authority.as_deref());
        forwarded
            .map(str::as_bytes)
            .or_else(|| Some(headers.get(http::header::HOST)?.as_bytes()))
            .unwrap_or_default()
    }

    /// Without its port, and in the case that it came in.
    pub fn host<'a>(&'a self, headers: &'a HeaderMap) -> &'a [u8] {
        Authority::parse(self.authority(headers)).map_or(&[], |authority| authority.host)
    }
}
