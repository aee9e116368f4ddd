//! The protocol between Rust and JS. To the other crates, JS is one more layer, and one
//! implementation of `Hooks`.
//!
//! Rust calls JS with an event. JS answers, then or later, by posting a [`Mail`] to a mailbox.
//! Posting only queues and wakes, so JS may do it at any time, even from inside a call.

mod batch;
mod call;
mod connection;
pub mod event;
pub mod head;
mod hook;
mod local;
mod mailbox;
mod messages;
mod pace;
mod stream;
mod tracking;
mod trailers;
mod websocket;

#[cfg(test)]
pub use call::REFUSED;
pub use call::{JsLayer, THROWN};
pub use connection::{adoption, open_stream};
pub use local::{LocalBody, request};
pub use mailbox::{Mail, exchange_of, fresh_id, post, skip_ids};
#[cfg(test)]
pub use stream::BODY_END;
pub use stream::{open_tunnel, streamed_reply};
pub use tracking::track;
pub use trailers::Trailers;
pub use websocket::{WebSocketLayer, with_socket};

use rackline_core::Hooks;
use rackline_core::ServerConfig;
use rackline_runtime as runtime;

use crate::arg::Arg;
use crate::callback::Callback;

/// A server whose JS layers and hooks are reached through `dispatch`.
pub fn server_config(dispatch: Callback) -> ServerConfig {
    let config = ServerConfig::default();
    config.extensions.get_or_insert_with(|| dispatch);
    config
        .extensions
        .get_or_insert_with::<Box<dyn Hooks>>(|| Box::new(hook::JsHooks));
    config
}

/// Sends an event, after the batch that it may be about.
fn emit<const N: usize>(config: &ServerConfig, event: [Arg<'_>; N]) {
    batch::flush();
    dispatch(config, event);
}

fn dispatch<'a>(config: &ServerConfig, event: impl IntoIterator<Item = Arg<'a>>) {
    let runtime = runtime::current();
    if let Some(dispatch) = config
        .extensions
        .get::<Callback>()
        .filter(|_| !runtime.is_stopped())
    {
        runtime.expect_slow_call();
        dispatch.invoke(event);
    }
}
