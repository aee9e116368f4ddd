//! Apps, their built-in layers and their listeners, as objects that JS holds.

use std::rc::Rc;

use napi_derive::napi;
use rackline_core::options::parse_options;
use rackline_core::{
    App, Dependencies, Layer, Memory, Middleware, ServerConfig, SetupError, field_lines,
};
use rackline_server::{KeepsWire, ListenOptions, Listener};

use crate::bridge::{self, JsLayer, LocalBody, WebSocketLayer};
use crate::callback::Callback;
use crate::error::{Result, thrown};
use crate::listener::NativeListener;
use crate::value::{Latin1, Payload};

#[napi]
pub struct NativeLayer {
    pub(crate) layer: Rc<dyn Layer>,
}

#[napi]
impl NativeLayer {
    /// With `is_untrusted`, its templates can't read a request's credentials.
    #[napi(constructor, catch_unwind)]
    pub fn new(name: String, options: String, is_untrusted: bool) -> Result<Self> {
        let layer = rackline_middleware::build(&name, &options, is_untrusted).map_err(thrown)?;
        Ok(Self { layer })
    }

    /// The handler that gives the app's own 404 or 405.
    #[napi(factory)]
    pub fn fallback() -> Self {
        Self {
            layer: Rc::new(rackline_router::Fallback),
        }
    }

    /// The handler that accepts the handshakes of a WebSocket route.
    #[napi(factory, catch_unwind)]
    pub fn websocket(options: String) -> Result<Self> {
        Ok(Self {
            layer: Rc::new(
                parse_options("ws", &options)
                    .and_then(WebSocketLayer::new)
                    .map_err(thrown)?,
            ),
        })
    }

    /// The layer's figures as JSON.
    #[napi(catch_unwind)]
    pub fn snapshot(&self) -> Option<String> {
        self.layer.snapshot()
    }
}

#[napi]
pub struct NativeApp {
    app: Rc<App>,
    keeps_wire: bool,
}

impl NativeApp {
    fn config(&self, dispatch: Callback) -> ServerConfig {
        let config = bridge::server_config(dispatch);
        if self.keeps_wire {
            config.extensions.get_or_insert_with(|| KeepsWire);
        }
        config
    }
}

#[napi]
impl NativeApp {
    /// In the description, layer 0 is any JS function, and the `builtins` follow it. `keeps_wire`
    /// is for an app with a node:http listener in it.
    #[napi(constructor, catch_unwind)]
    pub fn new(description: String, builtins: Vec<&NativeLayer>, keeps_wire: bool) -> Result<Self> {
        let mut layers: Vec<Rc<dyn Layer>> = vec![Rc::new(JsLayer)];
        layers.extend(builtins.iter().map(|builtin| Rc::clone(&builtin.layer)));
        Ok(Self {
            app: Rc::new(rackline_router::compile(&description, &layers).map_err(thrown)?),
            keeps_wire,
        })
    }

    #[napi(getter)]
    pub fn is_guarded(&self) -> bool {
        self.app.is_guarded()
    }

    #[napi]
    pub fn capture_names(&self) -> Vec<String> {
        self.app
            .capture_names()
            .iter()
            .map(ToString::to_string)
            .collect()
    }

    #[napi(
        catch_unwind,
        ts_args_type = "dispatch: Dispatch, options: string, descriptor?: number"
    )]
    pub fn listen(
        &self,
        dispatch: Callback,
        options: String,
        descriptor: Option<u32>,
    ) -> Result<NativeListener> {
        let options: ListenOptions = parse_options("listen", &options).map_err(thrown)?;
        let bind = || match descriptor {
            #[allow(unsafe_code, reason = "a descriptor comes from JS as a number")]
            // SAFETY: only a worker of the command passes one, once, and was started with it for
            // this purpose.
            Some(descriptor) => unsafe { crate::socket::inherited(descriptor) },
            None => rackline_server::bind(&options),
        };
        let listener = Listener::start(Rc::clone(&self.app), self.config(dispatch), &options, bind)
            .map_err(thrown)?;
        Ok(NativeListener { listener })
    }

    /// Like `listen`, for connections that Node accepts on `port` and passes to `adopt`.
    #[napi(
        catch_unwind,
        ts_args_type = "dispatch: Dispatch, options: string, port: number"
    )]
    pub fn listen_without_socket(
        &self,
        dispatch: Callback,
        options: String,
        port: u16,
    ) -> Result<NativeListener> {
        let options: ListenOptions = parse_options("listen", &options).map_err(thrown)?;
        Ok(NativeListener {
            listener: Listener::without_socket(
                Rc::clone(&self.app),
                self.config(dispatch),
                &options,
                port,
            )
            .map_err(thrown)?,
        })
    }

    /// Finds the mistakes in the options of `listen`.
    #[napi(catch_unwind)]
    pub fn check(&self, options: String) -> Result<()> {
        Listener::check(&parse_options("listen", &options).map_err(thrown)?).map_err(thrown)
    }

    #[napi(
        catch_unwind,
        ts_args_type = "method: string, url: string, fields: string"
    )]
    pub fn explain(&self, method: String, url: String, fields: Latin1<'_>) -> Result<String> {
        Ok(rackline_router::explain(
            &self.app,
            fields.with(|fields| head(&method, &url, fields))?,
        ))
    }

    /// Starts a request with no socket, and gives the id that its reply will come under. `memory`
    /// is that of the server whose request it stands for, or 0.
    #[napi(
        catch_unwind,
        ts_args_type = "dispatch: Dispatch, method: string, url: string, fields: string, body: Payload, ip: string, dependencies: string, memory: number"
    )]
    #[allow(
        clippy::too_many_arguments,
        reason = "an object costs more to read from JS than arguments do"
    )]
    pub fn request(
        &self,
        dispatch: Callback,
        method: String,
        url: String,
        fields: Latin1<'_>,
        body: Payload,
        ip: String,
        dependencies: String,
        memory: u32,
    ) -> Result<i64> {
        let body = match body {
            Payload::Nothing => None,
            Payload::Text(bytes) | Payload::Bytes(bytes) => Some(LocalBody::Bytes(bytes)),
            Payload::Mailbox(id) => Some(LocalBody::Mailbox(id)),
        };
        Ok(bridge::request(
            Rc::clone(&self.app),
            ServerConfig {
                memory: Memory::find(memory),
                ..bridge::server_config(dispatch)
            },
            fields.with(|fields| head(&method, &url, fields))?,
            body,
            &ip,
            Dependencies::from_text(&dependencies),
        )
        .cast_signed())
    }
}

fn head(method: &str, url: &str, fields: &[u8]) -> Result<http::request::Parts> {
    let invalid = |reason: &dyn std::fmt::Display| {
        thrown(SetupError::new(
            "RACKLINE_BAD_REQUEST",
            format!("{method} {url} can't be requested: {reason}."),
        ))
    };
    let mut head = http::Request::builder()
        .method(method)
        .uri(url)
        .body(())
        .map_err(|error| invalid(&error))?
        .into_parts()
        .0;
    field_lines::read_fields(fields, &mut head.headers)
        .ok_or_else(|| invalid(&"a header is not valid"))?;
    Ok(head)
}
