//! Any number of sorted [`Pair`]s, with ranks.

use std::ops::{ControlFlow, Range};

use super::pairs::{Pair, Pairs, Rows};
use super::{BTree, FULL, Page};
use crate::mem::Mover;

/// The most pairs in a page. A page and its place in a branch take 50 bytes beyond its rows, which
/// then comes to about half a byte a pair.
pub const PAGE_PAIRS: usize = 128;

impl Page for Pairs {
    type Bound = Pair;

    #[inline]
    fn count(&self) -> usize {
        self.len()
    }

    #[inline]
    fn weight(&self) -> usize {
        self.len() * (FULL / PAGE_PAIRS)
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.bytes()
    }

    #[inline]
    fn prefetch(&self, bytes: usize) {
        self.prefetch(bytes);
    }

    fn split(&mut self) -> Option<(Pair, Self)> {
        let pairs = Vec::from_iter(self.rows().iter());
        let (lower, upper) = pairs.split_at(pairs.len() / 2);
        *self = Self::new(lower);
        // Where majors are unique, a pair's page then does not depend on its minor.
        let is_shared = lower.last()?.0 == upper[0].0;
        let bound = if is_shared { upper[0] } else { (upper[0].0, 0) };
        Some((bound, Self::new(upper)))
    }

    fn append(&mut self, upper: Self) {
        self.rebuild(|pairs| pairs.extend(upper.rows().iter()));
    }
}

#[inline]
fn reaches(pair: Pair) -> impl Fn(&Pair) -> bool {
    let joined = |(major, minor): Pair| u128::from(major) << 64 | u128::from(minor);
    move |&bound| joined(bound) <= joined(pair)
}

/// Use it either as a set of pairs, or as a map from majors to minors.
#[derive(Clone, Default)]
pub struct PairTree(BTree<Pairs>);

/// As a set.
impl PairTree {
    /// Puts in `pair` if `should` says so. It runs while the pair's page comes from memory.
    #[inline(always)]
    pub fn add_if(&mut self, pair: Pair, should: impl FnOnce() -> bool) {
        let place = self.0.seek(reaches(pair));
        if should() {
            place.edit(|page| page.insert(page.rows().count_below(pair), pair));
        }
    }

    /// Takes out a pair that is there.
    #[inline]
    pub fn remove(&mut self, pair: Pair) {
        self.0.edit(reaches(pair), |page| {
            let index = page.rows().count_below(pair);
            let is_there = index < page.len() && page.rows().at(index) == pair;
            assert!(is_there, "a pair is missing");
            page.remove(index..index + 1);
        });
    }

    /// Removes so many of [`Self::first_page`].
    pub fn remove_first(&mut self, count: usize) {
        self.0.edit(|_| false, |page| page.remove(0..count));
    }
}

/// As a map.
impl PairTree {
    #[inline]
    pub fn get(&self, major: u64) -> Option<u64> {
        let rows = self.0.page(reaches((major, 0))).rows();
        rows.find(major).ok().map(|index| rows.minor(index))
    }

    /// Sets or removes the minor of `major`, and returns the old one.
    #[inline]
    pub fn set(&mut self, major: u64, minor: Option<u64>) -> Option<u64> {
        self.0
            .edit(reaches((major, 0)), |page| set_in(page, major, minor))
    }

    /// The majors may lie anywhere, so several are sought at once.
    pub fn remove_each(&mut self, majors: &[u64]) {
        let (groups, rest) = majors.as_chunks::<4>();
        for group in groups {
            let keys = group.map(|major| reaches((major, 0)));
            self.0
                .edit_each(keys, |key, page| _ = set_in(page, group[key], None));
        }
        rest.iter().for_each(|&major| _ = self.set(major, None));
    }
}

#[inline]
fn set_in(page: &mut Pairs, major: u64, minor: Option<u64>) -> Option<u64> {
    let found = page.rows().find(major);
    let old = found.ok().map(|index| page.rows().minor(index));
    match (found, minor) {
        (Ok(index), Some(minor)) => page.set_minor(index, minor),
        (Ok(index), None) => page.remove(index..index + 1),
        (Err(index), Some(minor)) => page.insert(index, (major, minor)),
        (Err(_), None) => {}
    }
    old
}

impl PairTree {
    #[inline]
    pub fn len(&self) -> usize {
        self.0.count()
    }

    #[inline]
    pub fn first_page(&self) -> Rows<'_> {
        self.0.first().rows()
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.0.bytes()
    }

    /// As [`BTree::defrag`].
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> ControlFlow<u64> {
        self.0.defrag(cursor, mover, Pairs::relocate)
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        self.0.validate(|bounded| {
            let is_within = |pair: Pair| {
                bounded.start.is_none_or(|start| *start <= pair)
                    && bounded.end.is_none_or(|end| pair < *end)
            };
            let are_within = bounded.page.rows().iter().all(is_within);
            crate::ensure(are_within, "a pair is out of place")?;
            bounded.page.validate()
        })
    }
}

/// Sorted pairs in one list or in a tree, to read by rank.
#[derive(Clone, Copy)]
pub enum Sorted<'a> {
    List(Rows<'a>),
    Tree(&'a PairTree),
}

impl<'a> Sorted<'a> {
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::List(rows) => rows.len(),
            Self::Tree(tree) => tree.len(),
        }
    }

    /// How many pairs have a lesser major.
    pub fn rank(self, major: u64) -> usize {
        let (rows, before) = match self {
            Self::List(rows) => (rows, 0),
            Self::Tree(tree) => {
                let (page, before) = tree.0.page_and_rank(reaches((major, 0)));
                (page.rows(), before)
            }
        };
        before + rows.find(major).unwrap_or_else(|index| index)
    }

    /// `rank` must be below the length.
    pub fn at(self, rank: usize) -> Pair {
        let (rows, start) = self.page_of(rank);
        rows.at(rank - start)
    }

    /// The pairs with these ranks, as far as there are any.
    pub fn iter(self, ranks: Range<usize>) -> SortedIter<'a> {
        SortedIter {
            source: self,
            ranks: ranks.start..ranks.end.min(self.len()),
            page: (Rows::EMPTY, 0),
        }
    }

    /// The rows among which `rank` lies, and the rank of the first.
    fn page_of(self, rank: usize) -> (Rows<'a>, usize) {
        match self {
            Self::List(rows) => (rows, 0),
            Self::Tree(tree) => {
                let (page, index) = tree.0.nth(rank).expect("a rank below the length");
                (page.rows(), rank - index)
            }
        }
    }
}

#[derive(Clone)]
pub struct SortedIter<'a> {
    source: Sorted<'a>,
    ranks: Range<usize>,
    /// The last one read, as from [`Sorted::page_of`].
    page: (Rows<'a>, usize),
}

impl SortedIter<'_> {
    #[inline(always)]
    fn read(&mut self, rank: usize) -> Pair {
        if rank.wrapping_sub(self.page.1) >= self.page.0.len() {
            self.page = self.source.page_of(rank);
        }
        self.page.0.at(rank - self.page.1)
    }
}

impl Iterator for SortedIter<'_> {
    type Item = Pair;

    #[inline(always)]
    fn next(&mut self) -> Option<Pair> {
        self.ranks.next().map(|rank| self.read(rank))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ranks.size_hint()
    }
}

impl DoubleEndedIterator for SortedIter<'_> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<Pair> {
        self.ranks.next_back().map(|rank| self.read(rank))
    }
}

impl ExactSizeIterator for SortedIter<'_> {}
