//! Many patterns in one segment tree. The tree narrows the field, and a pattern has the last word
//! on its match, unless it has only literals and plain captures, and the tree has compared all of
//! those literals exactly.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::path::Span;
use crate::pattern::{Kind, Part, Tail};
use crate::words::{Short, fingerprint};
use crate::{Capture, Captures, Path, Pattern};

/// Indices of patterns, in the order in which they were added.
pub type Candidates = SmallVec<[u32; 8]>;

/// Most nodes have one literal child at most, which is then found with no table.
#[derive(Debug, Default)]
struct Literals {
    first: Option<(u64, u32)>,
    others: FxHashMap<u64, u32>,
}

impl Literals {
    #[inline(always)]
    fn get(&self, segment: &[u8]) -> Option<u32> {
        let (first, child) = self.first?;
        let key = fingerprint(segment);
        if key == first {
            Some(child)
        } else {
            self.others.get(&key).copied()
        }
    }

    fn get_or_insert(&mut self, segment: &[u8], fresh: u32) -> u32 {
        let key = fingerprint(segment);
        let (first, child) = *self.first.get_or_insert((key, fresh));
        if key == first {
            child
        } else {
            *self.others.entry(key).or_insert(fresh)
        }
    }
}

#[derive(Debug, Default)]
struct Node {
    /// The literal that leads here, if it is short and the only one.
    literal: Option<Short>,
    /// Children by their segment's fingerprint. Segments that share one share a child.
    literals: Literals,
    /// The child for every other kind of single segment.
    wildcard: Option<u32>,
    /// Patterns for paths that end here.
    ends: SmallVec<[u32; 2]>,
    /// Patterns that the tree can't follow further: prefixes, `*`, `**` and RegExps.
    open: Vec<u32>,
}

/// The name and the segment of each capture.
type PlainCaptures = SmallVec<[(u32, u32); 3]>;

#[derive(Debug)]
pub struct Matcher {
    patterns: Vec<Pattern>,
    /// For each pattern of only literals and plain captures.
    plain: Vec<Option<PlainCaptures>>,
    /// The root comes first.
    nodes: Vec<Node>,
}

impl Default for Matcher {
    fn default() -> Self {
        Self {
            patterns: Vec::new(),
            plain: Vec::new(),
            nodes: vec![Node::default()],
        }
    }
}

fn plain_captures(pattern: &Pattern) -> Option<PlainCaptures> {
    let Kind::Segments(segments) = &pattern.kind else {
        return None;
    };
    let mut captures = SmallVec::new();
    for (part, segment) in segments.parts.iter().zip(0..) {
        match part {
            Part::Literal(_) | Part::Any(None) => {}
            Part::Any(Some(name)) => captures.push((*name, segment)),
            _ => return None,
        }
    }
    Some(captures)
}

impl Matcher {
    pub fn patterns(&self) -> &[Pattern] {
        &self.patterns
    }

    pub fn push(&mut self, pattern: Pattern) {
        let index = self.patterns.len() as u32;
        let mut node = 0;
        let mut open = true;
        if let Kind::Regex(whole) = &pattern.kind {
            whole
                .lead
                .iter()
                .for_each(|part| node = self.child(node, part));
        }
        if let Kind::Segments(segments) = &pattern.kind {
            let fixed = segments
                .parts
                .iter()
                .take_while(|part| !matches!(part, Part::Many))
                .take(segments.required);
            let mut depth = 0;
            for part in fixed {
                node = self.child(node, part);
                depth += 1;
            }
            open = depth < segments.parts.len() || segments.tail != Tail::Nothing;
        }
        let node = &mut self.nodes[node];
        if open {
            node.open.push(index)
        } else {
            node.ends.push(index)
        }
        self.plain.push(plain_captures(&pattern).filter(|_| !open));
        self.patterns.push(pattern);
    }

