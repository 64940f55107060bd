//! Walking a set by rank, in either direction.

use std::ops::Range;

use super::array::Array;
use super::directory::Node;
use super::key::member_of;
use super::leaf::{Leaf, Position};
use super::{IntSet, Repr};

/// The members with a range of ranks. Starting at either end, or skipping, costs one search.
pub struct Members<'a> {
    source: Source<'a>,
    ranks: Range<u64>,
}

enum Source<'a> {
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
        let source = match &set.0 {
            Repr::Array(array) => Source::Array(array),
            Repr::Tree(tree) => Source::Tree {
                directory: tree.directory(),
                front: None,
                back: None,
            },
        };
        let ranks = ranks.start..ranks.end.min(set.len());
        Self { source, ranks }
    }

    fn forget_cursors(&mut self) {
        if let Source::Tree { front, back, .. } = &mut self.source {
            (*front, *back) = (None, None);
        }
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
    cursor.map(|(_, position)| member_of(position.key))
}

impl Iterator for Members<'_> {
    type Item = i64;

    #[inline]
    fn next(&mut self) -> Option<i64> {
        let rank = self.ranks.next()?;
        match &mut self.source {
            Source::Array(array) => Some(array.at(rank as usize)),
            Source::Tree {
                directory, front, ..
            } => advance(directory, front, rank, Leaf::after),
        }
    }

    fn nth(&mut self, skipped: usize) -> Option<i64> {
        self.ranks.start = self.ranks.start.saturating_add(skipped as u64);
        self.forget_cursors();
        self.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ranks.size_hint()
    }
}

impl DoubleEndedIterator for Members<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<i64> {
        let rank = self.ranks.next_back()?;
        match &mut self.source {
            Source::Array(array) => Some(array.at(rank as usize)),
            Source::Tree {
                directory, back, ..
            } => advance(directory, back, rank, Leaf::before),
        }
    }

    fn nth_back(&mut self, skipped: usize) -> Option<i64> {
        self.ranks.end = self.ranks.end.saturating_sub(skipped as u64);
        self.forget_cursors();
        self.next_back()
    }
}

impl ExactSizeIterator for Members<'_> {}

/// Where a scan goes on: the least member that it has not passed.
///
/// Members are numbered 0, -1, 1, -2, ... from one. Small members so give small cursors, which
/// survive clients that hold a cursor in a double or a signed integer. The numbering wraps at
/// `i64::MIN`, which becomes 0: the start of a scan, and never its continuation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScanCursor(pub u64);

impl ScanCursor {
    fn at(member: i64) -> Self {
        Self(zigzag(member).wrapping_add(1))
    }

    fn member(self) -> i64 {
        unzigzag(self.0.wrapping_sub(1))
    }
}

/// Numbers the integers 0, -1, 1, -2, ... from zero.
pub fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63).cast_unsigned()
}

pub fn unzigzag(code: u64) -> i64 {
    (code >> 1 ^ (code & 1).wrapping_neg()).cast_signed()
}

impl IntSet {
    /// The next `count` members, at least one, and the cursor after them. An array comes whole.
    pub fn scan(&self, cursor: ScanCursor, count: u64) -> (Members<'_>, ScanCursor) {
        let start = self.rank(cursor.member());
        let end = match self.0 {
            Repr::Array(_) => self.len(),
            Repr::Tree(_) => start.saturating_add(count.max(1)),
        };
        let next = self.select(end).map_or(ScanCursor(0), ScanCursor::at);
        (self.members(start..end), next)
    }
}
