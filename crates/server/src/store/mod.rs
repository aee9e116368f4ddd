//! State that outlives a request.

mod bounded;

pub(crate) use bounded::Bounded;
