//! Advice on a misspelt name, for the options that JS checks itself.

use napi_derive::napi;

#[napi]
pub fn did_you_mean(name: String, known: Vec<String>) -> String {
    rackline_template::did_you_mean(&name, &known)
}
