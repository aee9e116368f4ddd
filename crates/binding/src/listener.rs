//! A listener, and the connections that JS passes to it.

use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use napi_derive::napi;
use rackline_core::options::parse_options;
use rackline_runtime as runtime;
use rackline_server::{ConnectionHandle, Listener};

use crate::bridge;
use crate::callback::Callback;
use crate::error::{Result, thrown};

#[napi]
pub struct NativeListener {
    pub(crate) listener: Rc<Listener>,
}

#[napi]
impl NativeListener {
    #[napi(getter)]
    pub fn port(&self) -> u16 {
        self.listener.port()
    }

    /// Serves a copy of a connected socket's descriptor. The caller closes its own. Unless `id` is
    /// 0, JS is told of the connection's end. It gives nothing for a peer that has left already, or
    /// for lack of descriptors.
    #[napi(catch_unwind)]
    pub fn adopt(&self, descriptor: u32, id: u32) -> Option<NativeConnection> {
        #[allow(unsafe_code, reason = "a descriptor comes from JS as a number")]
        // SAFETY: JS holds the socket, and can't close it during this call.
        let socket = unsafe { crate::socket::duplicate(descriptor) }.ok()?;
        let handle = self
            .listener
            .adopt(socket, bridge::adoption(self.listener.config(), id))
            .ok()?;
        Some(NativeConnection { handle, output: 0 })
    }

    /// Like `adopt`, for a stream of JS. It writes what the peer sends to the mailbox `input`.
    #[napi(catch_unwind)]
    pub fn adopt_stream(&self, input: i64, ip: String, port: u16, id: u32) -> NativeConnection {
        let config = self.listener.config();
        let (stream, output) = bridge::open_stream(config, input.cast_unsigned());
        let peer = ip.parse().ok().map(|ip| SocketAddr::new(ip, port));
        let handle = self
            .listener
            .adopt_stream(stream, peer, bridge::adoption(config, id));
        NativeConnection {
            handle,
            output: output.cast_signed(),
        }
    }

    #[napi(catch_unwind)]
    pub fn set_tls(&self, pems: String) -> Result<()> {
        self.listener
            .set_tls(&parse_options::<Vec<_>>("setTls", &pems).map_err(thrown)?)
            .map_err(thrown)
    }

    /// Ends what Rackline ends as soon as a server starts to close, and leaves the rest to JS.
    #[napi(catch_unwind)]
    pub fn announce_close(&self) {
        self.listener.config().closing.announce();
    }

    #[napi(
        catch_unwind,
        ts_args_type = "timeoutMs: number, graceMs: number, done: () => void"
    )]
    pub fn close(&self, timeout_ms: u32, grace_ms: u32, done: Callback) {
        let listener = Rc::clone(&self.listener);
        runtime::spawn(async move {
            listener
                .close(
                    Duration::from_millis(timeout_ms.into()),
                    Duration::from_millis(grace_ms.into()),
                )
                .await;
            // The process may exit next, and its sockets' `close` handlers have only just run.
            rackline_store::published().await;
            rackline_log::flushed().await;
            done.invoke([]);
        });
    }
}

#[napi]
pub struct NativeConnection {
    handle: ConnectionHandle,
    /// For a stream: the mailbox of what is sent to the peer.
    #[napi(readonly)]
    pub output: i64,
}

#[napi]
impl NativeConnection {
    /// Closes it once its running requests have ended.
    #[napi(catch_unwind)]
    pub fn end(&self) {
        self.handle.end();
    }

    #[napi(catch_unwind)]
    pub fn abort(&self) {
        self.handle.abort();
    }

    #[napi(getter)]
    pub fn is_idle(&self) -> bool {
        self.handle.is_idle()
    }
}
