//! The handler of a WebSocket route, and the open sockets that JS knows by id.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use rackline_core::upgrade::Takeover;
use rackline_core::{Body, Middleware, Request, Response, ServerConfig, SetupError, upgrade};
use rackline_websocket::{Endpoint, Kind, Options, Socket, SocketEvents, Topics, serve};
use rustc_hash::FxHashMap;

use super::event::{self, Utf8};
use super::{emit, fresh_id, messages, track};
use crate::arg::Id;

pub struct OpenSocket {
    pub socket: Rc<Socket>,
    /// Known from its first subscription.
    pub topics: Option<Rc<Topics>>,
}

thread_local! {
    // Never dropped: a thread that exits must not call JS from a destructor.
    static SOCKETS: ManuallyDrop<RefCell<FxHashMap<Id, OpenSocket>>> = ManuallyDrop::default();
}

/// Gives nothing for a socket that has closed. `action` must not call JS.
#[inline]
pub fn with_socket<T>(id: Id, action: impl FnOnce(&mut OpenSocket) -> T) -> Option<T> {
    SOCKETS.with(|sockets| sockets.borrow_mut().get_mut(&id).map(action))
}

pub struct WebSocketLayer(Endpoint);

impl Middleware for WebSocketLayer {
    type Options = Options;

    fn new(options: Options) -> Result<Self, SetupError> {
        Endpoint::new(options).map(Self)
    }

    async fn call(&self, request: Request) -> Response {
        let (mut response, agreed) = self.0.answer(&request);
        let Some(agreed) = agreed else {
            return response;
        };
        let tracked = track(request.exchange());
        let config = Rc::clone(&request.exchange().connection.config);
        let open = move |socket: &Rc<Socket>| {
            let id = fresh_id();
            SOCKETS.with(|sockets| {
                sockets.borrow_mut().insert(
                    id,
                    OpenSocket {
                        socket: Rc::clone(socket),
                        topics: None,
                    },
                )
            });
            emit(
                &config,
                event::socket_open(tracked, id, Utf8(socket.protocol().as_bytes())),
            );
            JsSocket { id, config }
        };
        let takeover: Takeover = Box::new(|io, reply| {
            let session = serve(io, agreed, open);
            reply.complete();
            Box::pin(session)
        });
        upgrade::take_over(request.exchange(), takeover);
        // JS takes a 101 only with a stream.
        response.body = Body::stream(futures_util::stream::empty(), None);
        response
    }
}

struct JsSocket {
    id: Id,
    config: Rc<ServerConfig>,
}

impl SocketEvents for JsSocket {
    fn message(&self, kind: Kind, payload: &[u8]) {
        messages::add(&self.config, self.id, kind, payload);
    }

    fn pause(&self) {
        messages::flush_soon();
    }

    fn flush(&self) {
        messages::flush();
    }

    fn drain(&self) {
        messages::flush();
        emit(&self.config, event::socket_drain(self.id));
    }

    fn close(&self, code: u16, reason: &str) {
        messages::flush();
        if let Some(OpenSocket {
            socket,
            topics: Some(topics),
        }) = SOCKETS.with(|sockets| sockets.borrow_mut().remove(&self.id))
        {
            topics.leave(&socket);
        }
        emit(
            &self.config,
            event::socket_close(self.id, code.into(), Utf8(reason.as_bytes())),
        );
    }
}
