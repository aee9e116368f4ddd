//! Rewrites a JavaScript regular expression for the regex crate, which runs in linear time.
//!
//! The two differ quietly: there `\d` and `\w` cover all of Unicode, and `[`, `&&` and `--` mean
//! something in a class.

use std::fmt::Write;

use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{Class, Hir, HirKind};

use crate::{Case, PatternError};

const SPACE: &str =
    r"\t-\r \xA0\x{1680}\x{2000}-\x{200A}\x{2028}\x{2029}\x{202F}\x{205F}\x{3000}\x{FEFF}";

/// Compiles a `RegExp`. Its named groups, and only those, are the groups of the result.
pub(crate) fn compile(
    source: &str,
    flags: &str,
    case: Case,
) -> Result<(Regex, Vec<Box<str>>), PatternError> {
    let mut translator = Translator::new(source, flags, true);
    let body = translator.translate()?;
    let text = format!(
        "{}(?{}:{body})",
        if flags.contains('y') { r"\A" } else { "" },
        if flags.contains('m') { "mR" } else { "" }
    );
    let case = if flags.contains('i') {
        Case::Insensitive
    } else {
        case
    };
    Ok((
        build(&text, case).map_err(|problem| PatternError::new(source, 0, problem))?,
        translator.names,
    ))
}

/// Translates the constraint of a capture. It always covers the whole capture, so anchors around it
/// are dropped.
pub(crate) fn constraint(source: &str) -> Result<String, PatternError> {
    let text = Translator::new(source, "u", false).translate()?;
    let text = text.strip_prefix('^').unwrap_or(&text);
    Ok(text.strip_suffix('$').unwrap_or(text).to_owned())
}

/// Whether a translated constraint could match text that has a slash in it.
pub(crate) fn may_match_slash(constraint: &str) -> bool {
    fn has_slash(hir: &Hir) -> bool {
        match hir.kind() {
            HirKind::Literal(text) => text.0.contains(&b'/'),
            HirKind::Class(Class::Unicode(class)) => class
                .iter()
                .any(|range| (range.start()..=range.end()).contains(&'/')),
            kind => kind.subs().iter().any(has_slash),
        }
    }
    regex_syntax::parse(constraint).is_ok_and(|hir| has_slash(&hir))
}

pub(crate) fn build(source: &str, case: Case) -> Result<Regex, String> {
    RegexBuilder::new(source)
        .case_insensitive(case == Case::Insensitive)
        .build()
        .map_err(|error| {
            let text = error.to_string();
            let reason = text
                .lines()
                .last()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            format!("the regular expression is not valid: {reason}.")
        })
}

struct Translator<'a> {
    source: &'a str,
    flags: &'a str,
    rest: &'a str,
    keep_names: bool,
    names: Vec<Box<str>>,
    out: String,
}

/// What an escape or a character stands for.
enum Atom {
    Char(char),
    Set(String),
}

impl<'a> Translator<'a> {
    fn new(source: &'a str, flags: &'a str, keep_names: bool) -> Self {
        Self {
            source,
            flags,
            rest: source,
            keep_names,
            names: Vec::new(),
            out: String::new(),
        }
    }

    /// An error at the character that was just read, which is ASCII.
    fn error(&self, problem: &str) -> PatternError {
        PatternError::new(
            self.source,
            self.source.len() - self.rest.len() - 1,
            problem,
        )
    }

    fn next(&mut self) -> Option<char> {
        let next = self.rest.chars().next()?;
        self.rest = &self.rest[next.len_utf8()..];
        Some(next)
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest
            .strip_prefix(prefix)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    /// Takes the text up to `close`, and `close` itself.
    fn until(&mut self, close: char) -> Option<&'a str> {
        let (inside, rest) = self.rest.split_once(close)?;
        self.rest = rest;
        Some(inside)
    }

    fn emit(&mut self, atom: Atom) {
        match atom {
            Atom::Char(c) if c.is_ascii_alphanumeric() => self.out.push(c),
            Atom::Char(c) => drop(write!(self.out, r"\x{{{:X}}}", u32::from(c))),
            Atom::Set(set) => self.out.push_str(&set),
        }
    }

    fn translate(&mut self) -> Result<String, PatternError> {
        while let Some(next) = self.next() {
            let atom = match next {
                '\\' if self.eat("b") => Atom::Set(r"(?-u:\b)".into()),
                '\\' if self.eat("B") => Atom::Set(r"(?-u:\B)".into()),
                '\\' => self.escape()?,
                '(' => Atom::Set(self.group()?.into()),
                '[' => {
                    self.class()?;
                    continue;
                }
                '.' if self.flags.contains('s') => Atom::Set("(?s:.)".into()),
                '.' => Atom::Set(r"[^\n\r\x{2028}\x{2029}]".into()),
                '{' => self
                    .repetition()
                    .map_or(Atom::Char('{'), |counts| Atom::Set(format!("{{{counts}}}"))),
                ')' | '|' | '*' | '+' | '?' | '^' | '$' => Atom::Set(next.into()),
                _ => Atom::Char(next),
            };
            self.emit(atom);
        }
        Ok(std::mem::take(&mut self.out))
    }

