//! One listening socket: accepts connections, sweeps their timeouts and closes them gracefully.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::select;
use slab::Slab;
use socket2::Socket;
use tokio::sync::Notify;
use tokio_rustls::TlsAcceptor;

use super::socket::{Accepted, Acceptor};
use super::watch::{Order, Watch};
use super::{Bound, ListenOptions, Networks, Peer, connection, tls};
use crate::SetupError;
use crate::message::{Origin, Outgoing, Site};
use crate::report::report;
use crate::runtime::{self, Hold};

/// The pause after a failed accept, which is nearly always a lack of descriptors.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

const QUIET_AT_CLOSE: Duration = Duration::from_millis(100);

/// hyper can't hold more header fields than this.
const MOST_HEADERS: u16 = 16384;

pub struct Listener {
    pub(super) site: Rc<Site>,
    pub(super) tls: Option<TlsAcceptor>,
    trust_unix: bool,
    connections: RefCell<Slab<Rc<Watch>>>,
    pub(super) closing: Cell<bool>,
    /// Signals that closing began, or that the last connection ended.
    changed: Notify,
}

/// A connection's place in its listener's list.
pub(super) struct Entry {
    pub(super) listener: Rc<Listener>,
    pub(super) watch: Rc<Watch>,
    pub(super) origin: Rc<Origin>,
    /// The body of a `101`, until hyper has let go of the connection.
    pub(super) tunnel: Cell<Option<Box<Outgoing>>>,
    key: usize,
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.listener.connections.borrow_mut().remove(self.key);
        if self.listener.is_closed() {
            self.listener.changed.notify_waiters();
        }
    }
}

fn checked(options: &ListenOptions) -> Result<(Option<TlsAcceptor>, Networks), SetupError> {
    if !(1..=MOST_HEADERS).contains(&options.limits.headers) {
        let headers = options.limits.headers;
        return Err(SetupError::option(format!("limits.headers is {headers}. Use 1 to {MOST_HEADERS}.")));
    }
    if options.path.is_some() && (options.port.is_some() || options.host.is_some()) {
        return Err(SetupError::conflict("listen has both \"path\" and a \"port\" or \"host\". Keep one of them."));
    }
    if let Some(mode) = options.mode.filter(|&mode| mode > 0o777) {
        return Err(SetupError::option(format!("listen: \"mode\" is {mode}. Write it in octal, such as 0o660.")));
    }
    let tls = options.tls.as_ref().map(tls::acceptor).transpose()?;
    let trusted = Networks::parse("trustProxy", options.trust_proxy.iter().filter(|entry| *entry != "unix"))?;
    Ok((tls, trusted))
}

impl Listener {
    /// Finds the mistakes that `start` would, with no socket.
    pub fn check(options: &ListenOptions) -> Result<(), SetupError> {
        checked(options).map(drop)
    }

    /// Checks the options, and only then calls `bind` and starts to accept.
    pub fn start(
        site: Site,
        options: &ListenOptions,
        bind: impl FnOnce() -> Result<Bound, SetupError>,
    ) -> Result<Rc<Self>, SetupError> {
        let checked = checked(options)?;
        let bound = bind()?;
        let port = bound.port();
        let Bound { socket, file } = bound;
        let acceptor = Acceptor::new(socket).map_err(|error| SetupError::system("watch the socket", &error))?;
        let listener = Self::new(site, options, checked, port);
        let (this, hold) = (Rc::clone(&listener), Hold::new());
        runtime::spawn(async move {
            select(pin!(this.until(|this| this.closing.get())), pin!(this.accept(&acceptor))).await;
            drop((acceptor, file, hold));
        });
        Ok(listener)
    }

    /// A listener for the connections that someone else accepts on `port`, and passes to [`Self::adopt`].
    pub fn without_socket(site: Site, options: &ListenOptions, port: u16) -> Result<Rc<Self>, SetupError> {
        Ok(Self::new(site, options, checked(options)?, port))
    }

    fn new(
        site: Site,
        options: &ListenOptions,
        (tls, trusted): (Option<TlsAcceptor>, Networks),
        port: u16,
    ) -> Rc<Self> {
        let listener = Rc::new(Self {
            site: Rc::new(Site { port, limits: options.limits, timeouts: options.timeouts, trusted, ..site }),
            tls,
            trust_unix: options.trust_proxy.iter().any(|entry| entry == "unix"),
            connections: RefCell::default(),
            closing: Cell::new(false),
            changed: Notify::new(),
        });
        let this = Rc::clone(&listener);
        runtime::spawn(async move {
            select(pin!(this.until(Self::is_closed)), pin!(this.sweep())).await;
        });
        listener
    }