    fn child(&mut self, parent: usize, part: &Part) -> usize {
        let fresh = self.nodes.len() as u32;
        let parent = &mut self.nodes[parent];
        let child = match part {
            Part::Literal(text) => parent.literals.get_or_insert(text.as_bytes(), fresh),
            _ => *parent.wildcard.get_or_insert(fresh),
        };
        let literal = if let Part::Literal(text) = part {
            Short::of(text.as_bytes())
        } else {
            None
        };
        if child == fresh {
            self.nodes.push(Node {
                literal,
                ..Node::default()
            });
        }
        self.nodes[child as usize]
            .literal
            .take_if(|known| Some(*known) != literal);
        child as usize
    }

    /// The patterns that might match from segment `from` on. Each node is visited at most once.
    #[inline]
    pub fn candidates(&self, path: &Path<'_>, from: usize, found: &mut Candidates) {
        found.clear();
        let (text, spans) = path.segments();
        self.descend(
            &self.nodes[0],
            text.as_bytes(),
            &spans[from..],
            true,
            &mut |index, _| found.push(index),
        );
        if found.len() > 1 {
            found.sort_unstable();
        }
    }

    /// Gives `found` each candidate, and whether the path ends with it and has had each literal on
    /// the way exactly.
    #[inline(always)]
    fn descend<'a>(
        &'a self,
        mut node: &'a Node,
        text: &[u8],
        mut spans: &[Span],
        mut is_exact: bool,
        found: &mut impl FnMut(u32, bool),
    ) {
        loop {
            node.open.iter().for_each(|&index| found(index, false));
            let Some((&(start, end), rest)) = spans.split_first() else {
                return node.ends.iter().for_each(|&index| found(index, is_exact));
            };
            spans = rest;
            let segment = &text[start as usize..end as usize];
            let Some(child) = node.literals.get(segment) else {
                let Some(wildcard) = node.wildcard else {
                    return;
                };
                node = &self.nodes[wildcard as usize];
                continue;
            };
            if let Some(wildcard) = node.wildcard {
                self.branch(&self.nodes[wildcard as usize], text, spans, is_exact, found);
            }
            node = &self.nodes[child as usize];
            is_exact &= node.literal.is_some() && node.literal == Short::of(segment);
        }
    }

    /// Keeps the recursion apart, so that the usual way down is inlined.
    #[inline(never)]
    fn branch(
        &self,
        node: &Node,
        text: &[u8],
        spans: &[Span],
        is_exact: bool,
        found: &mut impl FnMut(u32, bool),
    ) {
        self.descend(node, text, spans, is_exact, found);
    }

    /// The first pattern that matches, of those from index `skip` on, with its captures.
    #[inline]
    pub fn find(
        &self,
        path: &Path<'_>,
        from: usize,
        skip: u32,
        captures: &mut Captures,
    ) -> Option<u32> {
        if !path.is_valid() {
            return None;
        }
        let (mut certain, mut unsure, (text, spans)) =
            (u32::MAX, Candidates::new(), path.segments());
        self.descend(
            &self.nodes[0],
            text.as_bytes(),
            &spans[from..],
            true,
            &mut |index, is_exact| match index {
                _ if index < skip => {}
                _ if is_exact && self.plain[index as usize].is_some() => {
                    certain = certain.min(index)
                }
                _ => unsure.push(index),
            },
        );
        if !unsure.is_empty() {
            unsure.sort_unstable();
            let mut earlier = unsure.iter().copied().take_while(|&index| index < certain);
            if let Some(index) = earlier.find(|&index| {
                self.patterns[index as usize]
                    .find(path, from, captures)
                    .is_some()
            }) {
                return Some(index);
            }
        }
        captures.clear();
        for &(name, segment) in self.plain.get(certain as usize)?.as_ref()? {
            let (start, end) = path.span(from + segment as usize);
            captures.push(Capture { name, start, end });
        }
        Some(certain)
    }
}
