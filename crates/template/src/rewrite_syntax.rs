//! The syntax `{name|modifier:argument}`, and its names.

use crate::modifier::Modifier;
use crate::template::{Moment, Op};
use crate::url::ValueKind;
use crate::{Escape, Template, TemplateError, Variable, did_you_mean};

/// Each modifier is one level of recursion in rendering.
const MAX_MODIFIERS: usize = 64;

const NAMES: &str = "method path path_and_query script_name path_info route query protocol host port addr request_id \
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
    pub fn parse(
        source: &str,
        names: Names,
        escape: Option<Escape>,
    ) -> Result<Self, TemplateError> {
        Self::with_absent(if escape.is_some() { "-" } else { "" }).read(source, names, escape)
    }

    /// A URL, in which each value is escaped for the part that it lands in.
    pub fn parse_url(source: &str, names: Names) -> Result<Self, TemplateError> {
        let mut template = Self::with_absent("");
        template.is_url = true;
        template.read(source, names, None)
    }

    fn read(
        self,
        source: &str,
        names: Names,
        escape: Option<Escape>,
    ) -> Result<Self, TemplateError> {
        let mut template = self;
        let mut at = 0;
        while let Some(open) = source[at..].find('{').map(|offset| at + offset) {
            let text = &source[at..open];
            let rest = &source[open + 1..];
            let name = &rest[..rest
                .find(|c: char| !c.is_alphanumeric() && !"_-.*".contains(c))
                .unwrap_or(rest.len())];
            let is_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '*');
            at = open + 1;
            if is_name && !text.ends_with('\\') && !rest.contains('}') {
                return Err(TemplateError::new(
                    open,
                    "this { is never closed. Add a }, or write \\{ for a brace.",
                ));
            }
            if !is_name || text.ends_with('\\') || !rest[name.len()..].starts_with(['}', '|']) {
                template.push(Op::Text(format!(
                    "{}{{",
                    text.strip_suffix('\\').unwrap_or(text)
                )));
                continue;
            }
            template.push(Op::text(text));
            let (value, kind) = template.value(name, names, at)?;
            at += name.len();
            let modifiers = modifiers(source, &mut at)?;
            let mut value = template.modified(value, kind, &modifiers);
            // A capture whose name starts with a capital wins over the header of that name, and so
            // does `route`.
            let may_be_capture = name == "route"
                || name.starts_with(|c: char| c.is_ascii_uppercase()) && !name.contains('-');
            if names != Names::Any && may_be_capture {
                let [test, capture] =
                    [(); 2].map(|()| template.variable(Variable::Named(name.into())));
                value = Op::Either(Box::new([
                    test,
                    template.modified(capture, ValueKind::Capture, &modifiers),
                    value,
                ]));
            }
            template.push(if let Some(escape) = escape {
                value.escaped(escape)
            } else {
                value
            });
        }
        template.push(Op::text(&source[at..]));
        Ok(template)
    }

    fn modified(&self, mut value: Op, mut kind: ValueKind, modifiers: &[Modifier]) -> Op {
        for modifier in modifiers {
            let is_encode = matches!(modifier, Modifier::Encode);
            value = value.with(if is_encode && kind == ValueKind::Capture {
                Modifier::Reencode
            } else {
                modifier.clone()
            });
            if is_encode {
                kind = ValueKind::Encoded;
            } else if kind == ValueKind::Text
                && matches!(modifier, Modifier::StripPrefix(text) if text.starts_with('/'))
            {
                // Its author takes it for a URL.
                kind = ValueKind::PathAndQuery;
            }
        }
        if self.is_url {
            Op::InUrl(Box::new(value), kind)
        } else {
            value
        }
    }

    fn value(
        &mut self,
        name: &str,
        names: Names,
        position: usize,
    ) -> Result<(Op, ValueKind), TemplateError> {
        let header = |name: &str| name.to_ascii_lowercase().into();
        let variable = match name {
            _ if names == Names::Any => Variable::Named(name.into()),
            "method" => Variable::Method,
            "path" => Variable::Path,
            "script_name" => Variable::ScriptName,
            "path_info" => Variable::PathInfo,
            "route" => Variable::Route,
            "protocol" => Variable::Protocol,
            "host" => Variable::Host,
            "port" => Variable::Port,
            "addr" => Variable::Addr,
            "request_id" => Variable::ShortRequestId,
            "request_id_full" => Variable::RequestId,
            "query" => {
                return Ok((
                    self.variable(Variable::Query).with(Modifier::QueryMark),
                    ValueKind::Query,
                ));
            }
            "path_and_query" => {
                let parts = vec![
                    self.variable(Variable::Path),
                    self.value("query", names, position)?.0,
                ];
                return Ok((Op::All(parts), ValueKind::PathAndQuery));
            }
            "start_time" => return Ok((Op::iso_time(Moment::Start), ValueKind::Text)),
            "status" | "response_time" | "body_bytes_sent" if names == Names::Request => {
                let problem = format!(
                    "there is no response yet, and so no {name}. For a capture, write {{params.{name}}}."
                );
                return Err(TemplateError::new(position, problem));
            }
            "status" => Variable::Status,
            "body_bytes_sent" => Variable::BodyBytes,
            "response_time" => {
                return Ok((
                    Op::All(vec![
                        Op::Elapsed {
                            power: 3,
                            decimals: 3,
                        },
                        Op::text("ms"),
                    ]),
                    ValueKind::Text,
                ));
            }
            _ if name.starts_with("request.") => {
                Variable::RequestHeader(header(&name["request.".len()..]))
            }
            _ if name.starts_with(|c: char| c.is_ascii_uppercase()) || name.contains('-') => {
                let variable = if names == Names::Response {
                    Variable::ResponseHeader
                } else {
                    Variable::RequestHeader
                };
                variable(header(name))
            }
            _ => {
                let name = name.strip_prefix("params.").unwrap_or(name);
                self.captures.push((name.into(), position));
                Variable::Named(name.into())
            }
        };
        let kind = match variable {
            Variable::Named(_) if names != Names::Any => ValueKind::Capture,
            Variable::Path | Variable::ScriptName | Variable::PathInfo => ValueKind::Path,
            Variable::Protocol | Variable::Host | Variable::Port => ValueKind::Origin,
            _ => ValueKind::Text,
        };
        Ok((self.variable(variable), kind))
    }

    /// Refuses a name that is neither built in nor one of the captures where the template is used.
    pub fn check_captures(&self, known: &[&str]) -> Result<(), TemplateError> {
        let Some((name, position)) = self
            .captures
            .iter()
            .find(|(name, _)| !known.contains(&&**name))
        else {
            return Ok(());
        };
        let names: Vec<&str> = known
            .iter()
            .copied()
            .chain(NAMES.split(' '))
            .filter(|known| *known != &**name)
            .collect();
        Err(TemplateError::new(
            *position,
            format!(
                "\"{name}\" is no variable or capture. {}",
                did_you_mean(name, &names)
            ),
        ))
    }
}

/// Reads the modifiers from `at` on, and the closing brace.
fn modifiers(source: &str, at: &mut usize) -> Result<Vec<Modifier>, TemplateError> {
    let mut modifiers = Vec::new();
    for _ in 0..=MAX_MODIFIERS {
        *at += 1;
        if source[..*at].ends_with('}') {
            return Ok(modifiers);
        }
        let start = *at;
        let unclosed = || TemplateError::new(start, "this modifier never ends. Add a }.");
        *at += source[start..].find([':', '|', '}']).ok_or_else(unclosed)?;
        let name = source[start..*at].trim();
        let mut argument = None;
        if source[*at..].starts_with(':') {
            let (parts, length) = read_argument(&source[*at + 1..]).ok_or_else(unclosed)?;
            argument = Some(parts);
            *at = *at + 1 + length;
        }
        modifiers.push(
            Modifier::parse(name, argument)
                .map_err(|problem| TemplateError::new(start, problem))?,
        );
    }
    Err(TemplateError::new(
        *at,
        format!("a value has more than {MAX_MODIFIERS} modifiers. Use fewer."),
    ))
}

/// The parts between commas, and the length. A backslash takes the meaning from the punctuation
/// after it.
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
