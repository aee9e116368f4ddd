//! Many patterns in one segment tree. The tree only narrows the field: each pattern has the last word on its match.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::pattern::{Kind, Part, Tail};
use crate::words::fingerprint;
use crate::{Captures, Path, Pattern};

/// Indices of patterns, in the order in which they were added.
pub type Candidates = SmallVec<[u32; 8]>;

/// Most nodes have one literal child at most, which is then found with no table.
#[derive(Debug, Default)]
struct Literals {
    first: Option<(u64, u32)>,
    others: FxHashMap<u64, u32>,
}

impl Literals {
    #[inline]
    fn get(&self, segment: &[u8]) -> Option<u32> {
        let (first, child) = self.first?;
        let key = fingerprint(segment);
        if key == first { Some(child) } else { self.others.get(&key).copied() }
    }

    fn get_or_insert(&mut self, segment: &[u8], fresh: u32) -> u32 {
        let key = fingerprint(segment);
        let (first, child) = *self.first.get_or_insert((key, fresh));
        if key == first { child } else { *self.others.entry(key).or_insert(fresh) }
    }
}

#[derive(Debug, Default)]
struct Node {
    /// Children by their segment's fingerprint. Segments that share one share a child.
    literals: Literals,
    /// The child for every other kind of single segment.
    wildcard: Option<u32>,
    /// Patterns for paths that end here.
    ends: SmallVec<[u32; 2]>,
    /// Patterns that the tree can't follow further: prefixes, `*`, `**` and RegExps.
    open: Vec<u32>,
}

#[derive(Debug)]
pub struct Matcher {
    patterns: Vec<Pattern>,
    /// The root comes first.
    nodes: Vec<Node>,
}

impl Default for Matcher {
    fn default() -> Self {
        Self { patterns: Vec::new(), nodes: vec![Node::default()] }
    }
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
            whole.lead.iter().for_each(|part| node = self.child(node, part));
        }
        if let Kind::Segments(segments) = &pattern.kind {
            let fixed = segments.parts.iter().take_while(|part| !matches!(part, Part::Many)).take(segments.required);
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
        self.patterns.push(pattern);
    }

    fn child(&mut self, parent: usize, part: &Part) -> usize {
        let fresh = self.nodes.len() as u32;
        let parent = &mut self.nodes[parent];
        let child = match part {
            Part::Literal(text) => parent.literals.get_or_insert(text.as_bytes(), fresh),
            _ => *parent.wildcard.get_or_insert(fresh),
        };
        if child == fresh {
            self.nodes.push(Node::default());
        }
        child as usize
    }

    /// The patterns that might match from segment `from` on. Each node is visited at most once.
    #[inline]
    pub fn candidates(&self, path: &Path<'_>, from: usize, found: &mut Candidates) {
        found.clear();
        let (text, spans) = path.segments();
        self.descend(&self.nodes[0], text.as_bytes(), &spans[from..], found);
        if found.len() > 1 {
            found.sort_unstable();
        }
    }

    fn descend<'a>(&'a self, mut node: &'a Node, text: &[u8], mut spans: &[(u32, u32)], found: &mut Candidates) {
        loop {
            node.open.iter().for_each(|&index| found.push(index));
            let Some((&(start, end), rest)) = spans.split_first() else {
                return node.ends.iter().for_each(|&index| found.push(index));
            };
            spans = rest;
            let literal = node.literals.first.and_then(|_| node.literals.get(&text[start as usize..end as usize]));
            if let (Some(_), Some(wildcard)) = (literal, node.wildcard) {
                self.descend(&self.nodes[wildcard as usize], text, spans, found);
            }
            let Some(child) = literal.or(node.wildcard) else { return };
            node = &self.nodes[child as usize];
        }
    }

    /// The first pattern that matches, of those from index `skip` on, with its captures.
    #[inline]
    pub fn find(&self, path: &Path<'_>, from: usize, skip: u32, captures: &mut Captures) -> Option<u32> {
        if !path.is_valid() {
            return None;
        }
        let mut candidates = Candidates::new();
        self.candidates(path, from, &mut candidates);
        let mut matches = |index: u32| self.patterns[index as usize].find(path, from, captures).is_some();
        candidates.iter().copied().find(|&index| index >= skip && matches(index))
    }
}
