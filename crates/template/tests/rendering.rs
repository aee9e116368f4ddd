//! Both syntaxes, rendered from one made-up request.

use std::time::Duration;

use rackline_template::{Escape, Names, Source, Template, Variable};

struct Request;

impl Source for Request {
    fn append(&self, _: usize, variable: &Variable, out: &mut Vec<u8>) -> bool {
        let value = match variable {
            Variable::Method => "GET",
            Variable::Url => "/a/b?x=1&ref=2",
            Variable::Path => "/a/b",
            Variable::Query => "x=1&ref=2",
            Variable::HttpVersion => "1.1",
            Variable::Status => "200",
            Variable::BodyBytes => "0",
            Variable::Named(name) if &**name == "tag" => "R&D%20{method}",
            Variable::RequestHeader(name) if &**name == "user-agent" => "a \"é\"",
            _ => return false,
        };
        out.extend_from_slice(value.as_bytes());
        true
    }

    fn started(&self) -> Duration {
        Duration::from_secs(86_400)
    }

    fn elapsed(&self) -> Option<Duration> {
        Some(Duration::from_micros(12_345))
    }
}

fn render(template: &Template) -> String {
    let mut out = Vec::new();
    template.render(&Request, &mut out);
    String::from_utf8(out).unwrap()
}

#[test]
fn a_template_substitutes_once_and_applies_its_modifiers_in_order() {
    for (source, expected) in [
        ("{method} {path_and_query}", "GET /a/b?x=1&ref=2"),
        ("{tag}", "R&D%20{method}"),
        ("{path|strip_prefix:/a|upper}", "/B"),
        ("{query|drop_param:ref}", "?x=1"),
        ("{path|replace:/,\\,}", ",a,b"),
        ("[{X-None}] {X-None|default:none}", "[] none"),
        ("{\"a\":\\{method}}", "{\"a\":{method}}"),
        (
            "{start_time} {response_time}",
            "1970-01-02T00:00:00.000Z 12.345ms",
        ),
    ] {
        assert_eq!(
            render(&Template::parse(source, Names::Response, None).unwrap()),
            expected,
            "{source}"
        );
    }
}

#[test]
fn a_url_escapes_each_value_for_its_part() {
    for (source, expected) in [
        ("/find?q={tag}", "/find?q=R%26D%20{method}"),
        ("/find/{tag}", "/find/R&D%20{method}"),
        ("/x?own=1{query}", "/x?own=1&x=1&ref=2"),
        (
            "/login?next={path_and_query}",
            "/login?next=/a/b?x%3D1%26ref%3D2",
        ),
        ("https://a.test{method}", "https://a.test/GET"),
    ] {
        assert_eq!(
            render(&Template::parse_url(source, Names::Request).unwrap()),
            expected,
            "{source}"
        );
    }
}

#[test]
fn a_log_format_escapes_outside_text_and_marks_what_is_absent() {
    for (format, escape, expected) in [
        (
            "\"$request\" $status",
            Escape::Hex,
            "\"GET /a/b?x=1&ref=2 HTTP/1.1\" 200",
        ),
        (
            "$body_bytes_sent $response_length $http_referer",
            Escape::Hex,
            "0 - -",
        ),
        ("$http_user_agent", Escape::Hex, "a \\x22\\xC3\\xA9\\x22"),
        ("$http_user_agent", Escape::Json, "a \\\"é\\\""),
        ("${arg_ref}x $request_time{3,1}", Escape::Hex, "2x 12.3"),
        ("$time_utc{%F} $msec", Escape::Hex, "1970-01-02 86400.012"),
    ] {
        assert_eq!(
            render(&Template::parse_log(format, escape).unwrap()),
            expected,
            "{format}"
        );
    }
}

#[test]
fn a_mistake_is_named() {
    for (source, problem) in [
        ("a {path", "never closed"),
        ("{path|uper}", "\"upper\""),
        ("{path|replace:a}", "replace:old,new"),
        ("{status}", "no response yet"),
    ] {
        let error = Template::parse(source, Names::Request, None).unwrap_err();
        assert!(error.problem.contains(problem), "{source}: {error}");
    }
}
