//! Combining the live members of sets, by way of [`IntSet`]'s algebra.
//!
//! A set with deadlines stands in as an [`IntSet`] of its live members. Where another set bounds the
//! result, only the members of that are looked up in it, so a tiny set against a huge one stays cheap.

use std::borrow::Cow;
use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{Form, Live, Set};
use crate::ebuckets::Now;
use crate::intset::IntSet;

/// A look-up costs about as much as listing this many rows, or copying sixteen times as many bytes.
const ROWS_PER_SEARCH: u64 = 8;

/// Sets to combine, at one time.
#[derive(Clone, Copy)]
pub struct Operands<'a> {
    pub sets: &'a [&'a Set],
    pub now: Now,
}

/// For each set, an [`IntSet`] that gives the same result.
type StandIns<'a> = Vec<Cow<'a, IntSet>>;

impl<'a> Operands<'a> {
    /// Runs `work` on the sets themselves if all are plain, or else on the stand-ins that `make` gives.
    #[inline(always)]
    pub fn with_stand_ins<R>(
        self,
        work: impl FnOnce(&[&IntSet]) -> R,
        make: impl FnOnce() -> StandIns<'a>,
    ) -> R {
        let mut plain = SmallVec::<[_; 4]>::new();
        for set in self.sets {
            let Some(members) = set.as_plain() else {
                let stand_ins = make();
                return work(&Vec::from_iter(stand_ins.iter().map(Cow::as_ref)));
            };
            plain.push(members);
        }
        work(&plain)
    }

    pub fn for_union(self) -> StandIns<'a> {
        let sets = distinct(self.sets);
        sets.map(|set| set.live(self.now).to_intset()).collect()
    }

    pub fn for_intersection(self) -> StandIns<'a> {
        let mut sets = Vec::from_iter(distinct(self.sets));
        sets.sort_by_cached_key(|set| set.live(self.now).len());
        self.bounded_by_first(&sets)
    }

    /// The first stands for the first set.
    pub fn for_difference(self) -> StandIns<'a> {
        self.bounded_by_first(self.sets)
    }

    fn bounded_by_first(self, sets: &[&'a Set]) -> StandIns<'a> {
        let first = sets[0].live(self.now).to_intset();
        let others = distinct(&sets[1..]).map(|set| set.live(self.now).among(&first));
        let mut all = Vec::from_iter(others);
        all.insert(0, first);
        all
    }
}

/// A key may be named any number of times, and its set must not be copied as often.
fn distinct<'a>(sets: &[&'a Set]) -> impl Iterator<Item = &'a Set> {
    let mut seen = BTreeSet::new();
    sets.iter().copied().filter(move |set| match &set.0 {
        Form::Plain(_) => true,
        Form::Packed(packed) => seen.insert(packed.0.note().as_ptr().addr()),
        Form::Table(table) => seen.insert((&raw const **table).addr()),
    })
}

impl<'a> Live<'a> {
    /// A set that has the same of `probes` as this one.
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
