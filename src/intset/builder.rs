//! Makes leaves from ascending members: the same leaves that inserting them one by one would make.

use super::array::{self, Array};
use super::directory::Node;
use super::leaf::{Bitmap, Leaf};
use super::point::{CHUNK, CHUNK_WORDS, Piece, Point, Run, level, member_of};
use super::tree::{Tree, carve};
use super::{IntSet, Repr};
use crate::mem::RawBox;

/// Runs wait until there are this many. That is more than a leaf can hold, so carving them always
/// finishes a leaf, and few enough to stay in the processor's cache.
const BATCH: usize = CHUNK as usize;

/// Takes members in strictly ascending order.
///
/// Between calls, two things hold. What is pending starts in a later chunk than the last leaf ends
/// in, as [`carve`] requires. And a leaf gains no more members, unless it is the last, nothing is
/// pending, and they fall into its chunk.
#[derive(Default)]
pub struct Builder {
    leaves: Vec<Leaf>,
    /// The members after the last leaf.
    pending: Vec<Run>,
}

impl Builder {
    /// One that goes on where `tree` ends, from copies of its last two leaves. The last may gain
    /// members, and the one before bounds its block.
    pub(super) fn after(tree: &Tree) -> Self {
        let directory = tree.directory();
        let last = directory.at_or_after(directory.total().last);
        let before = last.and_then(|last| directory.before(last.span().first));
        let mut builder = Self {
            leaves: before.into_iter().chain(last).cloned().collect(),
            pending: Vec::new(),
        };
        builder.reopen();
        builder
    }

    /// For one that was made [`Self::after`] this tree.
    pub(super) fn finish_onto(mut self, tree: &mut Tree) {
        self.carve_pending(None);
        tree.replace_end(self.leaves);
    }

    #[inline]
    pub fn push_run(&mut self, run: Run) {
        if self.pending.is_empty() {
            self.reopen_chunk_of(run.first);
        }
        run.append_to(&mut self.pending);
        if self.pending.len() >= BATCH {
            self.carve_pending(None);
            self.reopen();
        }
    }

    pub fn push(&mut self, piece: Piece) {
        match piece {
            Piece::Runs(runs) => runs.iter().for_each(|&run| self.push_run(run)),
            Piece::Bits(bitmap) => {
                let (mut start, mut words) = (bitmap.start, bitmap.words);
                while !words.is_empty() {
                    let room = CHUNK_WORDS - (start % CHUNK) as usize / 64;
                    let (head, rest) = words.split_at(room.min(words.len()));
                    self.push_within_chunk(Bitmap { start, words: head });
                    (start, words) = (start.wrapping_add(64 * room as u64), rest);
                }
            }
        }
    }

    fn push_within_chunk(&mut self, bitmap: Bitmap) {
        let Some(bitmap) = bitmap.trimmed() else {
            return;
        };
        let shape = bitmap.shape();
        let previous = self.pending.last().copied();
        let previous = previous.or(self.leaves.last().map(Leaf::span));
        let opens_chunk = previous.is_none_or(|run| level(run.last, shape.first) > 0);
        if opens_chunk && !shape.can_span_chunks() {
            self.carve_pending(Some(shape.first));
            self.leaves.push(Leaf::from_bitmap(shape, bitmap));
        } else {
            bitmap.for_each_run(bitmap.span(), |run| self.push_run(run));
        }
    }

    fn reopen_chunk_of(&mut self, point: Point) {
        let last = self.leaves.last();
        if last.is_some_and(|leaf| level(leaf.span().last, point) == 0) {
            self.reopen();
        }
    }

    /// Unpacks the last leaf, to which more members may belong. Nothing may be pending, for the
    /// leaf's members must come first.
    ///
    /// No earlier leaf needs this. Each was cut off because the next larger block did not fit, and
    /// later members cannot make it fit.
    fn reopen(&mut self) {
        debug_assert!(self.pending.is_empty());
        if let Some(leaf) = self.leaves.pop() {
            leaf.append_runs(Run::ALL, &mut self.pending);
        }
    }

    fn carve_pending(&mut self, next: Option<Point>) {
        carve(&mut self.pending, next, &mut self.leaves);
        self.pending.clear();
    }

    pub(super) fn finish_tree(mut self) -> Tree {
        self.carve_pending(None);
        let root = Node::from_leaves(self.leaves);
        Tree { root }
    }

    pub fn finish(self) -> IntSet {
        if self.leaves.is_empty() && Piece::Runs(&self.pending).len() <= array::MAX_LEN as u64 {
            let points = self.pending.iter().flat_map(|run| run.first..=run.last);
            let members: Vec<i64> = points.map(member_of).collect();
            return IntSet(Repr::Array(Array::new(&members)));
        }
        let mut set = IntSet(Repr::Tree(RawBox::new(self.finish_tree())));
        set.settle();
        set
    }
}

impl FromIterator<Point> for Builder {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let mut builder = Self::default();
        points
            .into_iter()
            .for_each(|point| builder.push_run(Run::single(point)));
        builder
    }
}
