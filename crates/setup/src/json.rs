//! Reads options, which arrive as JSON.

use rackline_template::did_you_mean;
use serde::de::DeserializeOwned;

use crate::SetupError;

/// Reads the options of the call that `owner` names.
pub fn parse_options<T: DeserializeOwned>(owner: &str, json: &str) -> Result<T, SetupError> {
    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(json)).map_err(
        |error| {
            let text = error.inner().to_string();
            let text = text
                .rsplit_once(" at line ")
                .map_or(&*text, |(text, _)| text)
                .replace('`', "\"");
            // serde quotes the unknown name, and then each known one.
            let quoted: Vec<&str> = text.split('"').skip(1).step_by(2).collect();
            // A call with several arguments sends its options under that name, which its user never
            // wrote.
            let path = error.path().to_string();
            let path = path.strip_prefix("options.").unwrap_or(&path);
            match &quoted[..] {
                [name, known @ ..] if text.starts_with("unknown field") => SetupError::new(
                    "RACKLINE_UNKNOWN_OPTION",
                    format!(
                        "{owner} has no option \"{path}\". {}",
                        did_you_mean(name, known)
                    ),
                ),
                [name, known @ ..] if text.starts_with("unknown variant") => {
                    SetupError::option(format!(
                        "{owner}: \"{path}\" can't be \"{name}\". {}",
                        did_you_mean(name, known)
                    ))
                }
                _ if path == "." => SetupError::option(format!("{owner}: {}.", in_js_terms(&text))),
                _ => SetupError::option(format!("{owner}: \"{path}\": {}.", in_js_terms(&text))),
            }
        },
    )
}

fn in_js_terms(text: &str) -> String {
    let Some((found, expected)) = text.rsplit_once(", expected ") else {
        return text.replace("missing field", "missing the option");
    };
    let expected = match expected {
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" | "u64" | "usize" => "a whole number, 0 or more",
        "a nonzero u32" | "a nonzero u64" => "a whole number, 1 or more",
        "f64" => "a number",
        "a sequence" => "a list",
        _ if expected == "a map" || expected.starts_with("struct") => "an object",
        _ => expected,
    };
    format!(
        "{}, expected {expected}",
        found
            .replace(": sequence", ": a list")
            .replace(": map", ": an object")
    )
}
