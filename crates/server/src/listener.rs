//! One listening socket: accepts connections, and closes them gracefully.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::select;
use rackline_core::{
    App, ConnectionInfo, Memory, Networks, Peer, ServerConfig, SetupError, upgrade,
};
use rackline_runtime as runtime;
use rackline_runtime::{KeepAlive, report};
use socket2::Socket;
use tokio::io::DuplexStream;

use crate::adopted::{Adoption, ConnectionHandle};
use crate::bind::Bound;
use crate::connection;
use crate::options::{ListenOptions, Pem};
use crate::places::Places;
use crate::registry::Registry;
use crate::socket::{Accepted, Acceptor};
use crate::tls::Tls;
use crate::watchdog::{Shutdown, Watchdog};

/// The pause after a failed accept, which is nearly always a lack of descriptors.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

/// hyper can't hold more header fields than this.
const MAX_HEADERS: u16 = 16384;

const MAX_BUSY_POLL: u32 = 1_000_000;

pub struct Listener {
    app: Rc<App>,
    config: Rc<ServerConfig>,
    tls: Option<RefCell<Tls>>,
    places: Option<Rc<Places>>,
    trust_unix: bool,
    busy_poll: Duration,
    registry: Rc<Registry>,
}

fn checked(options: &ListenOptions) -> Result<(Option<Tls>, Networks), SetupError> {
    if !(1..=MAX_HEADERS).contains(&options.limits.headers) {
        let headers = options.limits.headers;
        return Err(SetupError::option(format!(
            "limits.headers is {headers}. Use 1 to {MAX_HEADERS}."
        )));
    }
    if options.busy_poll > MAX_BUSY_POLL {
        let micros = options.busy_poll;
        return Err(SetupError::option(format!(
            "listen: \"busyPoll\" is {micros}. Use 0 to {MAX_BUSY_POLL} microseconds."
        )));
    }
    if options.path.is_some() && (options.port.is_some() || options.host.is_some()) {
        return Err(SetupError::conflict(
            "listen has both \"path\" and a \"port\" or \"host\". Keep one of them.",
        ));
    }
    if let Some(mode) = options.mode.filter(|&mode| mode > 0o777) {
        return Err(SetupError::option(format!(
            "listen: \"mode\" is {mode}. Write it in octal, such as 0o660."
        )));
    }
    let tls = options.tls.as_deref().map(Tls::new).transpose()?;
    let trusted = Networks::parse(
        "trustProxy",
        options.trust_proxy.iter().filter(|entry| *entry != "unix"),
    )?;
    Ok((tls, trusted))
}

impl Listener {
    /// Finds the mistakes that `start` would, with no socket.
    pub fn check(options: &ListenOptions) -> Result<(), SetupError> {
        checked(options).map(drop)
    }

    /// Checks the options, and only then calls `bind` and starts to accept.
    pub fn start(
        app: Rc<App>,
        config: ServerConfig,
        options: &ListenOptions,
        bind: impl FnOnce() -> Result<Bound, SetupError>,
    ) -> Result<Rc<Self>, SetupError> {
        let checked = checked(options)?;
        let bound = bind()?;
        let port = bound.port();
        let Bound { socket, file } = bound;
        let acceptor = Acceptor::new(socket)
            .map_err(|error| SetupError::system("watch the socket", &error))?;
        let listener = Self::new(app, config, options, checked, port);
        let this = Rc::clone(&listener);
        let keep_alive = KeepAlive::acquire();
        runtime::spawn(async move {
            select(
                pin!(this.registry.until(|registry| registry.closing.get())),
                pin!(this.accept(&acceptor)),
            )
            .await;
            drop((acceptor, file, keep_alive));
        });
        Ok(listener)
    }

    /// A listener for the connections that someone else accepts on `port`, and passes to
    /// [`Self::adopt`].
    pub fn without_socket(
        app: Rc<App>,
        config: ServerConfig,
        options: &ListenOptions,
        port: u16,
    ) -> Result<Rc<Self>, SetupError> {
        Ok(Self::new(app, config, options, checked(options)?, port))
    }

    fn new(
        app: Rc<App>,
        config: ServerConfig,
        options: &ListenOptions,
        (tls, trusted): (Option<Tls>, Networks),
        port: u16,
    ) -> Rc<Self> {
        config.extensions.get_or_insert_with(|| upgrade::HasSockets);
        let memory = Memory::new(options.limits.memory.map(Into::into));
        memory.allow_for(options.limits.body);
        let listener = Rc::new(Self {
            config: Rc::new(ServerConfig {
                port,
                limits: options.limits,
                timeouts: options.timeouts,
                trusted,
                memory,
                ..config
            }),
            tls: tls.map(RefCell::new),
            places: options
                .limits
                .connections
                .map(|count| Rc::new(Places::new(count.get()))),
            busy_poll: Duration::from_micros(options.busy_poll.into()),
            trust_unix: options.trust_proxy.iter().any(|entry| entry == "unix"),
            app,
            registry: Rc::default(),
        });
        let this = Rc::clone(&listener);
        runtime::spawn(async move {
            select(
                pin!(this.registry.until(Registry::is_closed)),
                pin!(this.registry.sweep(&this.config.timeouts)),
            )
            .await;
        });
        listener
    }

