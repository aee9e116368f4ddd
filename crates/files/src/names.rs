//! Names that a file system reads as some other name, which would get a request past the rules for
//! that one.

use std::path::{Component, Path};

const DEVICES: [&str; 6] = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"];

/// Windows has these in every folder, with any extension, and opening one can block.
fn is_device(name: &str) -> bool {
    let stem = name
        .split('.')
        .next()
        .unwrap_or_default()
        .trim_end()
        .to_ascii_uppercase();
    let number = stem
        .strip_prefix("COM")
        .or_else(|| stem.strip_prefix("LPT"))
        .unwrap_or_default();
    DEVICES.contains(&&*stem) || number.chars().count() == 1 && number.starts_with(char::is_numeric)
}

/// Windows ignores a final dot or space, and has drives and streams with a `:`.
fn is_special(name: &str) -> bool {
    name.contains(':') || name.ends_with(['.', ' ']) || is_device(name)
}

/// Such as `ADMINI~1.HTM`, which Windows keeps for a long name.
fn is_short_name(name: &str) -> bool {
    let (stem, extension) = name.split_once('.').unwrap_or((name, ""));
    let number = stem.rsplit_once('~').map_or("", |(_, number)| number);
    stem.chars().count() <= 8 && extension.chars().count() <= 3 && number.parse::<u32>().is_ok()
}

/// Whether a segment of a URL could name something other than the file of that name.
pub(crate) fn is_alias(name: &str) -> bool {
    name.contains(['/', '\\', '\0']) || cfg!(windows) && (is_special(name) || is_short_name(name))
}

/// Whether `path` must not even be resolved: for `\\host\share`, Windows would send that host the
/// user's credentials.
pub(crate) fn is_unsafe(root: &Path, path: &Path) -> bool {
    use std::path::Prefix::{Disk, VerbatimDisk};
    cfg!(windows)
        && path
            .strip_prefix(root)
            .unwrap_or(path)
            .components()
            .any(|part| match part {
                Component::Prefix(prefix) => !matches!(prefix.kind(), Disk(_) | VerbatimDisk(_)),
                Component::Normal(name) => is_special(&name.to_string_lossy()),
                _ => false,
            })
}

/// Whether `asked` has found `real` only because the file system ignores letter case, which routing
/// doesn't.
pub(crate) fn differs_in_case(asked: &Path, real: &Path) -> bool {
    let folded = |name: &std::ffi::OsStr| name.to_string_lossy().to_uppercase();
    cfg!(any(windows, target_os = "macos"))
        && asked
            .iter()
            .zip(real)
            .any(|(asked, real)| asked != real && folded(asked) == folded(real))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_reads_these_names_otherwise() {
        for name in [
            "nul",
            "NUL.txt",
            "con .tar.gz",
            "COM1",
            "lpt².js",
            "conin$",
            "a.",
            "a ",
            "C:",
            "a.txt::$DATA",
        ] {
            assert!(is_special(name), "{name}");
        }
        for name in ["ADMINI~1", "secre~12.htm", "AB12CD~1.JS"] {
            assert!(is_short_name(name), "{name}");
        }
        for name in [
            "null",
            "console.js",
            "com",
            "com10",
            "a.nul",
            "vendors~main.js",
            "~ada",
            "runtime~1.chunk.js",
        ] {
            assert!(!is_special(name) && !is_short_name(name), "{name}");
        }
    }
}
