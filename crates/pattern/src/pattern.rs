//! One compiled pattern, and how it is tested against a path.

use regex::Regex;
use smallvec::SmallVec;

use crate::Path;

/// A pattern as its user wrote it.
#[derive(Clone, Copy, Debug)]
pub enum Source<'a> {
    Text(&'a str),
    /// A JavaScript `RegExp`.
    RegExp {
        source: &'a str,
        flags: &'a str,
    },
}

/// How much of a path a pattern has to cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Whole,
    /// Any number of whole segments may follow.
    Prefix,
}

/// Whether ASCII letter case counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    Sensitive,
    Insensitive,
}

/// Where a capture lies in [`Path::as_str`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capture {
    /// An index into [`Pattern::names`].
    pub name: u32,
    pub start: u32,
    pub end: u32,
}

pub type Captures = SmallVec<[Capture; 6]>;

/// What one segment must look like.
#[derive(Clone, Debug)]
pub(crate) enum Part {
    Literal(Box<str>),
    Any(Option<u32>),
    /// One capture or `*` between literals, which needs no regex.
    Between {
        before: Box<str>,
        name: Option<u32>,
        after: Box<str>,
    },
    /// The regex, and the name of each of its groups.
    Regex(Box<(Regex, Vec<u32>)>),
    /// `**`.
    Many,
}

/// What may follow the parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tail {
    Nothing,
    /// A final `*`: at least a slash.
    Rest(Option<u32>),
    /// Anything, and it is left for an inner scope.
    Open(Option<u32>),
}

#[derive(Clone, Debug)]
pub(crate) struct Segments {
    pub(crate) parts: Vec<Part>,
    /// How many of the parts must be present; the others are `:name?`.
    pub(crate) required: usize,
    pub(crate) tail: Tail,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Segments(Segments),
    Regex(Box<WholePath>),
}

/// A pattern that is tested on all the rest of the path at once.
#[derive(Clone, Debug)]
pub(crate) struct WholePath {
    pub(crate) regex: Regex,
    /// The name of each of its groups.
    pub(crate) names: Vec<u32>,
    pub(crate) extent: Extent,
    /// Literal segments that every match starts with, by which a matcher narrows the field.
    pub(crate) lead: Vec<Part>,
}

#[derive(Clone, Debug)]
pub struct Pattern {
    pub(crate) kind: Kind,
    pub(crate) case: Case,
    pub(crate) names: Vec<Box<str>>,
    /// Each part takes exactly one segment, so nothing is ever tried twice.
    is_rigid: bool,
}

impl Pattern {
    pub(crate) fn of(kind: Kind, case: Case, names: Vec<Box<str>>) -> Self {
        let is_rigid = matches!(&kind, Kind::Segments(Segments { parts, required, .. }) if *required == parts.len() && !parts.iter().any(|part| matches!(part, Part::Many)));
        Self {
            kind,
            case,
            names,
            is_rigid,
        }
    }

    /// The names of the captures, in written order.
    pub fn names(&self) -> &[Box<str>] {
        &self.names
    }

    pub fn case(&self) -> Case {
        self.case
    }

    /// Tests the path from segment `from` on. A match fills `captures` and gives the depth that it
    /// reached.
    #[inline]
    pub fn find(&self, path: &Path<'_>, from: usize, captures: &mut Captures) -> Option<usize> {
        match &self.kind {
            Kind::Segments(Segments { parts, tail, .. }) if self.is_rigid => {
                captures.clear();
                let depth = from + parts.len();
                let is_match = depth <= path.depth()
                    && parts
                        .iter()
                        .zip(from..)
                        .all(|(part, index)| part.accepts(path, index, self.case, captures));
                (is_match && tail.accepts(path, depth, depth == from, captures)).then_some(depth)
            }
            Kind::Segments(segments) => (segments.required..segments.parts.len() + 1)
                .rev()
                .find_map(|count| {
                    captures.clear();
                    self.find_parts(
                        &segments.parts[..count],
                        segments.tail,
                        path,
                        from,
                        captures,
                    )
                }),
            Kind::Regex(whole) => find_regexp(whole, path, from, captures),
        }
    }

    pub fn is_match(&self, path: &Path<'_>, from: usize) -> bool {
        self.find(path, from, &mut Captures::new()).is_some()
    }

    /// Only the latest `**` is ever retried, which keeps the work linear in the path.
    #[inline(never)]
    fn find_parts(
        &self,
        parts: &[Part],
        tail: Tail,
        path: &Path<'_>,
        from: usize,
        out: &mut Captures,
    ) -> Option<usize> {
        let mut part = 0;
        let mut depth = from;
        let mut retry = None;
        loop {
            match parts.get(part) {
                None if tail.accepts(path, depth, depth == from, out) => return Some(depth),
                Some(Part::Many) => {
                    part += 1;
                    retry = Some((part, depth, out.len()));
                }
                Some(next) if depth < path.depth() && next.accepts(path, depth, self.case, out) => {
                    part += 1;
                    depth += 1;
                }
                _ => {
                    let (after, skipped, kept) =
                        retry.filter(|&(_, skipped, _)| skipped < path.depth())?;
                    part = after;
                    depth = skipped + 1;
                    retry = Some((after, depth, kept));
                    out.truncate(kept);
                }
            }
        }
    }
}

