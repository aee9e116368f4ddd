//! The list of operations that both syntaxes compile to, and its rendering.

use std::cell::RefCell;
use std::time::Duration;

use jiff::tz::TimeZone;

use crate::clock::{Clock, write_fraction, write_seconds};
use crate::escape::clean_length;
use crate::modifier::Modifier;
use crate::url::{UrlWriter, ValueKind};
use crate::{Escape, Source, Variable};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Moment {
    Start,
    End,
}

#[derive(Debug)]
pub(crate) enum Op {
    Text(String),
    /// An index into the variables.
    Variable(usize),
    Clock(Moment, Box<Clock>),
    Millis(Moment),
    Epoch {
        decimals: u32,
    },
    Elapsed {
        power: u32,
        decimals: u32,
    },
    /// Absent as soon as one of these is.
    All(Vec<Op>),
    /// The first of these that is present.
    First(Vec<Op>),
    /// The second if the first is present, and else the third.
    Either(Box<[Op; 3]>),
    /// A value in a URL.
    InUrl(Box<Op>, ValueKind),
    Modified(Box<Op>, Modifier),
    Escaped(Box<Op>, Escape),
}

impl Op {
    pub(crate) fn text(text: &str) -> Self {
        Self::Text(text.into())
    }

    pub(crate) fn with(self, modifier: Modifier) -> Self {
        Self::Modified(Box::new(self), modifier)
    }

    pub(crate) fn escaped(self, escape: Escape) -> Self {
        Self::Escaped(Box::new(self), escape)
    }

    /// Such as `1970-01-01T00:00:00.000Z`.
    pub(crate) fn iso_time(moment: Moment) -> Self {
        let clock = Clock::new("%Y-%m-%dT%H:%M:%S", TimeZone::UTC).expect("a valid format");
        Self::All(vec![
            Self::Clock(moment, Box::new(clock)),
            Self::Millis(moment),
            Self::text("Z"),
        ])
    }
}

#[derive(Debug, Default)]
pub struct Template {
    ops: Vec<Op>,
    variables: Vec<Variable>,
    /// What stands for an absent value.
    absent: &'static str,
    /// The names that must turn out to be captures, each with its position.
    pub(crate) captures: Vec<(Box<str>, usize)>,
    pub(crate) is_url: bool,
    scratch: RefCell<Vec<u8>>,
}

impl Template {
    pub(crate) fn with_absent(absent: &'static str) -> Self {
        Self {
            absent,
            ..Self::default()
        }
    }

    pub(crate) fn variable(&mut self, variable: Variable) -> Op {
        Op::Variable(
            self.variables
                .iter()
                .position(|known| *known == variable)
                .unwrap_or_else(|| {
                    self.variables.push(variable);
                    self.variables.len() - 1
                }),
        )
    }

    pub(crate) fn push(&mut self, op: Op) {
        match (self.ops.last_mut(), op) {
            (_, Op::Text(text)) if text.is_empty() => {}
            (Some(Op::Text(before)), Op::Text(text)) => before.push_str(&text),
            (_, op) => self.ops.push(op),
        }
    }

    /// All that rendering may ask for, each once.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The text that the template was written with, as opposed to its values, which `placeholder`
    /// stands for.
    pub fn outline(&self, placeholder: &str) -> String {
        self.ops
            .iter()
            .map(|op| {
                if let Op::Text(text) = op {
                    text
                } else {
                    placeholder
                }
            })
            .collect()
    }

    /// For a template that only joins text and values as they are: the texts, and between each two
    /// a variable's index. An absent value adds nothing.
    pub fn as_join(&self) -> Option<(Vec<&str>, Vec<usize>)> {
        let (mut texts, mut indices) = (vec![""], Vec::new());
        for op in &self.ops {
            match op {
                // `push` has joined the texts that follow each other.
                Op::Text(text) => texts[indices.len()] = text,
                Op::Variable(index) if self.absent.is_empty() => {
                    indices.push(*index);
                    texts.push("");
                }
                _ => return None,
            }
        }
        Some((texts, indices))
    }

    /// Appends the rendered text. It allocates nothing once `out` has grown.
    pub fn render(&self, source: &impl Source, out: &mut Vec<u8>) {
        if self.is_url {
            return self.render_url(source, out);
        }
        for op in &self.ops {
            if !self.attempt(op, source, out) {
                out.extend_from_slice(self.absent.as_bytes());
            }
        }
    }

