//! Answers the request that opens a WebSocket.

use std::rc::Rc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::header::{
    CONNECTION, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_EXTENSIONS, SEC_WEBSOCKET_KEY,
    SEC_WEBSOCKET_PROTOCOL, SEC_WEBSOCKET_VERSION, UPGRADE,
};
use http::{HeaderName, HeaderValue, StatusCode};
use rackline_core::{Request, Response, SetupError, fields, upgrade};
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};

use crate::deflate;
use crate::options::Options;
use crate::socket::Agreed;

const KEY_SUFFIX: &str = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

/// V8's longest string has a little more than this.
const MAX_MESSAGE: u32 = 500 << 20;

/// One WebSocket route.
pub struct Endpoint(Rc<Options>);

impl Endpoint {
    pub fn new(options: Options) -> Result<Self, SetupError> {
        if let Some(name) = options
            .protocols
            .iter()
            .find(|name| HeaderName::try_from(*name).is_err())
        {
            return Err(SetupError::option(format!(
                "ws: \"protocols\" has {name:?}. Write one word, such as \"chat.v1\"."
            )));
        }
        if !(1..=MAX_MESSAGE).contains(&options.max_message) {
            let given = options.max_message;
            return Err(SetupError::option(format!(
                "ws: \"maxMessage\" is {given}. Use 1 to {MAX_MESSAGE} bytes."
            )));
        }
        Ok(Self(Rc::new(options)))
    }

    /// Gives the 101 and what it has settled, or else a refusal.
    pub fn answer(&self, request: &Request) -> (Response, Option<Agreed>) {
        let headers = request.headers();
        let options = Rc::clone(&self.0);
        if !upgrade::is_possible(request.exchange()) {
            return (
                Response::failed(
                    "a WebSocket needs a socket, which app.request() and threads don't have",
                ),
                None,
            );
        }
        if fields::text(headers, SEC_WEBSOCKET_VERSION) != Some("13") {
            return (upgrade::websocket_required(), None);
        }
        let is_key = |key: &&str| {
            BASE64_STANDARD
                .decode(key)
                .is_ok_and(|bytes| bytes.len() == 16)
        };
        let is_upgrade =
            fields::list(headers, CONNECTION).any(|word| word.eq_ignore_ascii_case("upgrade"));
        let key = fields::text(headers, SEC_WEBSOCKET_KEY).filter(is_key);
        let Some(key) = key.filter(|_| is_upgrade && !request.exchange().has_body) else {
            return (Response::plain(StatusCode::BAD_REQUEST), None);
        };
        let is_offered = |name: &String| {
            fields::list(headers, SEC_WEBSOCKET_PROTOCOL).any(|offer| offer == name)
        };
        let protocol = options.protocols.iter().position(is_offered);
        let offers = fields::list(headers, SEC_WEBSOCKET_EXTENSIONS);
        let (extension, compress_limit) = offers
            .filter(|_| options.compress)
            .find_map(deflate::accept)
            .unzip();

        let mut response = Response::new(StatusCode::SWITCHING_PROTOCOLS);
        let proof = BASE64_STANDARD.encode(digest(
            &SHA1_FOR_LEGACY_USE_ONLY,
            [key, KEY_SUFFIX].concat().as_bytes(),
        ));
        for (name, value) in [
            (UPGRADE, Some("websocket")),
            (CONNECTION, Some("Upgrade")),
            (SEC_WEBSOCKET_ACCEPT, Some(&*proof)),
            (
                SEC_WEBSOCKET_PROTOCOL,
                protocol.map(|index| &*options.protocols[index]),
            ),
            (SEC_WEBSOCKET_EXTENSIONS, extension.as_deref()),
        ] {
            response
                .headers
                .extend(value.map(|value| (name, HeaderValue::from_str(value).expect("ASCII"))));
        }
        let config = Rc::clone(&request.exchange().connection.config);
        // A message may be held compressed and inflated at once.
        config
            .memory
            .allow_for((2 * options.max_message).max(options.max_queued).into());
        (
            response,
            Some(Agreed {
                options,
                config,
                protocol,
                compress_limit: compress_limit.unwrap_or(0),
            }),
        )
    }
}
