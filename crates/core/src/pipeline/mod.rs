//! The layers of an app, and a request as it passes through them. A layer takes a request, and a
//! request runs the next layer, so the two are defined together.

mod app;
mod body_limit;
mod middleware;
mod request;
mod writes;

pub use app::{App, Resume, RouteInput, Router, Slot};
pub use middleware::{Layer, Middleware, Place, Role};
pub use request::Request;
