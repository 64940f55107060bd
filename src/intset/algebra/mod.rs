//! Intersection, union and difference, and their sizes.
//!
//! Each leaf of the smallest (or first) set meets only the leaves that it overlaps: a word at a time
//! where members are dense, and as sorted runs where not. An array's members are looked up one by one.
//! A union merges pairs of sets leaf against leaf, or inserts a tiny set into a copy of a huge one.

mod merge;
mod sieve;

use std::borrow::Cow;
use std::ops::ControlFlow;

use super::point::{Piece, Run, point_of};
use super::tree::Tree;
use super::{Builder, IntSet, Repr};
use sieve::Keep;

/// Rebuilding a leaf costs about as much as copying it and changing this many members.
const EDITS_PER_LEAF: u64 = 8;

impl IntSet {
    /// The members that all of `sets` hold.
    pub fn intersection(sets: &[&Self]) -> Self {
        match smallest_first(sets).split_first() {
            Some((smallest, others)) => smallest.sifted(others, Keep::Shared),
            None => Self::default(),
        }
    }

    /// The size of the intersection, or `limit` if that is less.
    pub fn intersection_len(sets: &[&Self], limit: u64) -> u64 {
        match smallest_first(sets).split_first() {
            Some((smallest, others)) => smallest.count_sifted(others, Keep::Shared, limit),
            None => 0,
        }
    }

    /// The members that any of `sets` holds.
    pub fn union(sets: &[&Self]) -> Self {
        unite(&smallest_first(sets)).into_owned()
    }

    /// The size of the union, or `limit` if that is less.
    pub fn union_len(sets: &[&Self], limit: u64) -> u64 {
        let batch_len = if limit < total_len(sets) {
            1
        } else {
            sets.len()
        };
        count_union(smallest_first(sets).into_iter().rev(), batch_len, limit)
    }

    /// Whether the union has no more members than a set may.
    pub fn can_unite(sets: &[&Self]) -> bool {
        total_len(sets) <= Self::MAX_LEN
            || Self::union_len(sets, Self::MAX_LEN + 1) <= Self::MAX_LEN
    }

    /// The members that none of `others` holds.
    pub fn difference(&self, others: &[&Self]) -> Self {
        if !self.dwarfs(total_len(others)) {
            return self.sifted(others, Keep::Own);
        }
        let mut rest = self.clone();
        for member in others.iter().flat_map(|other| other.iter()) {
            rest.remove(member);
        }
        rest
    }

    /// The size of the difference, or `limit` if that is less.
    pub fn difference_len(&self, others: &[&Self], limit: u64) -> u64 {
        let at_least = self.len().saturating_sub(total_len(others));
        if at_least >= limit {
            limit
        } else if at_least > self.len() / 2 {
            let others = unite(&smallest_first(others));
            let shared = others.count_sifted(&[self], Keep::Shared, u64::MAX);
            limit.min(self.len() - shared)
        } else {
            self.count_sifted(others, Keep::Own, limit)
        }
    }

    /// Whether copying this set and changing `count` members beats building the result afresh.
    fn dwarfs(&self, count: u64) -> bool {
        match &self.0 {
            Repr::Array(_) => false,
            Repr::Tree(tree) => count <= tree.directory().total().leaves as u64 * EDITS_PER_LEAF,
        }
    }

    fn sifted(&self, others: &[&Self], keep: Keep) -> Self {
        let mut builder = Builder::default();
        let _ = self.sift(others, keep, |piece| {
            builder.push(piece);
            ControlFlow::Continue(())
        });
        builder.finish()
    }

    fn count_sifted(&self, others: &[&Self], keep: Keep, limit: u64) -> u64 {
        let mut count = 0;
        let _ = self.sift(others, keep, |piece| {
            count += piece.len();
            if count < limit {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        count.min(limit)
    }

    /// Hands `emit` the members that all of `others` hold, or that none does, until it breaks.
    fn sift(
        &self,
        others: &[&Self],
        keep: Keep,
        mut emit: impl FnMut(Piece) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        match &self.0 {
            Repr::Array(array) => {
                let wanted = keep == Keep::Shared;
                let passes = |&member: &i64| others.iter().all(|o| o.contains(member) == wanted);
                let mut points = array.iter().filter(passes).map(point_of);
                points.try_for_each(|point| emit(Piece::Runs(&[Run::single(point)])))
            }
            Repr::Tree(tree) => {
                let others: Vec<_> = others.iter().map(|other| other.as_tree()).collect();
                sieve::sift(tree, &others, keep, emit)
            }
        }
    }

    fn as_tree(&self) -> Cow<'_, Tree> {
        match &self.0 {
            Repr::Array(array) => Cow::Owned(super::tree_of(array)),
            Repr::Tree(tree) => Cow::Borrowed(tree),
        }
    }
}

/// Takes the first set, then `batch_len` more, and then twice as many each time until `limit` is
/// reached. So it reads no more than twice as many as that takes. `sets` must come largest first.
pub(super) fn count_union<'a>(
    mut sets: impl ExactSizeIterator<Item = &'a IntSet>,
    mut batch_len: usize,
    limit: u64,
) -> u64 {
    let mut seen = Vec::from_iter(sets.next().map(Cow::Borrowed));
    let mut count = seen.first().map_or(0, |largest| largest.len());
    while count < limit && sets.len() > 0 {
        let mut batch = Vec::from_iter(sets.by_ref().take(batch_len));
        batch.reverse();
        let (batch, earlier) = (unite(&batch), Vec::from_iter(seen.iter().map(Cow::as_ref)));
        count += batch.count_sifted(&earlier, Keep::Own, limit - count);
        seen.push(batch);
        batch_len *= 2;
    }
    count.min(limit)
}

fn smallest_first<'a>(sets: &[&'a IntSet]) -> Vec<&'a IntSet> {
    let mut sets = sets.to_vec();
    sets.sort_unstable_by_key(|set| set.len());
    sets
}

fn total_len(sets: &[&IntSet]) -> u64 {
    sets.iter()
        .map(|set| set.len())
        .fold(0, u64::saturating_add)
}

/// Unites by halves, so that no member is copied more than log2(sets) times. `sets` must come
/// smallest first.
fn unite<'a>(sets: &[&'a IntSet]) -> Cow<'a, IntSet> {
    let Some((&largest, others)) = sets.split_last() else {
        return Cow::Owned(IntSet::default());
    };
    if others.is_empty() {
        return Cow::Borrowed(largest);
    }
    Cow::Owned(if largest.is_array() {
        sets.iter().flat_map(|set| set.iter()).collect()
    } else if largest.dwarfs(total_len(others)) {
        let mut all = largest.clone();
        for member in others.iter().flat_map(|other| other.iter()) {
            all.insert(member);
        }
        all
    } else {
        let (smaller, larger) = sets.split_at(sets.len() / 2);
        merge::merge(&unite(smaller).as_tree(), &unite(larger).as_tree())
    })
}
