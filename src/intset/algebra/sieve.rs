//! Intersection and difference: each leaf of one tree passes through all the other trees.

use std::borrow::Cow;
use std::ops::ControlFlow;

use crate::intset::bits;
use crate::intset::directory::Node;
use crate::intset::leaf::{Bitmap, Form, Leaf};
use crate::intset::point::{CHUNK, CHUNK_WORDS, ChunkWords, Piece, Run, chunk_of};
use crate::intset::tree::Tree;

/// With this many members to a chunk, passing over its words is quicker than merging runs.
const CROWDED: u64 = 64;

/// A search in offsets or runs costs about as much as unpacking and merging this many items.
const ITEMS_PER_SEARCH: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    /// The members that all the other sets hold.
    Shared,
    /// The members that no other set holds.
    Own,
}

pub fn sift(
    tree: &Tree,
    others: &[Cow<Tree>],
    keep: Keep,
    mut emit: impl FnMut(Piece) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let mut sieve = Sieve {
        others,
        keep,
        words: [0; CHUNK_WORDS],
        other_words: [0; CHUNK_WORDS],
        runs: Vec::new(),
        other_runs: Vec::new(),
        shared: Vec::new(),
    };
    for leaf in tree.directory().leaves() {
        let shape = leaf.shape();
        let chunks = shape.first / CHUNK..shape.last / CHUNK + 1;
        let crowd = CROWDED * (chunks.end - chunks.start);
        // A few long runs are best merged as they are, unless that would unpack another's bitmap.
        let meets_bitmap = || others.iter().any(|other| has_bitmap_in(other, leaf.span()));
        if shape.runs >= crowd
            || shape.len >= crowd && (leaf.form() == Form::Bitmap || meets_bitmap())
        {
            for chunk in chunks {
                emit(sieve.sift_chunk(leaf, chunk_of(chunk * CHUNK)))?;
            }
        } else {
            emit(sieve.sift_runs(leaf))?;
        }
    }
    ControlFlow::Continue(())
}

fn has_bitmap_in(tree: &Tree, span: Run) -> bool {
    let directory = tree.directory();
    let next = |leaf: &&Leaf| directory.after(leaf.span().last);
    std::iter::successors(directory.at_or_after(span.first), next)
        .take_while(|leaf| leaf.span().first <= span.last)
        .any(|leaf| leaf.form() == Form::Bitmap)
}

/// The other trees, and room to work in that is used again for each leaf.
struct Sieve<'a> {
    others: &'a [Cow<'a, Tree>],
    keep: Keep,
    words: ChunkWords,
    other_words: ChunkWords,
    runs: Vec<Run>,
    other_runs: Vec<Run>,
    shared: Vec<Run>,
}

impl Sieve<'_> {
    fn sift_chunk(&mut self, leaf: &Leaf, chunk: Run) -> Piece<'_> {
        leaf.paint(chunk, &mut self.words);
        for other in self.others {
            let fellow = other.directory().at_or_after(chunk.first);
            let fellow = fellow.filter(|leaf| leaf.span().first <= chunk.last);
            let words = fellow.map(|leaf| leaf.chunk_words(chunk, &mut self.other_words));
            match (words, self.keep) {
                (Some(words), Keep::Shared) => bits::combine(&mut self.words, words, |a, b| a & b),
                (Some(words), Keep::Own) => bits::combine(&mut self.words, words, |a, b| a & !b),
                (None, Keep::Shared) => return Piece::Runs(&[]),
                (None, Keep::Own) => {}
            }
        }
        let (start, words) = (chunk.first, &self.words);
        Piece::Bits(Bitmap { start, words })
    }

    fn sift_runs(&mut self, leaf: &Leaf) -> Piece<'_> {
        self.runs.clear();
        leaf.append_runs(Run::ALL, &mut self.runs);
        for other in self.others {
            self.find_shared(other.directory());
            match self.keep {
                Keep::Shared => std::mem::swap(&mut self.runs, &mut self.shared),
                Keep::Own if self.shared.is_empty() => {}
                Keep::Own => {
                    subtract(&self.runs, &self.shared, &mut self.other_runs);
                    std::mem::swap(&mut self.runs, &mut self.other_runs);
                }
            }
            if self.runs.is_empty() {
                break;
            }
        }
        Piece::Runs(&self.runs)
    }

    /// Finds the part of `runs` that `other` holds, and reads only the leaves that they touch.
    fn find_shared(&mut self, other: &Node) {
        self.shared.clear();
        let (mut rest, mut from) = (&self.runs[..], 0);
        while let Some(run) = rest.first()
            && let Some(leaf) = other.at_or_after(run.first.max(from))
        {
            let span = leaf.span();
            rest = &rest[rest.partition_point(|run| run.last < span.first)..];
            let near = &rest[..rest.partition_point(|run| run.first <= span.last)];
            if leaf.form() == Form::Bitmap || near.len() * ITEMS_PER_SEARCH < leaf.items() {
                for &run in near {
                    leaf.append_runs(run, &mut self.shared);
                }
            } else {
                self.other_runs.clear();
                leaf.append_runs(Run::ALL, &mut self.other_runs);
                intersect(near, &self.other_runs, &mut self.shared);
            }
            rest = &rest[rest.partition_point(|run| run.last <= span.last)..];
            // It wraps only past the greatest point, and then nothing is left.
            from = span.last.wrapping_add(1);
        }
    }
}

fn intersect(a: &[Run], b: &[Run], shared: &mut Vec<Run>) {
    let (mut i, mut j) = (0, 0);
    while let (Some(&x), Some(&y)) = (a.get(i), b.get(j)) {
        if let Some(both) = x.overlap(y) {
            both.append_to(shared);
        }
        i += usize::from(x.last <= y.last);
        j += usize::from(y.last <= x.last);
    }
}

/// Each of `holes` must lie within one of `runs`.
fn subtract(runs: &[Run], holes: &[Run], rest: &mut Vec<Run>) {
    rest.clear();
    let mut holes = holes.iter().peekable();
    for run in runs {
        let mut tail = Some(*run);
        while let Some(Run { first, last }) = tail
            && let Some(hole) = holes.next_if(|hole| hole.first <= last)
        {
            if first < hole.first {
                rest.push(Run::new(first, hole.first - 1));
            }
            tail = (hole.last < last).then(|| Run::new(hole.last + 1, last));
        }
        rest.extend(tail);
    }
}
