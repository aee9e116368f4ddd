//! A request and its reply, as middleware sees them.

mod body;
mod clock;
mod closing;
pub(crate) mod coding;
pub(crate) mod conditional;
mod exchange;
pub(crate) mod fields;
mod id;
mod origins;
mod outgoing;
mod request;
mod responding;
mod response;

pub use body::Body;
pub(crate) use body::BodyError;
pub(crate) use closing::Closing;
pub use exchange::Site;
pub(crate) use exchange::{Exchange, Origin, SentTarget};
pub(crate) use origins::{Origins, ascii_host};
pub use outgoing::Outcome;
pub(crate) use outgoing::Outgoing;
pub use request::Request;
pub(crate) use responding::Responding;
pub use response::Response;
