//! Reads the text of a pattern into segments.

use std::fmt::Write;

use crate::lexer::{braced_constraint, closing, name_length};
use crate::pattern::{Part, Segments, Tail};
use crate::{Case, Extent, PatternError, js_regex, path};

/// The most captures in one pattern.
const MAX_CAPTURES: usize = 64;

pub(crate) const MISPLACED_MARK: &str = "\"?\" only follows a capture that fills its segment, as in \"/:id?\". Put any other \
    optional part in braces, as in \"/:file{.:ext}\". A query is not part of a pattern: read req.query.";

/// A stretch of one segment.
#[derive(Clone)]
pub(crate) enum Piece {
    Text(String),
    Star,
    Capture {
        name: u32,
        constraint: Option<String>,
    },
}

pub(crate) struct Parser<'a> {
    text: &'a str,
    pub(crate) at: usize,
    case: Case,
    pub(crate) names: Vec<Box<str>>,
    /// Braces end a piece of text, since they mark optional groups.
    pub(crate) has_groups: bool,
}

pub(crate) fn parse(
    text: &str,
    extent: Extent,
    case: Case,
) -> Result<(Segments, Vec<Box<str>>), PatternError> {
    let mut parser = Parser::new(text, case);
    parser.check_start()?;
    let open = extent == Extent::Prefix;
    let mut segments = Segments {
        parts: Vec::new(),
        required: 0,
        tail: if open {
            Tail::Open(None)
        } else {
            Tail::Nothing
        },
    };
    while parser.skip_slashes() {
        let start = parser.at;
        let after_optional = segments.required < segments.parts.len();
        let mut optional = false;
        if let Some(name) = parser.final_star() {
            segments.tail = match name {
                "" if open => Tail::Open(None),
                "" => Tail::Rest(Some(parser.name(start, "*")?)),
                _ if open => Tail::Open(Some(parser.name(start, name)?)),
                _ => Tail::Rest(Some(parser.name(start, name)?)),
            };
        } else {
            let part = parser.segment(&mut optional)?;
            segments.parts.push(part);
            segments.required += usize::from(!optional);
        }
        if after_optional && !optional {
            return Err(parser.error(
                start,
                "only optional captures may follow an optional one. Write it in braces, as in \"{/:id}\".",
            ));
        }
    }
    Ok((segments, parser.names))
}

impl<'a> Parser<'a> {
    pub(crate) fn new(text: &'a str, case: Case) -> Self {
        Self {
            text,
            at: 0,
            case,
            names: Vec::new(),
            has_groups: false,
        }
    }

    pub(crate) fn check_start(&self) -> Result<(), PatternError> {
        if self.text.starts_with('/') || self.has_groups && self.text.starts_with("{/") {
            return Ok(());
        }
        Err(self.error(
            0,
            format!(
                "a pattern starts with a slash. Did you mean \"/{}\"?",
                self.text
            ),
        ))
    }

    pub(crate) fn error(&self, position: usize, problem: impl Into<String>) -> PatternError {
        PatternError::new(self.text, position, problem)
    }

    pub(crate) fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn at_boundary(&self) -> bool {
        self.rest().is_empty() || self.rest().starts_with('/')
    }

    /// Moves to the next segment, if there is one.
    fn skip_slashes(&mut self) -> bool {
        self.at = self.text.len() - self.rest().trim_start_matches('/').len();
        self.at < self.text.len()
    }

