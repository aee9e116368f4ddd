//! Templates, log formats and escaping on their own.

use napi::Env;
use napi_derive::napi;
use rackline_engines::Renderer;
use rackline_template::{Escape, Host};

use crate::error::{Result, thrown};
use crate::function::{Bare, Call};
use crate::value::{Made, Payload};

#[napi(object, object_from_js = false)]
pub struct CompiledTemplate {
    #[napi(ts_type = "[kind: string, name: string][]")]
    pub variables: Vec<Vec<String>>,
    #[napi(ts_type = "(values: string, timeMs?: number, durationMs?: number) => string")]
    pub render: Bare,
    /// Present if the template only joins text and values, which JS can do without a call.
    pub join: Option<Join>,
}

#[napi(object, object_from_js = false)]
pub struct Join {
    pub texts: Vec<String>,
    /// The variable that stands after each text but the last.
    pub variables: Vec<u32>,
}

fn compiled(env: &Env, mut renderer: Renderer, is_log: bool) -> Result<CompiledTemplate> {
    let variables = renderer.variables();
    let join = renderer.join().map(|join| Join {
        texts: join.texts,
        variables: join.variables,
    });
    let render =
        Bare::new(env, move |call: Call<3>| {
            let (time_ms, duration_ms) = if is_log {
                (call.number(1)?, call.number(2)?)
            } else {
                (0.0, 0.0)
            };
            Some(call.text(0)?.with(|values| {
                Made::text(&call.env, renderer.render(values, time_ms, duration_ms))
            }))
        })?;
    Ok(CompiledTemplate {
        variables,
        render,
        join,
    })
}

#[napi(catch_unwind)]
pub fn compile_template(env: Env, source: String) -> Result<CompiledTemplate> {
    compiled(&env, Renderer::template(&source).map_err(thrown)?, false)
}

/// `escape` is JSON. With `tokens`, each `$e{name}` must be one of them.
#[napi(catch_unwind)]
pub fn compile_log_format(
    env: Env,
    format: String,
    escape: String,
    from_wire: bool,
    tokens: Option<Vec<String>>,
) -> Result<CompiledTemplate> {
    let renderer =
        Renderer::log_format(Host::System, &format, &escape, from_wire, tokens.as_deref());
    compiled(&env, renderer.map_err(thrown)?, true)
}

#[napi(
    catch_unwind,
    ts_args_type = "value: string | Uint8Array",
    ts_return_type = "string"
)]
pub fn escape_log(env: Env, value: Payload) -> Made {
    let mut text = Vec::new();
    if let Payload::Text(bytes) | Payload::Bytes(bytes) = value {
        Escape::Hex.write(&bytes, &mut text);
    }
    Made::text(&env, &text)
}
