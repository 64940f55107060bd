//! Trees of sorted [`Pair`]s, with ranks.

use std::ops::Range;

use super::pairs::{Pair, Pairs, Rows};
use super::{BTree, Page};
use crate::mem::Mover;

/// A page of sorted pairs.
pub trait PairPage: Page<Bound: Copy + Into<Pair>> {
    fn pair(&self, index: usize) -> Option<Pair>;

    /// How many pairs are less than `pair`.
    fn rank(&self, pair: Pair) -> usize;

    /// `pair` must belong at `index`.
    fn insert_pair(&mut self, index: usize, pair: Pair);

    fn remove(&mut self, indices: Range<usize>);

    fn relocate(&mut self, mover: &mut dyn Mover);

    #[cfg(test)]
    fn validate(&self) -> Result<(), &'static str>;
}

/// The test by which a [`BTree`] finds the page of `pair`.
#[inline]
pub fn reaches<B: Copy + Into<Pair>>(pair: Pair) -> impl Fn(&B) -> bool {
    let joined = |(major, minor): Pair| u128::from(major) << 64 | u128::from(minor);
    move |&bound| joined(bound.into()) <= joined(pair)
}

impl<P: PairPage> BTree<P> {
    /// How many pairs are less than `pair`.
    pub fn rank(&self, pair: Pair) -> usize {
        let (page, before) = self.page_and_rank(reaches(pair));
        before + page.rank(pair)
    }

    #[cfg(test)]
    pub fn validate_pairs(&self) -> Result<(), &'static str> {
        self.validate(|super::Bounded { page, start, end }| {
            let are_within = ((0..).map_while(|index| page.pair(index)))
                .all(|pair| start.is_none_or(reaches(pair)) && !end.is_some_and(reaches(pair)));
            crate::ensure(are_within, "a pair is out of place")?;
            page.validate()
        })
    }
}

/// A map from majors to minors.
pub type PairTree = BTree<Pairs>;

impl PairTree {
    #[inline]
    pub fn get(&self, major: u64) -> Option<u64> {
        let rows = self.page(reaches((major, 0))).rows();
        rows.find(major).ok().map(|index| rows.minor(index))
    }

    /// Sets or removes the minor of `major`, and returns the old one.
    #[inline]
    pub fn set(&mut self, major: u64, minor: Option<u64>) -> Option<u64> {
        self.edit(reaches((major, 0)), |page| set_in(page, major, minor))
    }

    /// The majors may lie anywhere, so four are sought at once and their cache misses overlap.
    pub fn remove_each(&mut self, majors: &[u64]) {
        let (groups, rest) = majors.as_chunks::<4>();
        for group in groups {
            let keys = group.map(|major| reaches((major, 0)));
            self.edit_each(keys, |key, page| _ = set_in(page, group[key], None));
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
        (Err(index), Some(minor)) => page.insert_pair(index, (major, minor)),
        (Err(_), None) => {}
    }
    old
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
            Self::Tree(tree) => tree.count(),
        }
    }

    /// How many pairs have a lesser major.
    pub fn rank(self, major: u64) -> usize {
        match self {
            Self::List(rows) => rows.count_below((major, 0)),
            Self::Tree(tree) => tree.rank((major, 0)),
        }
    }

    /// `rank` must be below the length.
    pub fn at(self, rank: usize) -> Pair {
        let (rows, start) = self.page_of(rank);
        rows.at(rank - start)
    }

    /// The pairs with these ranks, as far as there are any.
    #[inline]
    pub fn iter(self, ranks: Range<usize>) -> impl DoubleEndedIterator<Item = Pair> + use<'a> {
        let (mut rows, mut start) = (Rows::EMPTY, 0);
        (ranks.start..ranks.end.min(self.len())).map(
            #[inline(always)]
            move |rank| {
                if rank.wrapping_sub(start) >= rows.len() {
                    (rows, start) = self.page_of(rank);
                }
                rows.at(rank - start)
            },
        )
    }

    /// The rows among which `rank` lies, and the rank of the first.
    fn page_of(self, rank: usize) -> (Rows<'a>, usize) {
        match self {
            Self::List(rows) => (rows, 0),
            Self::Tree(tree) => {
                let (page, index) = tree.nth(rank).expect("a rank below the length");
                (page.rows(), rank - index)
            }
        }
    }
}