    /// Takes a last segment of `*` or `*name`.
    fn final_star(&mut self) -> Option<&'a str> {
        let name = self.rest().strip_prefix('*')?.trim_end_matches('/');
        (name_length(name) == name.len()).then(|| {
            self.at = self.text.len();
            name
        })
    }

    pub(crate) fn name(&mut self, position: usize, name: &str) -> Result<u32, PatternError> {
        if self.names.iter().any(|known| **known == *name) {
            return Err(self.error(
                position,
                format!("\"{name}\" is captured twice. Give one another name."),
            ));
        }
        if name == "__proto__" {
            return Err(self.error(
                position,
                "\"__proto__\" can't name a capture. Choose another name.",
            ));
        }
        if self.names.len() == MAX_CAPTURES {
            return Err(self.error(
                position,
                format!("a pattern has at most {MAX_CAPTURES} captures."),
            ));
        }
        self.names.push(name.into());
        Ok(self.names.len() as u32 - 1)
    }

    fn segment(&mut self, optional: &mut bool) -> Result<Part, PatternError> {
        let start = self.at;
        if self.rest().split('/').next() == Some("**") {
            self.at += 2;
            return Ok(Part::Many);
        }
        let mut pieces = Vec::new();
        while !self.at_boundary() {
            let position = self.at;
            if self.rest().starts_with('?') {
                self.at += 1;
                *optional = matches!(pieces[..], [Piece::Capture { .. }]) && self.at_boundary();
                if !*optional {
                    return Err(self.error(position, MISPLACED_MARK));
                }
                break;
            }
            let piece = self.piece()?;
            if pieces.last().is_some_and(Piece::is_unbounded) && piece.is_unbounded() {
                let problem = "two wildcards or captures touch. Put text between them, or give \"**\" a whole segment.";
                return Err(self.error(position, problem));
            }
            match (pieces.last_mut(), piece) {
                (Some(Piece::Text(before)), Piece::Text(text)) => before.push_str(&text),
                (_, piece) => pieces.push(piece),
            }
        }
        self.part(start, &pieces)
    }

    pub(crate) fn piece(&mut self) -> Result<Piece, PatternError> {
        let start = self.at;
        if self.rest().starts_with('*') {
            self.at += 1;
            return Ok(Piece::Star);
        }
        // Fastify's spelling of a literal colon.
        if self.rest().starts_with("::") {
            self.at += 2;
            return Ok(Piece::Text(":".into()));
        }
        if let Some(after) = self.rest().strip_prefix(':') {
            let name = &after[..name_length(after)];
            if name.is_empty() {
                return Err(self.error(
                    start,
                    "\":\" needs a name, as in \":id\". For a literal colon, write \"\\:\".",
                ));
            }
            self.at += 1 + name.len();
            return Ok(Piece::Capture {
                name: self.name(start, name)?,
                constraint: self.constraint()?,
            });
        }
        let mut text = String::new();
        let mut chars = self.rest().chars();
        let has_groups = self.has_groups;
        let ends_text =
            |c: &char| matches!(c, '/' | '*' | ':' | '?') || has_groups && matches!(c, '{' | '}');
        while let Some(next) = chars.next().filter(|c| !ends_text(c)) {
            let literal = if next == '\\' {
                chars.next().filter(|&c| c != '/')
            } else {
                Some(next)
            };
            text.push(
                literal.ok_or_else(|| {
                    self.error(self.at, "\"\\\" escapes nothing here. Remove it.")
                })?,
            );
            self.at = self.text.len() - chars.as_str().len();
        }
        Ok(Piece::Text(
            path::decode(&text).map_or_else(|| text.clone(), Into::into),
        ))
    }

    fn constraint(&mut self) -> Result<Option<String>, PatternError> {
        if !self.rest().starts_with('(') && braced_constraint(self.rest()).is_none() {
            return Ok(None);
        }
        let open = self.at;
        let close = open
            + closing(self.rest())
                .ok_or_else(|| self.error(open, "this \"(\" is never closed. Add a \")\"."))?;
        self.at = close + 1;
        if close == open + 1 {
            return Err(self.error(
                open,
                "the constraint is empty. Remove it, or write one like \"([0-9]+)\".",
            ));
        }
        js_regex::constraint(&self.text[open + 1..close])
            .map(Some)
            .map_err(|error| self.error(open + 1 + error.position, error.problem))
    }

    fn part(&self, start: usize, pieces: &[Piece]) -> Result<Part, PatternError> {
        let (before, middle) = match pieces {
            [Piece::Text(text)] if text == "." || text == ".." => {
                return Err(self.error(
                    start,
                    "dot segments are resolved before matching. Write the resolved path.",
                ));
            }
            [Piece::Text(text)] => return Ok(Part::Literal(text.as_str().into())),
            [Piece::Text(text), rest @ ..] => (text.as_str(), rest),
            _ => ("", pieces),
        };
        let (middle, after) = match middle {
            [rest @ .., Piece::Text(text)] => (rest, text.as_str()),
            _ => (middle, ""),
        };
        let name = match middle {
            [Piece::Star] => None,
            [
                Piece::Capture {
                    name,
                    constraint: None,
                },
            ] => Some(*name),
            _ => return self.regex_part(start, pieces),
        };
        Ok(if pieces.len() == 1 {
            Part::Any(name)
        } else {
            Part::Between {
                before: before.into(),
                name,
                after: after.into(),
            }
        })
    }

    fn regex_part(&self, start: usize, pieces: &[Piece]) -> Result<Part, PatternError> {
        let mut source = String::from("^");
        let mut names = Vec::new();
        for piece in pieces {
            match piece {
                Piece::Text(text) => source.push_str(&regex::escape(text)),
                Piece::Star => source.push_str("(?s:.*)"),
                Piece::Capture { name, constraint } => {
                    let _ = write!(source, "({})", constraint.as_deref().unwrap_or("(?s:.+)"));
                    names.push(*name);
                }
            }
        }
        source.push('$');
        let regex =
            js_regex::build(&source, self.case).map_err(|problem| self.error(start, problem))?;
        Ok(Part::Regex(Box::new((regex, names))))
    }
}

impl Piece {
    fn is_unbounded(&self) -> bool {
        matches!(
            self,
            Self::Star
                | Self::Capture {
                    constraint: None,
                    ..
                }
        )
    }
}
