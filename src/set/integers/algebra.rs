//! Combining the live members of sets, by way of [`IntSet`]'s algebra.
//!
//! A set with deadlines stands in as an [`IntSet`] of its live members. Where another set bounds the
//! result, only the members of that are looked up in it, so a tiny set against a huge one stays cheap.
//! The weak spot is that members with deadlines go one by one, not 64 at a time.

use std::borrow::Cow;
use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{Form, Integers, Live};
use crate::intset::IntSet;
use crate::time::Now;

/// A look-up costs about as much as listing this many rows, or copying sixteen times as many bytes.
const ROWS_PER_SEARCH: u64 = 8;

/// Sets to combine, at one time.
#[derive(Clone, Copy)]
pub struct Operands<'a> {
    pub sets: &'a [&'a Integers],
    pub now: Now,
}

impl<'a> Operands<'a> {
    #[inline]
    pub fn intersection(self) -> IntSet {
        match self.as_plain() {
            Some(sets) => IntSet::intersection(&sets),
            None => self.bounded(&self.smallest_first(), IntSet::intersection),
        }
    }

    /// The members of the first set that no other has.
    #[inline]
    pub fn difference(self) -> IntSet {
        let apply = |sets: &[&IntSet]| sets[0].difference(&sets[1..]);
        match self.as_plain() {
            Some(sets) => apply(&sets),
            None => self.bounded(self.sets, apply),
        }
    }

    /// `None` if it has more members than a set may.
    #[inline]
    pub fn union(self) -> Option<IntSet> {
        let apply = |sets: &[&IntSet]| IntSet::can_unite(sets).then(|| IntSet::union(sets));
        match self.as_plain() {
            Some(sets) => apply(&sets),
            None => self.in_parts(apply),
        }
    }

    /// The size of the result, or `limit` if that is less; and so for the next two.
    #[inline]
    pub fn intersection_len(self, limit: u64) -> u64 {
        match self.as_plain() {
            Some(sets) => IntSet::intersection_len(&sets, limit),
            None => match &self.smallest_first()[..] {
                [only] => only.live(self.now).len().min(limit),
                sets => self.count_bounded(sets, limit, IntSet::intersection_len),
            },
        }
    }

    #[inline]
    pub fn difference_len(self, limit: u64) -> u64 {
        let count = |sets: &[&IntSet], limit| sets[0].difference_len(&sets[1..], limit);
        match self.as_plain() {
            Some(sets) => count(&sets, limit),
            None => match self.overlap_with_less(self.sets[0], &self.sets[1..], limit) {
                Some((shared, _)) => (self.sets[0].live(self.now).len() - shared).min(limit),
                None => self.count_bounded(self.sets, limit, count),
            },
        }
    }

    #[inline]
    pub fn union_len(self, limit: u64) -> u64 {
        let is_enough = |set: &&Integers| set.live(self.now).len() >= limit;
        match self.as_plain() {
            Some(sets) => IntSet::union_len(&sets, limit),
            None if self.sets.iter().any(is_enough) => limit,
            None => {
                let mut others = self.smallest_first();
                let largest = others.pop().expect("an operand");
                match self.overlap_with_less(largest, &others, limit) {
                    Some((shared, all)) => (largest.live(self.now).len() + all - shared).min(limit),
                    None => self.in_parts(|sets| IntSet::union_len(sets, limit)),
                }
            }
        }
    }

    /// Of all that `others` have, how many `set` has too, and how many they are. `None` unless they are
    /// fewer than its own members, and than `limit`.
    fn overlap_with_less(
        self,
        set: &Integers,
        others: &[&Integers],
        limit: u64,
    ) -> Option<(u64, u64)> {
        let (set, others) = (
            set.live(self.now),
            Operands {
                sets: others,
                now: self.now,
            },
        );
        let len: u64 = distinct(others.sets)
            .map(|other| other.live(self.now).len())
            .sum();
        if len >= set.len().min(limit) {
            return None;
        }
        let all = others.in_parts(IntSet::union);
        Some((
            IntSet::intersection_len(&[&all, &set.among(&all)], u64::MAX),
            all.len(),
        ))
    }

    #[inline(always)]
    fn as_plain(self) -> Option<SmallVec<[&'a IntSet; 4]>> {
        let mut plain = SmallVec::new();
        for set in self.sets {
            plain.push(set.as_plain()?);
        }
        Some(plain)
    }

    fn smallest_first(self) -> Vec<&'a Integers> {
        let mut sets = Vec::from_iter(distinct(self.sets));
        sets.sort_by_cached_key(|set| set.live(self.now).len());
        sets
    }

    /// Runs `work` on some sets that have the same union.
    fn in_parts<R>(self, work: impl FnOnce(&[&IntSet]) -> R) -> R {
        let parts = distinct(self.sets).flat_map(|set| set.live(self.now).parts(usize::MAX));
        let parts = Vec::from_iter(parts);
        work(&Vec::from_iter(parts.iter().map(Cow::as_ref)))
    }

    /// For `work` whose result lies within the first set.
    fn bounded(self, sets: &[&Integers], work: impl FnOnce(&[&IntSet]) -> IntSet) -> IntSet {
        self.beside(&sets[0].live(self.now).to_intset(), &sets[1..], work)
    }

    /// As [`Self::bounded`], a part of the first set at a time until `limit` is reached.
    fn count_bounded(
        self,
        sets: &[&Integers],
        limit: u64,
        count: fn(&[&IntSet], u64) -> u64,
    ) -> u64 {
        let mut parts = sets[0].live(self.now).parts(limit as usize);
        let mut left = limit;
        while left > 0
            && let Some(part) = parts.next()
        {
            left -= self.beside(&part, &sets[1..], |sets| count(sets, left));
        }
        limit - left
    }

    /// Runs `work` on `first`, followed by `others` as [`Live::among`] reduces them.
    fn beside<R>(
        self,
        first: &IntSet,
        others: &[&Integers],
        work: impl FnOnce(&[&IntSet]) -> R,
    ) -> R {
        let others = Vec::from_iter(distinct(others).map(|set| set.live(self.now).among(first)));
        let all = [first].into_iter().chain(others.iter().map(Cow::as_ref));
        work(&Vec::from_iter(all))
    }
}

/// A key may be named any number of times, and its set must not be copied as often.
pub fn distinct<'a>(sets: &[&'a Integers]) -> impl Iterator<Item = &'a Integers> {
    let mut seen = BTreeSet::new();
    sets.iter().copied().filter(move |set| match &set.0 {
        Form::Plain(_) => true,
        Form::Packed(packed) => seen.insert(packed.0.note().as_ptr().addr()),
        Form::Table(table) => seen.insert((&raw const **table).addr()),
    })
}

impl<'a> Live<'a> {
    /// A set whose intersection with `probes` is the same as this one's.
    fn among(self, probes: &IntSet) -> Cow<'a, IntSet> {
        if let Some(members) = self.set.as_plain() {
            return Cow::Borrowed(members);
        }
        let copied = self.set.bulk().map_or(0, IntSet::bytes);
        if probes.len() * ROWS_PER_SEARCH < (self.set.rows().len() + copied / 16) as u64 {
            Cow::Owned(probes.iter().filter(|&it| self.contains(it)).collect())
        } else {
            self.to_intset()
        }
    }
}
