//! From an app's description to the layers that a request meets.
//!
//! [`compile`] turns the description into a tree of scopes, and refuses the mistakes in it. That
//! tree is the app's [`rackline_core::Router`]. This crate knows no middleware by name.

mod cache_order;
mod compile;
mod explain;
mod explanation;
mod fallback;
mod filter;
mod reachability;
mod routing;
mod spec;
mod tree;

pub use compile::compile;
pub use explain::explain;
pub use fallback::Fallback;

/// Declares the app's description and a location's filters.
pub fn declare_types(types: &mut rackline_core::typescript::Declarations) {
    types.add::<spec::AppSpec>();
    types.add::<filter::Options>();
}
