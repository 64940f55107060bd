//! Sorted sets of 64-bit integers that widen and narrow with their members.
//!
//! Up to 512 members lie in one [`array`], at which the key's value points directly. A larger set is
//! a [`tree`]: a [`directory`] of [`leaf`]s. The encoding, the leaves and their sizes follow from the
//! members alone. So memory returns as soon as wide members leave, a loaded or computed set is as
//! small as a filled one, and no command to optimise is needed. Only the grouping of leaves in the
//! directory depends on history, by well under 1% of the bytes.
//!
//! A look-up, a change, a rank and a pick cost O(log n), plus at most one pass over a leaf. Removing
//! a range also frees its leaves, and reads only the two at its ends.
//!
//! Weak spots:
//! - There is no slack. A member that comes and goes exactly at a limit (of the array, of a leaf, of
//!   a width) rebuilds a leaf each time, which takes microseconds.
//! - Members spread geometrically around a full leaf get a leaf each: up to 50, at 48 bytes.
//! - An array has no runs, so 512 consecutive members take more bytes than 513.

mod algebra;
mod array;
mod bits;
mod builder;
mod directory;
mod iter;
mod leaf;
mod point;
mod sample;
mod scan;
#[cfg(test)]
pub mod tests;
mod tree;

use std::ops::{Range, RangeInclusive};
use std::ptr::NonNull;

pub use builder::Builder;
pub use iter::Members;
pub use leaf::Bitmap;
pub use point::{Piece, Point, Run, member_of, point_of, unzigzag, zigzag};
pub use scan::ScanCursor;

use crate::mem::{Mover, RawBox, Tagged, size_class};
use array::Array;
use leaf::Form;
use tree::Tree;

/// Removing this many members one by one costs about as much as rebuilding a leaf without them.
const SHORT_RANGE: u64 = 64;

#[derive(Clone)]
pub struct IntSet(Repr);

#[derive(Clone)]
enum Repr {
    Array(Array),
    Tree(RawBox<Tree>),
}

/// How many leaves a set has of each form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LeafCounts {
    pub offsets: usize,
    pub runs: usize,
    pub bitmaps: usize,
}

impl Default for IntSet {
    fn default() -> Self {
        Self(Repr::Array(Array::new(&[])))
    }
}

impl FromIterator<i64> for IntSet {
    fn from_iter<I: IntoIterator<Item = i64>>(members: I) -> Self {
        let mut members: Vec<i64> = members.into_iter().collect();
        // The stable sort merges stretches that are in order already.
        members.sort();
        members.dedup();
        if members.len() <= array::MAX_LEN {
            return Self(Repr::Array(Array::new(&members)));
        }
        Builder::from_iter(members.into_iter().map(point_of)).finish()
    }
}

impl IntSet {
    /// The most members of a set. Callers check before they add. Even if all are consecutive, that
    /// many take 60 MB.
    pub const MAX_LEN: u64 = 1 << 36;

    #[inline]
    pub fn len(&self) -> u64 {
        match &self.0 {
            Repr::Array(array) => array.len() as u64,
            Repr::Tree(tree) => tree.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn contains(&self, member: i64) -> bool {
        match &self.0 {
            Repr::Array(array) => array.search(member).is_ok(),
            Repr::Tree(tree) => tree.contains(point_of(member)),
        }
    }

    /// Returns whether the member is new.
    pub fn insert(&mut self, member: i64) -> bool {
        match &mut self.0 {
            Repr::Tree(tree) => tree.insert(point_of(member)),
            Repr::Array(array) => match array.search(member) {
                Ok(_) => false,
                Err(index) if array.len() < array::MAX_LEN => {
                    array.insert(index, member);
                    true
                }
                Err(_) => {
                    self.0 = Repr::Tree(RawBox::new(tree_of(array)));
                    self.insert(member)
                }
            },
        }
    }

    /// Adds the members of `other`. If they all lie above this set's, that costs only as much as they do.
    pub fn absorb(&mut self, other: Self) {
        match (&mut self.0, other.select(0).map(point_of)) {
            (Repr::Tree(tree), Some(least)) if least > tree.directory().total().last => {
                let mut builder = Builder::after(tree);
                other.for_each_piece(|piece| builder.push(piece));
                builder.finish_onto(tree);
            }
            (Repr::Array(array), _) if array.len() == 0 => *self = other,
            _ => *self = Self::union(&[self, &other]),
        }
    }

    /// Returns whether the member was there.
    pub fn remove(&mut self, member: i64) -> bool {
        let removed = match &mut self.0 {
            Repr::Tree(tree) => tree.remove(point_of(member)),
            Repr::Array(array) => {
                let found = array.search(member);
                found.map(|index| array.remove(index..index + 1)).is_ok()
            }
        };
        self.settle();
        removed
    }

    /// Returns how many members were removed.
    pub fn remove_range(&mut self, range: RangeInclusive<i64>) -> u64 {
        let ranks = self.ranks(range.clone());
        let count = ranks.end - ranks.start;
        match &mut self.0 {
            Repr::Array(array) => array.remove(ranks.start as usize..ranks.end as usize),
            Repr::Tree(tree) if count > SHORT_RANGE => {
                tree.remove_range(Run::new(point_of(*range.start()), point_of(*range.end())));
                self.settle();
            }
            Repr::Tree(_) => {
                for member in self.members(ranks).collect::<Vec<_>>() {
                    self.remove(member);
                }
            }
        }
        count
    }

    /// Turns a tree that has become small into an array.
    #[inline]
    fn settle(&mut self) {
        if !self.is_array() && self.len() <= array::MAX_LEN as u64 {
            self.0 = Repr::Array(Array::new(&self.iter().collect::<Vec<_>>()));
        }
    }

    /// How many members are below `member`.
    pub fn rank(&self, member: i64) -> u64 {
        match &self.0 {
            Repr::Array(array) => array.search(member).unwrap_or_else(|index| index) as u64,
            Repr::Tree(tree) => tree.directory().rank(point_of(member)),
        }
    }

    /// The ranks of the members in `range`. Its end is never below its start.
    pub fn ranks(&self, range: RangeInclusive<i64>) -> Range<u64> {
        if range.is_empty() {
            return 0..0;
        }
        let past = range.end().checked_add(1);
        self.rank(*range.start())..past.map_or(self.len(), |past| self.rank(past))
    }

    /// The member that has `rank` members below it.
    pub fn select(&self, rank: u64) -> Option<i64> {
        self.members(rank..u64::MAX).next()
    }

    /// From the least member to the greatest.
    pub fn range(&self) -> Option<RangeInclusive<i64>> {
        Some(self.select(0)?..=self.iter().next_back()?)
    }

    /// The members with these ranks, in ascending order.
    pub fn members(&self, ranks: Range<u64>) -> Members<'_> {
        Members::new(self, ranks)
    }

    pub fn iter(&self) -> Members<'_> {
        self.members(0..u64::MAX)
    }

