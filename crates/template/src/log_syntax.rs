//! The syntax of access logs, `$name` and `$name{argument}`, with its presets.

use jiff::tz::TimeZone;

use crate::clock::Clock;
use crate::modifier::Modifier;
use crate::template::{Moment, Op};
use crate::{Escape, Host, Template, TemplateError, Variable, did_you_mean};

const PRESETS: [&str; 5] = ["common", "combined", "nginx", "rack", "json"];
const COMMON: &str = r#"$remote_addr - $remote_user [$time_local] "$request" $status"#;
const VISITOR: &str = r#""$http_referer" "$http_user_agent""#;
const RACK: &str = r#"$ip - $remote_user [$time_local{%d/%b/%Y %H:%M:%S}] "$request" $status $response_length $request_time{4}"#;
const TIME: &str = "%d/%b/%Y:%H:%M:%S %z";

const NAMES: &str = "http_* sent_http_* cookie_* arg_* content_length content_type request request_method request_uri \
                     query_string server_protocol path_info script_name route host scheme server_port request_id pid \
                     remote_addr peer_addr ip remote_user status body_bytes_sent response_length request_length \
                     request_time time_local time_utc time_iso8601 msec usec time env e \
                     upstream_addr upstream_status upstream_response_time";
const WITH_ARGUMENT: [&str; 6] = ["request_time", "time_local", "time_utc", "time", "env", "e"];

impl Template {
    /// Compiles a preset's name, or text with variables.
    pub fn parse_log(format: &str, escape: Escape) -> Result<Self, TemplateError> {
        Self::parse_log_on(Host::System, format, escape)
    }

    pub fn parse_log_on(host: Host, format: &str, escape: Escape) -> Result<Self, TemplateError> {
        match &*format.trim().to_ascii_lowercase() {
            "common" => Self::parse_variables(host, &format!("{COMMON} $response_length"), escape),
            "combined" => Self::parse_variables(
                host,
                &format!("{COMMON} $response_length {VISITOR}"),
                escape,
            ),
            "nginx" => Self::parse_variables(
                host,
                &format!("{COMMON} $body_bytes_sent {VISITOR}"),
                escape,
            ),
            "rack" => Self::parse_variables(host, RACK, escape),
            "json" => Ok(Self::json()),
            _ => Self::parse_variables(host, format.trim_end_matches(['\r', '\n']), escape),
        }
    }

    fn parse_variables(host: Host, source: &str, escape: Escape) -> Result<Self, TemplateError> {
        let mut template = Self::with_absent("-");
        let mut at = 0;
        let mut has_variable = false;
        while let Some(dollar) = source[at..].find('$').map(|offset| at + offset) {
            let Some((name, argument, length)) = read_variable(&source[dollar + 1..], dollar)?
            else {
                template.push(Op::text(&source[at..=dollar]));
                at = dollar + 1;
                continue;
            };
            template.push(Op::text(&source[at..dollar]));
            let value = template.resolve(host, &name.to_ascii_lowercase(), name, argument, escape);
            template.push(value.map_err(|problem| TemplateError::new(dollar, problem))?);
            at = dollar + 1 + length;
            has_variable = true;
        }
        if !has_variable {
            let advice = did_you_mean(source, &PRESETS);
            return Err(TemplateError::new(
                0,
                format!("this is no preset, and has no $variable. {advice}"),
            ));
        }
        template.push(Op::text(&source[at..]));
        Ok(template)
    }

    fn header(&mut self, name: &str) -> Op {
        self.variable(Variable::RequestHeader(name.replace('_', "-").into()))
    }

    fn resolve(
        &mut self,
        host: Host,
        name: &str,
        written: &str,
        argument: Option<&str>,
        escape: Escape,
    ) -> Result<Op, String> {
        let clock = |format: &str, zone| match Clock::new(format, zone) {
            Ok(clock) => Ok(Op::Clock(Moment::End, Box::new(clock))),
            Err(reason) => Err(format!(
                "the time can't be written so: {reason}. Write a format like %Y-%m-%d."
            )),
        };
        Ok(match name {
            "pid" => Op::Text(host.pid().map_or_else(|| "-".into(), |pid| pid.to_string())),
            "status" => self.variable(Variable::Status),
            "body_bytes_sent" => self.variable(Variable::BodyBytes),
            "response_length" => self.variable(Variable::BodyBytes).with(Modifier::NonZero),
            "request_time" => {
                let (power, decimals) = argument.map_or(("0", "3"), |text| {
                    text.split_once(',').unwrap_or(("0", text))
                });
                Op::Elapsed {
                    power: digit(power, 9, "the power of ten")?,
                    decimals: digit(decimals, 6, "the decimals")?,
                }
            }
            "time_local" => clock(argument.unwrap_or(TIME), host.time_zone())?,
            "time_utc" => clock(argument.unwrap_or(TIME), TimeZone::UTC)?,
            "time_iso8601" => clock("%Y-%m-%dT%H:%M:%S%:z", host.time_zone())?,
            "msec" => Op::Epoch { decimals: 3 },
            "usec" => Op::Epoch { decimals: 6 },
            "time" => Op::Epoch {
                decimals: digit(argument.unwrap_or("0"), 6, "the decimals")?,
            },
            _ => self.outside_value(name, written, argument)?.escaped(escape),
        })
    }

