//! Templates, log formats and byte escaping. Knows nothing of HTTP or Node.

mod suggest;

pub use suggest::did_you_mean;
