//! The built-in middleware and handlers. Each is one file, and one line in the list below.

mod access_log;
mod basic_auth;
mod bearer_auth;
mod cache;
mod compress;
mod content_type;
mod cors;
mod csrf;
mod etag;
mod file;
mod headers;
mod ip_filter;
mod jwt_auth;
mod log_requests;
mod max_body;
mod metrics;
mod proxy;
mod rate_limit;
mod redirect;
mod request_id;
mod respond;
mod rewrite;
mod security_headers;
mod sendfile;
mod serve_static;
mod timeout;
mod timing;

use std::rc::Rc;

use rackline_core::options::parse_options;
use rackline_core::typescript::Declarations;
use rackline_core::{Layer, Middleware, SetupError};

use crate::template::without_credentials;

/// Makes the layer that the factory `name` stands for, from its options as JSON. With
/// `is_untrusted`, its templates can't read a request's credentials.
pub fn build(name: &str, options: &str, is_untrusted: bool) -> Result<Rc<dyn Layer>, SetupError> {
    if is_untrusted {
        without_credentials(|| by_name(name, options))
    } else {
        by_name(name, options)
    }
}

/// Declares the options of a mount that a layer reads from its slot.
pub fn declare_settings(types: &mut Declarations) {
    types.add::<sendfile::SendfileSpec>();
}

macro_rules! builtins {
    ($($name:literal => $layer:ty,)*) => {
        fn by_name(name: &str, options: &str) -> Result<Rc<dyn Layer>, SetupError> {
            match name {
                $($name => Ok(Rc::new(<$layer>::new(parse_options(name, options)?)?)),)*
                _ => Err(SetupError::new("RACKLINE_BAD_APP", format!("there is no built-in \"{name}\"."))),
            }
        }

        /// Declares each layer's options, and `BuiltinOptions`, which has them all by name.
        pub fn declare_types(types: &mut Declarations) {
            types.add::<metrics::Snapshot>();
            let fields = [$(format!("{}: {}\n", $name, types.add::<<$layer as Middleware>::Options>()),)*];
            types.push(format!("/** What each built-in layer is made from. */\nexport interface BuiltinOptions {{\n{}}}", fields.concat()));
        }
    };
}

builtins! {
    "accessLog" => access_log::AccessLog,
    "basicAuth" => basic_auth::BasicAuth,
    "bearerAuth" => bearer_auth::BearerAuth,
    "cache" => cache::Cache,
    "compress" => compress::Compress,
    "contentType" => content_type::ContentType,
    "cors" => cors::Cors,
    "csrf" => csrf::Csrf,
    "etag" => etag::Etag,
    "file" => file::File,
    "ipFilter" => ip_filter::IpFilter,
    "jwtAuth" => jwt_auth::JwtAuth,
    "logRequests" => log_requests::LogRequests,
    "maxBody" => max_body::MaxBody,
    "metrics" => metrics::Metrics,
    "proxy" => proxy::Proxy,
    "rateLimit" => rate_limit::RateLimit,
    "redirect" => redirect::Redirect,
    "redirectToHttps" => redirect::RedirectToHttps,
    "requestHeaders" => headers::RequestHeaders,
    "requestId" => request_id::RequestId,
    "respond" => respond::Respond,
    "responseHeaders" => headers::ResponseHeaders,
    "rewrite" => rewrite::Rewrite,
    "securityHeaders" => security_headers::SecurityHeaders,
    "sendfile" => sendfile::Sendfile,
    "serveStatic" => serve_static::ServeStatic,
    "timeout" => timeout::Timeout,
    "timing" => timing::Timing,
}