    /// Serves a connected socket. It fails if the peer has left already.
    pub fn adopt(self: &Rc<Self>, socket: impl Into<Socket>) -> io::Result<()> {
        let socket = socket.into();
        let peer = socket.peer_addr()?;
        Accepted::new(socket, &peer).map(|accepted| self.serve(accepted))
    }

    fn serve(self: &Rc<Self>, Accepted { stream, control, peer }: Accepted) {
        let (ip, peer_port) = (peer.map(|peer| peer.ip()), peer.map_or(0, |peer| peer.port()));
        let trusted = ip.map_or(self.trust_unix, |ip| self.site.trusted.contains(ip.to_canonical()));
        let site = Rc::clone(&self.site);
        let origin = Rc::new(Origin { site, peer: Peer::new(ip), peer_port, trusted, https: self.tls.is_some() });
        let watch = Rc::new(Watch::new(control));
        let key = self.connections.borrow_mut().insert(Rc::clone(&watch));
        let entry = Entry { listener: Rc::clone(self), watch, origin, tunnel: Cell::new(None), key };
        runtime::spawn(connection::serve(stream, entry));
    }

    pub fn port(&self) -> u16 {
        self.site.port
    }

    fn is_closed(&self) -> bool {
        self.closing.get() && self.connections.borrow().is_empty()
    }

    async fn until(&self, condition: fn(&Self) -> bool) {
        while !condition(self) {
            self.changed.notified().await;
        }
    }

    async fn accept(self: &Rc<Self>, acceptor: &Acceptor) {
        let mut reported = false;
        loop {
            poll_fn(runtime::poll_budget).await;
            match poll_fn(|cx| acceptor.poll_accept(cx)).await {
                Ok(accepted) => self.serve(accepted),
                Err(error)
                    if matches!(error.kind(), io::ErrorKind::ConnectionAborted | io::ErrorKind::ConnectionReset) => {}
                Err(error) => {
                    if !std::mem::replace(&mut reported, true) {
                        report(format_args!("could not accept a connection, and will keep trying: {error}"));
                    }
                    runtime::sleep(ACCEPT_RETRY).await;
                }
            }
        }
    }

    async fn sweep(&self) {
        let timeouts = &self.site.timeouts;
        let shortest = timeouts.head.0.min(timeouts.stall.0).min(timeouts.idle.0);
        let interval = (shortest / 8).clamp(Duration::from_millis(5), Duration::from_secs(1));
        loop {
            runtime::sleep(interval).await;
            self.connections.borrow().iter().for_each(|(_, watch)| watch.sweep(interval, timeouts));
        }
    }

    fn tell_all(&self, order: Order) {
        self.connections.borrow().iter().for_each(|(_, watch)| watch.tell(order));
    }

    /// Ends when each connection is gone, or has sent everything to a peer that is silent. A pool may keep such a socket
    /// for a long time, so it goes on lingering in the background.
    async fn drained(&self) {
        let progress = || -> Option<Vec<_>> {
            self.connections.borrow().iter().map(|(_, watch)| watch.is_spent().then(|| watch.progress())).collect()
        };
        let mut before = None;
        while runtime::within_peer_limit(QUIET_AT_CLOSE, self.until(Self::is_closed)).await.is_none() {
            let now = progress();
            if now.is_some() && now == before {
                return;
            }
            before = now;
        }
    }

    /// Stops accepting, and ends when the running requests have, or `timeout` has passed.
    ///
    /// A client may be sending a request just as its idle connection is closed. During `grace` such connections stay
    /// open, and each reply says that it is the last.
    pub async fn close(&self, timeout: Duration, grace: Duration) {
        let _hold = Hold::new();
        self.closing.set(true);
        self.site.closing.begin(Instant::now() + grace + timeout / 2);
        self.changed.notify_waiters();
        if !grace.is_zero() {
            runtime::within(grace, self.until(Self::is_closed)).await;
        }
        self.tell_all(Order::Drain);
        if timeout.is_zero() || runtime::within(timeout, self.drained()).await.is_none() {
            self.tell_all(Order::Cut);
            self.until(Self::is_closed).await;
        }
        // The task that owns the socket was woken above, and has dropped it by the time this one runs again.
        tokio::task::yield_now().await;
    }
}