    /// Visits all the members in ascending order, some at a time. No piece is empty, and a bitmap
    /// neither starts nor ends with an empty word. Equal sets give equal pieces.
    pub fn for_each_piece(&self, mut visit: impl FnMut(Piece)) {
        let mut runs = Vec::new();
        match &self.0 {
            Repr::Array(array) if array.len() == 0 => {}
            Repr::Array(array) => {
                runs.reserve(array.len());
                for member in array.iter() {
                    Run::single(point_of(member)).append_to(&mut runs);
                }
                visit(Piece::Runs(&runs));
            }
            Repr::Tree(tree) => {
                for leaf in tree.directory().leaves() {
                    visit(leaf.piece(&mut runs));
                }
            }
        }
    }

    /// Visits the longest runs of consecutive members, in ascending order.
    pub fn for_each_run(&self, mut visit: impl FnMut(Run)) {
        let mut runs = Vec::new();
        self.for_each_piece(|piece| {
            match piece {
                Piece::Runs(more) => more.iter().for_each(|run| run.append_to(&mut runs)),
                Piece::Bits(bitmap) => {
                    bitmap.for_each_run(bitmap.span(), |run| run.append_to(&mut runs));
                }
            }
            // The last may go on in the next piece.
            runs.drain(..runs.len() - 1).for_each(&mut visit);
        });
        runs.into_iter().for_each(visit);
    }

    pub fn is_array(&self) -> bool {
        matches!(self.0, Repr::Array(_))
    }

    /// The bits that the widest member needs: 16, 32 or 64.
    pub fn width(&self) -> usize {
        8 * match &self.0 {
            Repr::Array(array) => array.width(),
            Repr::Tree(tree) => {
                let total = tree.directory().total();
                array::width_for(member_of(total.first), member_of(total.last))
            }
        }
    }

    pub fn leaf_counts(&self) -> LeafCounts {
        let mut counts = LeafCounts::default();
        if let Repr::Tree(tree) = &self.0 {
            for leaf in tree.directory().leaves() {
                match leaf.form() {
                    Form::Offsets => counts.offsets += 1,
                    Form::Runs => counts.runs += 1,
                    Form::Bitmap => counts.bitmaps += 1,
                }
            }
        }
        counts
    }

    /// What the allocator holds for this set.
    pub fn bytes(&self) -> usize {
        match &self.0 {
            Repr::Array(array) => array.0.bytes(),
            Repr::Tree(tree) => size_class(size_of::<Tree>()) + tree.directory().total().bytes,
        }
    }

    /// About the number of allocations.
    pub fn free_effort(&self) -> usize {
        match &self.0 {
            Repr::Array(_) => 1,
            Repr::Tree(tree) => 2 + tree.directory().total().leaves,
        }
    }

    /// Offers allocations to `mover` until it asks to stop. Starts at cursor 0, and returns the
    /// cursor to go on from. That is a place on the number line, so the set may change meanwhile.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> Option<u64> {
        match &mut self.0 {
            Repr::Array(array) => {
                array.0.relocate(mover);
                None
            }
            Repr::Tree(tree) => {
                if cursor == 0 {
                    tree.relocate(mover);
                }
                tree.defrag(cursor, mover)
            }
        }
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        match &self.0 {
            Repr::Array(array) => array.validate(),
            Repr::Tree(tree) if tree.len() > array::MAX_LEN as u64 => tree.validate(),
            Repr::Tree(_) => Err("a tree is small enough to be an array"),
        }
    }

    /// The set as one pointer, which only [`IntSet::from_raw`] may use. Any change may move it.
    #[inline]
    pub fn into_raw(self) -> NonNull<u8> {
        match self.0 {
            Repr::Array(Array(thin)) => Tagged::Thin(thin),
            Repr::Tree(tree) => Tagged::Boxed(tree),
        }
        .into_raw()
    }

    /// # Safety
    ///
    /// As [`Tagged::from_raw`], with a `raw` from [`IntSet::into_raw`].
    #[inline]
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        // SAFETY: `into_raw` made `raw` of a word of this type.
        Self(match unsafe { Tagged::from_raw(raw) } {
            Tagged::Thin(thin) => Repr::Array(Array(thin)),
            Tagged::Boxed(tree) => Repr::Tree(tree),
        })
    }
}

fn tree_of(array: &Array) -> Tree {
    Builder::from_iter(array.iter().map(point_of)).finish_tree()
}
