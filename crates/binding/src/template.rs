//! Templates, log formats and escaping on their own.
//!
//! JS passes the values of all variables as one string, each after its length: one unit that is 0 for an absent value and
//! else the length plus 1, or `LONG` and then the length's high and low halves.

use std::cell::RefCell;
use std::time::Duration;

use napi::Env;
use napi_derive::napi;
use rackline_core::SetupError;
use rackline_core::options::parse_options;
use rackline_middleware::EscapeSpec;
use rackline_template::{Escape, Names, Source, Template, Variable};

use crate::error::{Result, thrown};
use crate::function::{Bare, Call};
use crate::value::{Made, Payload, Utf16, narrow};

pub const LONG: u16 = 255;

struct Values<'a> {
    values: smallvec::SmallVec<[Option<&'a [u16]>; 16]>,
    /// node:http gives each byte of a head as one character.
    from_wire: bool,
    time_ms: f64,
    duration_ms: f64,
    room: &'a RefCell<Vec<u8>>,
}

fn split(mut units: &[u16]) -> impl Iterator<Item = Option<&[u16]>> {
    std::iter::from_fn(move || {
        let (length, rest) = match units {
            [LONG, high, low, rest @ ..] => (Some(usize::from(*high) << 16 | usize::from(*low)), rest),
            [length, rest @ ..] => (usize::from(*length).checked_sub(1), rest),
            [] => return None,
        };
        let value;
        (value, units) = rest.split_at_checked(length.unwrap_or(0))?;
        Some(length.map(|_| value))
    })
}

/// Rounded to microseconds, since 12.3 is a little less than that as a float, and formats cut. `NaN` is absent.
fn duration(millis: f64) -> Option<Duration> {
    (millis >= 0.0).then(|| Duration::from_micros((millis * 1000.0).round() as u64))
}

impl Source for Values<'_> {
    fn append(&self, index: usize, variable: &Variable, out: &mut Vec<u8>) -> bool {
        let as_bytes = self.from_wire && !matches!(variable, Variable::State(_) | Variable::Token(_));
        self.values
            .get(index)
            .copied()
            .flatten()
            .map(|value| out.extend_from_slice(narrow(value, as_bytes, &mut self.room.borrow_mut())))
            .is_some()
    }

    fn started(&self) -> Duration {
        duration(self.time_ms).unwrap_or_default().saturating_sub(self.elapsed().unwrap_or_default())
    }

    fn elapsed(&self) -> Option<Duration> {
        duration(self.duration_ms)
    }
}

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

fn compiled(env: &Env, template: Template, is_log: bool, from_wire: bool) -> Result<CompiledTemplate> {
    let variables = template.variables().iter().map(|variable| variable.key().into()).collect();
    let join = template.as_join().map(|(texts, indices)| Join {
        texts: texts.into_iter().map(Into::into).collect(),
        variables: indices.into_iter().map(|index| index as u32).collect(),
    });
    let (mut text, room) = (Vec::new(), RefCell::default());
    let render = Bare::new(env, move |call: Call<3>| {
        let (time_ms, duration_ms) = if is_log { (call.arg(1)?, call.arg(2)?) } else { (0.0, 0.0) };
        text.clear();
        call.arg::<Utf16>(0)?.with(|units| {
            template.render(
                &Values { values: split(units).collect(), from_wire, time_ms, duration_ms, room: &room },
                &mut text,
            );
        });
        Some(Made::text(&call.env, &text))
    })?;
    Ok(CompiledTemplate { variables, render, join })
}

#[napi(catch_unwind)]
pub fn compile_template(env: Env, source: String) -> Result<CompiledTemplate> {
    let template =
        Template::parse(&source, Names::Any, None).map_err(|error| thrown(SetupError::template(&source, &error)))?;
    compiled(&env, template, false, false)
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
    let escape = parse_options::<EscapeSpec>("escape", &escape).map_err(thrown)?.into();
    let template =
        Template::parse_log(&format, escape).map_err(|error| thrown(SetupError::log_format(&format, &error)))?;
    tokens.map_or(Ok(()), |tokens| rackline_middleware::check_tokens(template.variables(), &tokens)).map_err(thrown)?;
    compiled(&env, template, true, from_wire)
}

#[napi(catch_unwind, ts_args_type = "value: string | Uint8Array", ts_return_type = "string")]
pub fn escape_log(env: Env, value: Payload) -> Made {
    let mut text = Vec::new();
    if let Payload::Text(bytes) | Payload::Bytes(bytes) = value {
        Escape::Hex.write(&bytes, &mut text);
    }
    Made::text(&env, &text)
}
