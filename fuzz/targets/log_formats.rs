//! Any format compiles or is refused. No value, cookie or query breaks a line, and a `json` line
//! parses.
#![no_main]

use rackline_fuzz::render;
use rackline_template::{Escape, Template};

thread_local! {
    static JSON: Template = Template::parse_log("json", Escape::Json).expect("a preset");
    static PARTS: Template = Template::parse_log("$cookie_a $arg_a $remote_user $request", Escape::Hex).expect("valid");
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((format, value)) = rackline_fuzz::halves(input) else {
        return;
    };
    JSON.with(|json| {
        serde_json::from_slice::<serde_json::Value>(&render(json, value)).expect("JSON")
    });
    PARTS.with(|parts| {
        assert!(
            render(parts, value)
                .iter()
                .all(|byte| (b' '..=b'~').contains(byte))
        )
    });
    if let Ok(template) = Template::parse_log(format, Escape::Hex) {
        let breaks = |value| {
            render(&template, value)
                .iter()
                .filter(|&&byte| byte == b'\n')
                .count()
        };
        assert_eq!(breaks(value), breaks(b"a"));
    }
});
