//! The syntax `{name|modifier:argument}`, and its names.

use crate::modifier::Modifier;
use crate::template::{Moment, Op};
use crate::{Escape, Fact, Template, TemplateError, did_you_mean};

/// Each modifier is one level of recursion in rendering.
const MOST_MODIFIERS: usize = 64;

const NAMES: &str = "method path path_and_query script_name path_info query protocol host port addr request_id \
                     request_id_full start_time status response_time body_bytes_sent";

/// What a template's names refer to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Names {
    /// Whatever its caller passes.
    Any,
    Request,
    /// A request that has its response.
    Response,
}

impl Template {
    /// With `escape` it is a log line, where an absent value is `-`.
    pub fn parse(source: &str, names: Names, escape: Option<Escape>) -> Result<Self, TemplateError> {
        let mut template = Self::with_absent(if escape.is_some() { "-" } else { "" });
        let mut at = 0;
        while let Some(open) = source[at..].find('{').map(|offset| at + offset) {
            let (text, rest) = (&source[at..open], &source[open + 1..]);
            let name = &rest[..rest.find(|c: char| !c.is_alphanumeric() && !"_-.*".contains(c)).unwrap_or(rest.len())];
            let is_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '*');
            at = open + 1;
            if is_name && !text.ends_with('\\') && !rest.contains('}') {
                return Err(TemplateError::new(open, "this { is never closed. Add a }, or write \\{ for a brace."));
            }
            if !is_name || text.ends_with('\\') || !rest[name.len()..].starts_with(['}', '|']) {
                template.push(Op::Text(format!("{}{{", text.strip_suffix('\\').unwrap_or(text))));
                continue;
            }
            template.push(Op::text(text));
            let value = template.value(name, names, at)?;
            at += name.len();
            let value = modified(value, source, &mut at)?;
            template.push(if let Some(escape) = escape { value.escaped(escape) } else { value });
        }
        template.push(Op::text(&source[at..]));
        Ok(template)
    }

    fn value(&mut self, name: &str, names: Names, position: usize) -> Result<Op, TemplateError> {
        let header = |name: &str| name.to_ascii_lowercase().into();
        let fact = match name {
            _ if names == Names::Any => Fact::Named(name.into()),
            "method" => Fact::Method,
            "path" => Fact::Path,
            "script_name" => Fact::ScriptName,
            "path_info" => Fact::PathInfo,
            "protocol" => Fact::Protocol,
            "host" => Fact::Host,
            "port" => Fact::Port,
            "addr" => Fact::Addr,
            "request_id" => Fact::ShortRequestId,
            "request_id_full" => Fact::RequestId,
            "query" => return Ok(self.fact(Fact::Query).with(Modifier::QueryMark)),
            "path_and_query" => return Ok(Op::All(vec![self.fact(Fact::Path), self.value("query", names, position)?])),
            "start_time" => return Ok(Op::iso_time(Moment::Start)),
            "status" | "response_time" | "body_bytes_sent" if names == Names::Request => {
                let problem =
                    format!("there is no response yet, and so no {name}. For a capture, write {{params.{name}}}.");
                return Err(TemplateError::new(position, problem));
            }
            "status" => Fact::Status,
            "body_bytes_sent" => Fact::BodyBytes,
            "response_time" => return Ok(Op::All(vec![Op::Elapsed { power: 3, decimals: 3 }, Op::text("ms")])),
            _ if name.starts_with("request.") => Fact::RequestHeader(header(&name["request.".len()..])),
            _ if name.starts_with(|c: char| c.is_ascii_uppercase()) || name.contains('-') => {
                let fact = if names == Names::Response { Fact::ResponseHeader } else { Fact::RequestHeader };
                let capture = (!name.contains('-')).then(|| self.fact(Fact::Named(name.into())));
                return Ok(Op::First(capture.into_iter().chain([self.fact(fact(header(name)))]).collect()));
            }
            _ => {
                let name = name.strip_prefix("params.").unwrap_or(name);
                self.captures.push((name.into(), position));
                Fact::Named(name.into())
            }
        };
        Ok(self.fact(fact))
    }

    /// Refuses a name that is neither built in nor one of the captures where the template is used.
    pub fn check_captures(&self, known: &[&str]) -> Result<(), TemplateError> {
        let Some((name, position)) = self.captures.iter().find(|(name, _)| !known.contains(&&**name)) else {
            return Ok(());
        };
        let names: Vec<&str> =
            known.iter().copied().chain(NAMES.split(' ')).filter(|known| *known != &**name).collect();
        Err(TemplateError::new(
            *position,
            format!("\"{name}\" is no variable or capture. {}", did_you_mean(name, &names)),
        ))
    }
}

/// Reads the modifiers from `at` on, and the closing brace.
fn modified(mut value: Op, source: &str, at: &mut usize) -> Result<Op, TemplateError> {
    for _ in 0..=MOST_MODIFIERS {
        *at += 1;
        if source[..*at].ends_with('}') {
            return Ok(value);
        }
        let start = *at;
        let unclosed = || TemplateError::new(start, "this modifier never ends. Add a }.");
        *at += source[start..].find([':', '|', '}']).ok_or_else(unclosed)?;
        let name = source[start..*at].trim();
        let mut argument = None;
        if source[*at..].starts_with(':') {
            let (parts, length) = read_argument(&source[*at + 1..]).ok_or_else(unclosed)?;
            (argument, *at) = (Some(parts), *at + 1 + length);
        }
        value = value.with(Modifier::parse(name, argument).map_err(|problem| TemplateError::new(start, problem))?);
    }
    Err(TemplateError::new(*at, format!("a value has more than {MOST_MODIFIERS} modifiers. Use fewer.")))
}

/// The parts between commas, and the length. A backslash takes the meaning from the punctuation after it.
fn read_argument(text: &str) -> Option<(Vec<String>, usize)> {
    let mut parts = vec![String::new()];
    let mut chars = text.char_indices().peekable();
    loop {
        match chars.next()? {
            (length, '|' | '}') => return Some((parts, length)),
            (_, ',') => parts.push(String::new()),
            (_, c) => {
                let escaped = chars.next_if(|&(_, next)| c == '\\' && "\\{|},".contains(next));
                parts.last_mut()?.push(escaped.map_or(c, |(_, next)| next));
            }
        }
    }
}
