//! Many patterns in one segment tree. The tree only narrows the field: each pattern has the last word on its match.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::pattern::{Kind, Part, Tail};
use crate::{Captures, Case, Path, Pattern};

/// Indices of patterns, in the order in which they were added.
pub type Candidates = SmallVec<[u32; 8]>;

#[derive(Debug, Default)]
struct Node {
    /// Children by segment, in lower case where the matcher ignores case.
    literals: FxHashMap<Box<[u8]>, u32>,
    /// The child for every other kind of single segment.
    wildcard: Option<u32>,
    /// Patterns for paths that end here.
    ends: SmallVec<[u32; 2]>,
    /// Patterns that the tree can't follow further: prefixes, `*`, `**` and RegExps.
    open: SmallVec<[u32; 2]>,
}

#[derive(Debug)]
pub struct Matcher {
    patterns: Vec<Pattern>,
    /// The root comes first.
    nodes: Vec<Node>,
    case: Case,
}

impl Matcher {
    /// A matcher that ignores case can hold patterns of both kinds; one that doesn't needs case-sensitive patterns.
    pub fn new(case: Case) -> Self {
        Self { patterns: Vec::new(), nodes: vec![Node::default()], case }
    }

    pub fn patterns(&self) -> &[Pattern] {
        &self.patterns
    }

    pub fn push(&mut self, pattern: Pattern) {
        let index = self.patterns.len() as u32;
        let mut node = 0;
        let mut open = true;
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
        if open { &mut node.open } else { &mut node.ends }.push(index);
        self.patterns.push(pattern);
    }

    fn child(&mut self, parent: usize, part: &Part) -> usize {
        let fresh = self.nodes.len() as u32;
        let parent = &mut self.nodes[parent];
        let child = *match part {
            Part::Literal(text) if self.case == Case::Insensitive => {
                parent.literals.entry(text.as_bytes().to_ascii_lowercase().into()).or_insert(fresh)
            }
            Part::Literal(text) => parent.literals.entry(text.as_bytes().into()).or_insert(fresh),
            _ => parent.wildcard.get_or_insert(fresh),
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
        self.descend(&self.nodes[0], path, from, found);
        if found.len() > 1 {
            found.sort_unstable();
        }
    }

    fn descend<'a>(&'a self, mut node: &'a Node, path: &Path<'_>, mut depth: usize, found: &mut Candidates) {
        loop {
            for &index in &node.open {
                found.push(index);
            }
            if depth == path.depth() {
                for &index in &node.ends {
                    found.push(index);
                }
                return;
            }
            let literal = if node.literals.is_empty() { None } else { self.literal(node, path.bytes(depth)) };
            depth += 1;
            if let (Some(_), Some(wildcard)) = (literal, node.wildcard) {
                self.descend(&self.nodes[wildcard as usize], path, depth, found);
            }
            let Some(child) = literal.or(node.wildcard) else { return };
            node = &self.nodes[child as usize];
        }
    }

    #[inline]
    fn literal(&self, node: &Node, segment: &[u8]) -> Option<u32> {
        if self.case == Case::Insensitive && segment.iter().any(u8::is_ascii_uppercase) {
            return node.literals.get(&*segment.to_ascii_lowercase()).copied();
        }
        node.literals.get(segment).copied()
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
