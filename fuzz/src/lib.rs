//! What the fuzz targets share.

use std::time::Duration;

use rackline_template::{Source, Template, Variable};

/// The same bytes for every variable of text.
struct Everywhere<'a>(&'a [u8]);

impl Source for Everywhere<'_> {
    fn append(&self, _: usize, variable: &Variable, out: &mut Vec<u8>) -> bool {
        out.extend_from_slice(
            if matches!(variable, Variable::Status | Variable::BodyBytes) {
                b"200"
            } else {
                self.0
            },
        );
        true
    }

    fn started(&self) -> Duration {
        Duration::from_millis(1_700_000_000_123)
    }

    fn elapsed(&self) -> Option<Duration> {
        Some(Duration::from_micros(self.0.len() as u64))
    }
}

pub fn render(template: &Template, value: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    template.render(&Everywhere(value), &mut text);
    text
}

/// The text before the first NUL, and the bytes after it.
pub fn halves(input: &[u8]) -> Option<(&str, &[u8])> {
    let at = input.iter().position(|&byte| byte == 0)?;
    Some((str::from_utf8(&input[..at]).ok()?, &input[at + 1..]))
}
