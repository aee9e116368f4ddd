//! Apps, their built-in layers and their listeners, as objects that JS holds.

use std::rc::Rc;
use std::time::Duration;

use napi_derive::napi;
use rackline_server::app::{App, Layer};
use rackline_server::bridge::{self, LocalBody, wire};
use rackline_server::net::{self, ListenOptions, Listener};
use rackline_server::{SetupError, Site, middleware, parse_options, runtime};

use crate::callback::Callback;
use crate::value::{Latin1, Payload};
use crate::{Result, thrown};

#[napi]
pub struct NativeLayer {
    pub(crate) layer: Rc<dyn Layer>,
}

#[napi]
impl NativeLayer {
    #[napi(constructor, catch_unwind)]
    pub fn new(name: String, options: String) -> Result<Self> {
        Ok(Self { layer: middleware::build(&name, &options).map_err(thrown)? })
    }
}

#[napi]
pub struct NativeApp {
    app: Rc<App>,
}

#[napi]
impl NativeApp {
    #[napi(constructor, catch_unwind)]
    pub fn new(description: String, builtins: Vec<&NativeLayer>) -> Result<Self> {
        let builtins: Vec<_> = builtins.iter().map(|builtin| Rc::clone(&builtin.layer)).collect();
        Ok(Self { app: Rc::new(App::compile(&description, &builtins).map_err(thrown)?) })
    }

    #[napi(getter)]
    pub fn is_guarded(&self) -> bool {
        self.app.is_guarded()
    }

    #[napi]
    pub fn capture_names(&self) -> Vec<String> {
        self.app.capture_names().iter().map(ToString::to_string).collect()
    }

    #[napi(catch_unwind, ts_args_type = "dispatch: Dispatch, options: string, descriptor?: number")]
    pub fn listen(&self, dispatch: Callback, options: String, descriptor: Option<u32>) -> Result<NativeListener> {
        let options: ListenOptions = parse_options("listen", &options).map_err(thrown)?;
        let listener = Listener::start(self.site(dispatch), &options, || {
            descriptor.map_or_else(|| net::bind(&options), crate::socket::inherited)
        })
        .map_err(thrown)?;
        Ok(NativeListener { listener })
    }

    /// Finds the mistakes in the options of `listen`.
    #[napi(catch_unwind)]
    pub fn check(&self, options: String) -> Result<()> {
        Listener::check(&parse_options("listen", &options).map_err(thrown)?).map_err(thrown)
    }

    #[napi(catch_unwind, ts_args_type = "dispatch: Dispatch, method: string, url: string, fields: string")]
    pub fn explain(&self, dispatch: Callback, method: String, url: String, fields: Latin1) -> Result<String> {
        Ok(rackline_server::app::explain(self.site(dispatch), fields.with(|fields| head(&method, &url, fields))?))
    }

    /// Starts a request with no socket, and gives the id that its reply will come under.
    #[napi(
        catch_unwind,
        ts_args_type = "dispatch: Dispatch, method: string, url: string, fields: string, body: Payload, ip: string"
    )]
    pub fn request(
        &self,
        dispatch: Callback,
        method: String,
        url: String,
        fields: Latin1,
        body: Payload,
        ip: String,
    ) -> Result<u32> {
        let body = match body {
            Payload::Nothing => None,
            Payload::Text(bytes) | Payload::Bytes(bytes) => Some(LocalBody::Bytes(bytes)),
            Payload::Port(id) => Some(LocalBody::Port(id)),
        };
        Ok(bridge::request(
            self.site(dispatch),
            fields.with(|fields| head(&method, &url, fields))?,
            body,
            ip.parse().ok(),
        ))
    }

    fn site(&self, dispatch: Callback) -> Site {
        Site::new(Rc::clone(&self.app), Box::new(dispatch))
    }
}

fn head(method: &str, url: &str, fields: &[u8]) -> Result<http::request::Parts> {
    let invalid = |reason: &dyn std::fmt::Display| {
        thrown(SetupError::new("RACKLINE_BAD_REQUEST", format!("{method} {url} can't be requested: {reason}.")))
    };
    let mut head =
        http::Request::builder().method(method).uri(url).body(()).map_err(|error| invalid(&error))?.into_parts().0;
    wire::read_fields(fields, &mut head.headers).ok_or_else(|| invalid(&"a header is not valid"))?;
    Ok(head)
}

#[napi]
pub struct NativeListener {
    listener: Rc<Listener>,
}

#[napi]
impl NativeListener {
    #[napi(getter)]
    pub fn port(&self) -> u16 {
        self.listener.port()
    }

    #[napi(catch_unwind, ts_args_type = "timeoutMs: number, graceMs: number, done: () => void")]
    pub fn close(&self, timeout_ms: u32, grace_ms: u32, done: Callback) {
        let listener = Rc::clone(&self.listener);
        runtime::spawn(async move {
            listener.close(Duration::from_millis(timeout_ms.into()), Duration::from_millis(grace_ms.into())).await;
            rackline_server::log::flushed().await;
            done.invoke([]);
        });
    }
}