    /// The variables whose text the client or the app has a say in.
    fn outside_value(
        &mut self,
        name: &str,
        written: &str,
        argument: Option<&str>,
    ) -> Result<Op, String> {
        let family = |prefix: &str| {
            (name.starts_with(prefix) && name != prefix).then(|| &written[prefix.len()..])
        };
        Ok(match name {
            "content_length" | "content_type" => self.header(name),
            "request" => {
                let version = self.outside_value("server_protocol", "", None)?;
                let [method, url, version] = [
                    self.variable(Variable::Method),
                    self.variable(Variable::Url),
                    version,
                ]
                .map(|part| Op::First(vec![part, Op::text("-")]));
                Op::All(vec![method, Op::text(" "), url, Op::text(" "), version])
            }
            "request_method" => self.variable(Variable::Method),
            "request_uri" => self.variable(Variable::Url),
            "query_string" => self.variable(Variable::Url).with(Modifier::QueryOfUrl),
            "server_protocol" => Op::All(vec![
                Op::text("HTTP/"),
                self.variable(Variable::HttpVersion),
            ]),
            "path_info" => self.variable(Variable::PathInfo),
            "script_name" => self.variable(Variable::ScriptName),
            "route" => self.variable(Variable::Route),
            "upstream_addr" => self.variable(Variable::UpstreamAddr),
            "upstream_status" => self.variable(Variable::UpstreamStatus),
            "upstream_response_time" => self.variable(Variable::UpstreamTime),
            "host" => self.variable(Variable::Host),
            "scheme" => self.variable(Variable::Protocol),
            "server_port" => self.variable(Variable::Port),
            "request_id" => self.variable(Variable::RequestId),
            "request_length" => self.variable(Variable::RequestLength),
            "remote_addr" => self.variable(Variable::Addr),
            "peer_addr" => self.variable(Variable::PeerAddr),
            "ip" => Op::First(vec![
                self.header("x_forwarded_for"),
                self.variable(Variable::Addr),
            ]),
            "remote_user" => Op::First(vec![
                self.variable(Variable::User),
                self.header("authorization").with(Modifier::BasicUser),
            ]),
            "env" | "e" => {
                let key = argument.filter(|key| !key.is_empty());
                let key = key
                    .ok_or_else(|| format!("${name} needs a name. Write ${name}{{name}}."))?
                    .into();
                self.variable(if name == "env" {
                    Variable::State(key)
                } else {
                    Variable::Token(key)
                })
            }
            _ => match ["http_", "sent_http_", "cookie_", "arg_"].map(family) {
                [Some(header), ..] => self.header(&header.to_ascii_lowercase()),
                [_, Some(header), ..] => self.variable(Variable::ResponseHeader(
                    header.to_ascii_lowercase().replace('_', "-").into(),
                )),
                [_, _, Some(cookie), _] => {
                    self.header("cookie").with(Modifier::Cookie(cookie.into()))
                }
                [.., Some(key)] => self
                    .variable(Variable::Url)
                    .with(Modifier::QueryOfUrl)
                    .with(Modifier::Param(key.into())),
                _ => {
                    let advice = did_you_mean(name, &NAMES.split(' ').collect::<Vec<_>>());
                    return Err(format!("there is no variable ${written}. {advice}"));
                }
            },
        })
    }

    fn json() -> Self {
        let mut template = Self::with_absent("null");
        let quoted = |value: Op| {
            Op::All(vec![
                Op::text("\""),
                value.escaped(Escape::Json),
                Op::text("\""),
            ])
        };
        let query = template
            .variable(Variable::Url)
            .with(Modifier::QueryOfUrl)
            .with(Modifier::Default(String::new()));
        let fields = [
            ("time", quoted(Op::iso_time(Moment::End))),
            ("request_id", quoted(template.variable(Variable::RequestId))),
            ("method", quoted(template.variable(Variable::Method))),
            (
                "path",
                quoted(template.variable(Variable::Url).with(Modifier::PathOfUrl)),
            ),
            ("query", quoted(query)),
            ("status", template.variable(Variable::Status)),
            ("bytes", template.variable(Variable::BodyBytes)),
            (
                "duration_ms",
                Op::Elapsed {
                    power: 3,
                    decimals: 3,
                },
            ),
            ("ip", quoted(template.variable(Variable::Addr))),
            ("user_agent", quoted(template.header("user_agent"))),
        ];
        for (index, (name, value)) in fields.into_iter().enumerate() {
            template.push(Op::Text(format!(
                "{}\"{name}\":",
                if index == 0 { '{' } else { ',' }
            )));
            template.push(value);
        }
        let error = Op::All(vec![
            Op::text(",\"error\":"),
            quoted(template.variable(Variable::Error)),
            Op::text("}"),
        ]);
        template.push(Op::First(vec![error, Op::text("}")]));
        template
    }
}

/// A variable's name, its argument, and the length of both.
type Reference<'a> = (&'a str, Option<&'a str>, usize);

/// Reads what follows a `$`. As in nginx, `${name}` sets a name apart from the text after it.
fn read_variable(text: &str, position: usize) -> Result<Option<Reference<'_>>, TemplateError> {
    let name = &text[..text
        .find(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .unwrap_or(text.len())];
    let takes_braces = name.is_empty()
        || WITH_ARGUMENT
            .iter()
            .any(|known| known.eq_ignore_ascii_case(name));
    let Some(inside) = text[name.len()..]
        .strip_prefix('{')
        .filter(|_| takes_braces)
    else {
        return Ok(name
            .starts_with(|c: char| c.is_ascii_alphabetic())
            .then_some((name, None, name.len())));
    };
    let (inside, _) = inside
        .split_once('}')
        .ok_or_else(|| TemplateError::new(position, "this { is never closed. Add a }."))?;
    let length = name.len() + inside.len() + 2;
    Ok(Some(if name.is_empty() {
        (inside, None, length)
    } else {
        (name, Some(inside), length)
    }))
}

fn digit(text: &str, most: u32, meaning: &str) -> Result<u32, String> {
    let digit = text.trim().parse().ok().filter(|digit| *digit <= most);
    digit.ok_or_else(|| format!("{meaning} can't be \"{text}\". Use 0 to {most}."))
}