    /// Serves a connected socket. It fails if the peer has left already.
    pub fn adopt(
        self: &Rc<Self>,
        socket: impl Into<Socket>,
        adoption: Adoption,
    ) -> io::Result<ConnectionHandle> {
        let socket = socket.into();
        let peer = socket.peer_addr()?;
        Accepted::new(socket, &peer).map(|accepted| self.serve(accepted, adoption))
    }

    /// Serves a connection that has no socket of its own.
    pub fn adopt_stream(
        self: &Rc<Self>,
        stream: DuplexStream,
        peer: Option<SocketAddr>,
        adoption: Adoption,
    ) -> ConnectionHandle {
        self.serve(Accepted::without_socket(stream, peer), adoption)
    }

    fn serve(
        self: &Rc<Self>,
        Accepted {
            stream,
            control,
            peer,
        }: Accepted,
        Adoption {
            extensions,
            on_close,
        }: Adoption,
    ) -> ConnectionHandle {
        let ip = peer.map(|peer| peer.ip());
        let peer_port = peer.map_or(0, |peer| peer.port());
        let trusted = ip.map_or(self.trust_unix, |ip| {
            self.config.trusted.contains(ip.to_canonical())
        });
        let config = Rc::clone(&self.config);
        let connection = ConnectionInfo {
            config,
            peer: Peer::new(ip),
            peer_port,
            trusted,
            https: self.tls.is_some(),
            extensions,
        };
        let mut entry = self.registry.add(
            &self.app,
            connection,
            Watchdog::new(
                control,
                self.busy_poll,
                self.places.as_ref().map(Places::claim),
            ),
        );
        entry.on_close = on_close;
        let handle = ConnectionHandle(Rc::downgrade(&entry.watchdog));
        runtime::spawn(connection::serve(
            stream,
            self.tls.as_ref().map(|tls| tls.borrow().clone()),
            entry,
        ));
        handle
    }

    /// For the connections from now on. Unless all of the new certificates are good, the old ones
    /// stay.
    pub fn set_tls(&self, pems: &[Pem]) -> Result<(), SetupError> {
        let plain = || {
            SetupError::conflict(
                "setTls can't turn TLS on. Give the server a \"tls\" when it starts.",
            )
        };
        self.tls
            .as_ref()
            .ok_or_else(plain)?
            .replace(Tls::new(pems)?);
        Ok(())
    }

    pub fn config(&self) -> &Rc<ServerConfig> {
        &self.config
    }

    pub fn port(&self) -> u16 {
        self.config.port
    }

    async fn accept(self: &Rc<Self>, acceptor: &Acceptor) {
        let mut reported = false;
        loop {
            poll_fn(runtime::poll_budget).await;
            // One connection past the limit is accepted, which shows that room is needed. The rest
            // stay in the backlog.
            if let Some(places) = &self.places {
                places.none_waits().await;
            }
            match poll_fn(|cx| acceptor.poll_accept(cx)).await {
                Ok(accepted) => drop(self.serve(accepted, Adoption::default())),
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::ConnectionAborted | io::ErrorKind::ConnectionReset
                    ) => {}
                Err(error) => {
                    if !std::mem::replace(&mut reported, true) {
                        report(format_args!(
                            "could not accept a connection, and will keep trying: {error}"
                        ));
                    }
                    runtime::sleep(ACCEPT_RETRY).await;
                }
            }
        }
    }

    /// Stops accepting, and ends when the running requests have, or `timeout` has passed.
    ///
    /// A client may be sending a request just as its idle connection is closed. During `grace` such
    /// connections stay open, and each reply says that it is the last.
    pub async fn close(&self, timeout: Duration, grace: Duration) {
        let _keep_alive = KeepAlive::acquire();
        let registry = &self.registry;
        registry.begin_closing();
        self.config
            .closing
            .begin(Instant::now() + grace + timeout / 2);
        if !grace.is_zero() {
            runtime::within(grace, registry.until(Registry::is_closed)).await;
        }
        registry.shut_down_all(Shutdown::Graceful);
        if timeout.is_zero() || runtime::within(timeout, registry.drained()).await.is_none() {
            registry.shut_down_all(Shutdown::Abort);
            registry.until(Registry::is_closed).await;
        }
        // The task that owns the socket was woken above, and has dropped it by the time this one
        // runs again.
        tokio::task::yield_now().await;
        // Polling on would keep the process from exiting.
        runtime::current().stop_polling_busily();
    }
}