    fn repetition(&mut self) -> Option<&'a str> {
        let length = self.rest.find(|c: char| !c.is_ascii_digit() && c != ',')?;
        (self.rest.starts_with(|c: char| c.is_ascii_digit())
            && self.rest[length..].starts_with('}'))
        .then(|| self.until('}'))?
    }

    fn group(&mut self) -> Result<&'static str, PatternError> {
        if ["?=", "?!", "?<=", "?<!"]
            .iter()
            .any(|start| self.rest.starts_with(start))
        {
            return Err(self
                .error("lookaround can't be matched in linear time. Test for it in the handler."));
        }
        if self.eat("?<") {
            let unnamed =
                self.error("this group needs a name other than \"__proto__\", closed by \">\".");
            let name = self
                .until('>')
                .filter(|name| *name != "__proto__")
                .ok_or(unnamed)?;
            if self.keep_names {
                self.names.push(name.into());
                return Ok("(");
            }
        } else if !self.eat("?:") && self.rest.starts_with('?') {
            return Err(
                self.error("this kind of group is not supported. Use \"(?:…)\" or \"(?<name>…)\".")
            );
        }
        Ok("(?:")
    }

    fn class(&mut self) -> Result<(), PatternError> {
        let unclosed = self.error("this \"[\" is never closed. Add a \"]\".");
        let negated = self.eat("^");
        if self.eat("]") {
            self.out.push_str(if negated { "(?s:.)" } else { "[a&&b]" });
            return Ok(());
        }
        self.out.push_str(if negated { "[^" } else { "[" });
        // A hyphen makes a range only between two characters.
        let mut can_start_range = false;
        let mut in_range = false;
        while let Some(next) = self.next() {
            if self.flags.contains('v')
                && (next == '[' || (matches!(next, '&' | '-') && self.rest.starts_with(next)))
            {
                return Err(
                    self.error("set operations in a class are not supported. List the characters.")
                );
            }
            let atom = match next {
                ']' => {
                    self.out.push(']');
                    return Ok(());
                }
                '-' if can_start_range && !self.rest.starts_with(']') => {
                    can_start_range = false;
                    in_range = true;
                    continue;
                }
                '\\' if self.eat("b") => Atom::Char('\u{8}'),
                '\\' => self.escape()?,
                _ => Atom::Char(next),
            };
            let is_char = matches!(atom, Atom::Char(_));
            if in_range {
                self.out.push_str(if is_char { "-" } else { r"\-" });
            }
            can_start_range = is_char && !in_range;
            in_range = false;
            self.emit(atom);
        }
        Err(unclosed)
    }

    fn escape(&mut self) -> Result<Atom, PatternError> {
        if self.rest.starts_with(|c| matches!(c, '1'..='9')) || self.rest.starts_with("k<") {
            return Err(self.error(
                "a backreference can't be matched in linear time. Compare captures in the handler.",
            ));
        }
        let broken = self.error("this escape is not complete.");
        let unicode = self.flags.contains(['u', 'v']);
        let Some(next) = self.next() else {
            return Err(broken);
        };
        let set = |members: &str| {
            Atom::Set(format!(
                "[{}{members}]",
                if next.is_uppercase() { "^" } else { "" }
            ))
        };
        let code = match next {
            'd' | 'D' => return Ok(set("0-9")),
            'w' | 'W' => return Ok(set("0-9A-Za-z_")),
            's' | 'S' => return Ok(set(SPACE)),
            'p' | 'P' if unicode && self.eat("{") => {
                return self
                    .until('}')
                    .map(|name| Atom::Set(format!(r"\{next}{{{name}}}")))
                    .ok_or(broken);
            }
            'u' if unicode && self.eat("{") => self
                .until('}')
                .and_then(|hex| u32::from_str_radix(hex, 16).ok()),
            'u' => self.code_units().or(Some('u'.into())),
            'x' => self.hex(2).or(Some('x'.into())),
            'c' => self.next().map(|letter| u32::from(letter) % 32),
            '0' => Some(0),
            't' => Some(9),
            'n' => Some(10),
            'v' => Some(11),
            'f' => Some(12),
            'r' => Some(13),
            _ => Some(next.into()),
        };
        code.and_then(char::from_u32).map(Atom::Char).ok_or(broken)
    }

    fn code_units(&mut self) -> Option<u32> {
        let high = self.hex(4)?;
        if (0xD800..0xDC00).contains(&high) && self.eat(r"\u") {
            return Some(0x10000 + ((high & 0x3FF) << 10) + (self.hex(4)? & 0x3FF));
        }
        Some(high)
    }

    fn hex(&mut self, digits: usize) -> Option<u32> {
        let hex = self
            .rest
            .get(..digits)
            .filter(|hex| hex.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        self.rest = &self.rest[digits..];
        u32::from_str_radix(hex, 16).ok()
    }
}