    fn render_url(&self, source: &impl Source, out: &mut Vec<u8>) {
        let mut url = UrlWriter::new(out.len());
        for (index, mut op) in self.ops.iter().enumerate() {
            if let Op::Either(ops) = op {
                op = self.chosen(ops, source, out);
            }
            match op {
                Op::Text(text) => url.literal(text, out),
                Op::InUrl(inner, kind) => {
                    let next = self.ops.get(index + 1).map(|next| match next {
                        Op::Text(text) => &**text,
                        Op::InUrl(_, ValueKind::Query) => "?",
                        _ => "",
                    });
                    let own = if let Op::Modified(_, modifier) = &**inner {
                        modifier.own_text()
                    } else {
                        ""
                    };
                    let start = out.len();
                    self.attempt(inner, source, out);
                    self.rewrite(start, out, |value, out| {
                        url.value(value, *kind, own, next, out)
                    });
                }
                _ => unreachable!("parse_url wraps every value"),
            }
        }
    }

    fn chosen<'a>(
        &self,
        [test, first, second]: &'a [Op; 3],
        source: &impl Source,
        out: &mut Vec<u8>,
    ) -> &'a Op {
        let start = out.len();
        let is_present = self.attempt(test, source, out);
        out.truncate(start);
        if is_present { first } else { second }
    }

    /// Appends a value, or nothing if it is absent.
    #[inline(always)]
    fn attempt(&self, op: &Op, source: &impl Source, out: &mut Vec<u8>) -> bool {
        let start = out.len();
        let is_present = match op {
            Op::Text(text) => {
                out.extend_from_slice(text.as_bytes());
                true
            }
            Op::Variable(index) => source.append(*index, &self.variables[*index], out),
            _ => self.write(op, source, out).is_some(),
        };
        if !is_present {
            out.truncate(start);
        }
        is_present
    }

    #[inline(never)]
    fn write(&self, op: &Op, source: &impl Source, out: &mut Vec<u8>) -> Option<()> {
        let start = out.len();
        let at = |moment| match moment {
            Moment::Start => source.started(),
            Moment::End => source
                .started()
                .saturating_add(source.elapsed().unwrap_or(Duration::ZERO)),
        };
        match op {
            Op::Text(_) | Op::Variable(_) => self.attempt(op, source, out).then_some(())?,
            Op::Clock(moment, clock) => clock.write(at(*moment), out),
            Op::Millis(moment) => write_fraction(at(*moment).subsec_nanos(), 3, out),
            Op::Epoch { decimals } => write_seconds(at(Moment::End), 0, *decimals, out),
            Op::Elapsed { power, decimals } => {
                write_seconds(source.elapsed()?, *power, *decimals, out)
            }
            Op::All(ops) => ops
                .iter()
                .all(|op| self.attempt(op, source, out))
                .then_some(())?,
            Op::First(ops) => ops
                .iter()
                .any(|op| self.attempt(op, source, out))
                .then_some(())?,
            Op::Either(ops) => self
                .attempt(self.chosen(ops, source, out), source, out)
                .then_some(())?,
            Op::InUrl(inner, _) => self.attempt(inner, source, out).then_some(())?,
            Op::Modified(inner, modifier) => {
                let is_present = self.attempt(inner, source, out);
                self.rewrite(start, out, |value, out| {
                    modifier.apply(is_present.then_some(value), out)
                })?;
            }
            Op::Escaped(inner, escape) => {
                self.attempt(inner, source, out).then_some(())?;
                let clean = start + clean_length(&out[start..]);
                if clean < out.len() {
                    self.rewrite(clean, out, |rest, out| escape.write(rest, out));
                }
            }
        }
        Some(())
    }

    /// Takes the end off `out`, for `write` to put something in its place.
    fn rewrite<T>(
        &self,
        start: usize,
        out: &mut Vec<u8>,
        write: impl FnOnce(&[u8], &mut Vec<u8>) -> T,
    ) -> T {
        let mut scratch = self.scratch.borrow_mut();
        scratch.clear();
        scratch.extend_from_slice(&out[start..]);
        out.truncate(start);
        write(&scratch, out)
    }
}
