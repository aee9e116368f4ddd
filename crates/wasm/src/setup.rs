//! The calls that are rare enough to go as JSON.

use rackline_engines::{Finder, Renderer};
use rackline_pattern::Path;
use rackline_setup::{SetupError, parse_options};
use rackline_template::Host;
use serde::Deserialize;
use serde_json::{Value, json};
use slab::Slab;

pub(crate) enum Compiled {
    Matcher(Box<Finder>, Box<[u32]>),
    Template(Box<Renderer>),
}

/// Each is named for the addon's function, and has its arguments.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Request {
    CompileMatcher(String, bool, usize),
    CompileTemplate(String),
    /// After them come the process's id and its time zones.
    CompileLogFormat(
        String,
        String,
        bool,
        Option<Vec<String>>,
        Option<u32>,
        Vec<String>,
    ),
    ResolvePath(String),
    DidYouMean(String, Vec<String>),
    PatternAmbiguity(String),
}

fn keep(renderer: Renderer, compiled: &mut Slab<Compiled>) -> Value {
    let variables = renderer.variables();
    let join = renderer.join();
    json!({ "variables": variables, "join": join, "handle": compiled.insert(Compiled::Template(Box::new(renderer))) })
}

fn run(request: &str, compiled: &mut Slab<Compiled>) -> Result<Value, SetupError> {
    Ok(match parse_options("the engine", request)? {
        Request::CompileMatcher(patterns, case_sensitive, room) => {
            let finder = Finder::new(&patterns, case_sensitive, room)?;
            let found = vec![0; room].into_boxed_slice();
            let names = finder.names();
            let found_at = found.as_ptr().addr();
            let handle = compiled.insert(Compiled::Matcher(Box::new(finder), found));
            json!({ "names": names, "foundAt": found_at, "handle": handle })
        }
        Request::CompileTemplate(source) => keep(Renderer::template(&source)?, compiled),
        Request::CompileLogFormat(format, escape, from_wire, tokens, pid, zones) => {
            let host = Host::Given { pid, zones: &zones };
            keep(
                Renderer::log_format(host, &format, &escape, from_wire, tokens.as_deref())?,
                compiled,
            )
        }
        Request::ResolvePath(path) => Path::parse(&path).as_str().into(),
        Request::DidYouMean(name, known) => rackline_template::did_you_mean(&name, &known).into(),
        Request::PatternAmbiguity(pattern) => rackline_pattern::ambiguity(&pattern).into(),
    })
}

pub(crate) fn answer(request: &str, compiled: &mut Slab<Compiled>) -> Vec<u8> {
    let answer = match run(request, compiled) {
        Ok(value) => json!({ "value": value }),
        Err(error) => json!({ "error": [error.code, error.message] }),
    };
    answer.to_string().into_bytes()
}
