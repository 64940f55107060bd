//! Walking a set by rank, in either direction.

use std::ops::Range;

use super::array::Array;
use super::directory::Node;
use super::leaf::{Leaf, Position};
use super::point::member_of;
use super::{IntSet, Repr};

/// The members with a range of ranks. Starting at either end costs one search.
pub struct Members<'a> {
    backing: Backing<'a>,
    ranks: Range<u64>,
}

enum Backing<'a> {
    Array(&'a Array),
    Tree {
        directory: &'a Node,
        /// The members last yielded at each end.
        front: Option<Cursor<'a>>,
        back: Option<Cursor<'a>>,
    },
}

type Cursor<'a> = (&'a Leaf, Position);

impl<'a> Members<'a> {
    pub(super) fn new(set: &'a IntSet, ranks: Range<u64>) -> Self {
        let backing = match &set.0 {
            Repr::Array(array) => Backing::Array(array),
            Repr::Tree(tree) => Backing::Tree {
                directory: tree.directory(),
                front: None,
                back: None,
            },
        };
        let ranks = ranks.start..ranks.end.min(set.len());
        Self { backing, ranks }
    }
}

/// Moves `cursor` to the member of `rank`: by `step` within its leaf, or else by a search.
#[inline]
fn advance<'a>(
    directory: &'a Node,
    cursor: &mut Option<Cursor<'a>>,
    rank: u64,
    step: impl Fn(&Leaf, Position) -> Option<Position>,
) -> Option<i64> {
    let near = cursor.and_then(|(leaf, position)| Some((leaf, step(leaf, position)?)));
    *cursor = near.or_else(|| {
        let (leaf, rank) = directory.select(rank)?;
        Some((leaf, leaf.select(rank)))
    });
    cursor.map(|(_, position)| member_of(position.point))
}

impl Iterator for Members<'_> {
    type Item = i64;

    #[inline]
    fn next(&mut self) -> Option<i64> {
        let rank = self.ranks.next()?;
        match &mut self.backing {
            Backing::Array(array) => Some(array.at(rank as usize)),
            Backing::Tree {
                directory, front, ..
            } => advance(directory, front, rank, Leaf::after),
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ranks.size_hint()
    }
}

impl DoubleEndedIterator for Members<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<i64> {
        let rank = self.ranks.next_back()?;
        match &mut self.backing {
            Backing::Array(array) => Some(array.at(rank as usize)),
            Backing::Tree {
                directory, back, ..
            } => advance(directory, back, rank, Leaf::before),
        }
    }
}

impl ExactSizeIterator for Members<'_> {}
