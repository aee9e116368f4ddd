//! A file's media type, by its extension. The table is mime-db, which is made from IANA's, Apache's
//! and nginx's.

use std::path::Path;

use http::HeaderValue;

/// Each line has an extension and one of its types. The crate of mime-db would bring an HTTP client
/// into the build.
const TABLE: &str = include_str!("media_types.txt");

/// Browsers run a script only under a JavaScript type, and the table has `application/node` for
/// this one.
const SCRIPT: (&str, &str) = ("cjs", "text/javascript");

/// Apple's app links need JSON, in a file that has no extension.
const APP_LINKS: &str = "apple-app-site-association";

fn by_extension(extension: &str) -> Option<&'static str> {
    if extension == SCRIPT.0 {
        return Some(SCRIPT.1);
    }
    // mime_guess is older, but knows more kinds of source file, and has one answer where mime-db
    // has several.
    let guess = mime_guess::from_ext(extension).first_raw();
    let listed = TABLE
        .lines()
        .skip(1)
        .filter_map(|line| line.strip_prefix(extension)?.strip_prefix(' '));
    let rank = |name: &&str| {
        (
            Some(*name) != guess,
            name.contains("/x-"),
            name.starts_with("application/"),
        )
    };
    listed.min_by_key(rank).or(guess)
}

pub(crate) fn media_type(path: &Path) -> HeaderValue {
    let extension = path
        .extension()
        .and_then(|extension| extension.to_str())
        .unwrap_or_default()
        .to_ascii_lowercase();
    let known = by_extension(if path.ends_with(APP_LINKS) {
        "json"
    } else {
        &extension
    });
    let known = known.unwrap_or("application/octet-stream");
    let is_text =
        known.starts_with("text/") || known.ends_with("/json") || known.ends_with("/javascript");
    if is_text {
        format!("{known}; charset=utf-8")
    } else {
        known.into()
    }
    .try_into()
    .expect("ASCII")
}