impl Case {
    #[inline]
    fn equal(self, a: &[u8], b: &[u8]) -> bool {
        match self {
            Self::Sensitive => crate::words::equal(a, b),
            Self::Insensitive => a.eq_ignore_ascii_case(b),
        }
    }
}

impl Part {
    #[inline(always)]
    pub(crate) fn accepts(
        &self,
        path: &Path<'_>,
        index: usize,
        case: Case,
        out: &mut Captures,
    ) -> bool {
        match self {
            Self::Literal(text) => case.equal(text.as_bytes(), path.bytes(index)),
            Self::Any(name) => {
                if let Some(name) = *name {
                    let (start, end) = path.span(index);
                    out.push(Capture { name, start, end });
                }
                true
            }
            _ => self.accepts_inside(path, index, case, out),
        }
    }

    #[inline(never)]
    fn accepts_inside(
        &self,
        path: &Path<'_>,
        index: usize,
        case: Case,
        out: &mut Captures,
    ) -> bool {
        let capture = |name, start, end| Capture {
            name,
            start: path.encoded_offset(index, start),
            end: path.encoded_offset(index, end),
        };
        match self {
            Self::Between {
                before,
                name,
                after,
            } => {
                let text = path.bytes(index);
                let fits = text.len() >= before.len() + after.len() + usize::from(name.is_some())
                    && case.equal(&text[..before.len()], before.as_bytes())
                    && case.equal(&text[text.len() - after.len()..], after.as_bytes());
                if let (true, Some(name)) = (fits, *name) {
                    out.push(capture(name, before.len(), text.len() - after.len()));
                }
                fits
            }
            Self::Regex(compiled) => {
                let (regex, names) = &**compiled;
                let Some(found) = regex.captures(path.segment(index)) else {
                    return false;
                };
                for (group, &name) in found.iter().skip(1).zip(names) {
                    out.extend(group.map(|group| capture(name, group.start(), group.end())));
                }
                true
            }
            _ => true,
        }
    }
}

impl Tail {
    /// `at_root` lets `/*` match a mount's empty remainder, which stands for `/`.
    #[inline]
    fn accepts(self, path: &Path<'_>, depth: usize, at_root: bool, out: &mut Captures) -> bool {
        let more = depth < path.depth();
        let name = match self {
            Self::Nothing => return !more,
            Self::Rest(_) if !more && !at_root && !path.as_str().ends_with('/') => return false,
            Self::Rest(name) | Self::Open(name) => name,
        };
        if let Some(name) = name {
            let end = path.as_str().len() as u32;
            out.push(Capture {
                name,
                start: if more { path.span(depth).0 } else { end },
                end,
            });
        }
        true
    }
}

/// As a prefix, a RegExp takes the whole segments that it covers from the start of the path.
#[inline(never)]
fn find_regexp(
    WholePath {
        regex,
        names,
        extent,
        ..
    }: &WholePath,
    path: &Path<'_>,
    from: usize,
    out: &mut Captures,
) -> Option<usize> {
    let (text, offsets) = decoded_text(path, from);
    let found = regex.captures(&text)?;
    out.clear();
    for (&name, group) in names.iter().zip(found.iter().skip(1)) {
        let Some(group) = group else { continue };
        out.push(Capture {
            name,
            start: offsets[group.start()],
            end: offsets[group.end()],
        });
    }
    let whole = found.get(0)?;
    Some(match extent {
        Extent::Whole => path.depth(),
        Extent::Prefix if whole.start() > 0 => from,
        Extent::Prefix => {
            from + (from..path.depth())
                .take_while(|&i| path.span(i).1 <= offsets[whole.end()])
                .count()
        }
    })
}

/// The path as a RegExp sees it, and the encoded offset of each of its bytes and of its end.
fn decoded_text(path: &Path<'_>, from: usize) -> (String, Vec<u32>) {
    let mut text = Vec::new();
    let mut offsets = Vec::new();
    for index in from..path.depth() {
        let (mut at, end) = path.span(index);
        text.push(b'/');
        offsets.push(at - 1);
        let escaped = path.bytes(index).len() != (end - at) as usize;
        for &byte in path.bytes(index) {
            if byte == b'/' {
                text.extend_from_slice(&path.as_str().as_bytes()[at as usize..at as usize + 3]);
                offsets.extend(at..at + 3);
            } else {
                text.push(byte);
                offsets.push(at);
            }
            at += if escaped && path.as_str().as_bytes()[at as usize] == b'%' {
                3
            } else {
                1
            };
        }
    }
    let end = path.as_str().len() as u32;
    if text.is_empty() || path.as_str().ends_with('/') {
        text.push(b'/');
        offsets.push(end - u32::from(path.as_str().ends_with('/')));
    }
    offsets.push(end);
    (
        String::from_utf8(text).expect("decoded segments are UTF-8"),
        offsets,
    )
}
