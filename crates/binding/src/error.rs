//! Turns a mistake in set-up into an error that JS can catch.

use rackline_core::SetupError;

/// napi turns the status into the error's `code`.
pub type Result<T> = napi::Result<T, &'static str>;

pub fn thrown(error: impl Into<SetupError>) -> napi::Error<&'static str> {
    let error = error.into();
    napi::Error::new(error.code, error.to_string())
}
