//! Combining the live members of sets. No integer is text, so each part is combined by itself.
//!
//! Text is listed from the smaller operands and sought in the larger, so the work follows the
//! smallest set that the answer allows.

use std::collections::{BTreeSet, HashMap};

use smallvec::SmallVec;

use super::{Integers, Set, TEXT_POLICY, integers};
use crate::hash::{self, Field, Hash};
use crate::intset::IntSet;
use crate::text::{Name, Text};
use crate::time::{Deadline, Now};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Intersection,
    Union,
    /// The members of the first set that no other has.
    Difference,
}

impl Operation {
    /// The deadline of a member of two operands: the nearer in an intersection, and else the farther.
    /// As in Redis 8.12, an operand that has none for it does not count.
    fn merge(self, one: Option<Deadline>, other: Option<Deadline>) -> Option<Deadline> {
        match self {
            Self::Intersection => one.into_iter().chain(other).min(),
            Self::Union | Self::Difference => one.max(other),
        }
    }
}

/// Sets to combine, at one time.
#[derive(Clone, Copy)]
pub struct Operands<'a> {
    pub operation: Operation,
    pub sets: &'a [&'a Set],
    pub now: Now,
}

/// Text by its stored form, which is one for each spelling. Clients choose it, so the hash is keyed.
type Gathered<'a> = HashMap<(bool, &'a [u8]), Field<'a>>;

fn key_of(text: Text<'_>) -> (bool, &[u8]) {
    (text.is_coded(), text.stored())
}

impl<'a> Operands<'a> {
    /// `None` if they are more than a set may have.
    #[inline(always)]
    pub fn integers(self) -> Option<IntSet> {
        self.with_integers(|operands| match self.operation {
            Operation::Intersection => Some(operands.intersection()),
            Operation::Union => operands.union(),
            Operation::Difference => Some(operands.difference()),
        })
    }

    /// With the deadlines that a stored result keeps.
    #[inline(always)]
    pub fn text(self) -> Vec<Field<'a>> {
        let mut fields = Vec::new();
        if self.has_text() {
            self.visit_text(usize::MAX, &mut |field| fields.push(field));
        }
        fields
    }

    /// No less than the number of members of text that combining them holds at once.
    #[inline(always)]
    pub fn most_text(self) -> usize {
        let lengths = self.sets.iter().map(|set| set.text_len());
        match self.operation {
            _ if !self.has_text() => 0,
            Operation::Intersection => lengths.min().unwrap_or(0),
            Operation::Union => self
                .distinct_text(self.sets)
                .iter()
                .map(|it| it.len())
                .sum(),
            Operation::Difference => 2 * self.sets[0].text_len(),
        }
    }

    /// The size of the result, or `limit` if that is less.
    #[inline(always)]
    pub fn count(self, limit: u64) -> u64 {
        let integers = self.with_integers(|operands| match self.operation {
            Operation::Intersection => operands.intersection_len(limit),
            Operation::Union => operands.union_len(limit),
            Operation::Difference => operands.difference_len(limit),
        });
        if integers == limit || !self.has_text() {
            return integers;
        }
        let left = (limit - integers) as usize;
        integers + self.count_text(left).min(left) as u64
    }

    /// `None` if a part has more members than it may.
    #[inline(always)]
    pub fn to_set(self, keeps_deadlines: bool) -> Option<Set> {
        let integers = self.integers()?;
        match keeps_deadlines || self.has_text() {
            true => self.complete(integers, keeps_deadlines),
            false => Some(integers.into()),
        }
    }

    fn complete(self, integers: IntSet, keeps_deadlines: bool) -> Option<Set> {
        let fields = Some(self.text()).filter(|fields| fields.len() <= Hash::MAX_LEN)?;
        let mut text = Hash::default();
        text.fill(TEXT_POLICY, |filler| {
            for Field { name, deadline, .. } in fields {
                filler.put_name(Name::of(name), deadline.filter(|_| keeps_deadlines));
            }
        });
        let integers = match keeps_deadlines && self.sets.iter().any(|it| it.earliest().is_some()) {
            true => self.with_deadlines(&integers)?,
            false => integers.into(),
        };
        Some(Set::of_parts(integers, Some(text)))
    }

    fn with_deadlines(self, members: &IntSet) -> Option<Integers> {
        let sources = match self.operation {
            Operation::Difference => &self.sets[..1],
            Operation::Intersection | Operation::Union => self.sets,
        };
        let sources = Vec::from_iter(sources.iter().map(|set| set.integers()));
        let mut result = Integers::from(members.clone());
        for source in integers::distinct(&sources).map(|it| it.live(self.now)) {
            let mut date = |member, deadline| {
                let merged = self
                    .operation
                    .merge(result.get(member).deadline(), Some(deadline));
                result
                    .can_take_deadlines(1)
                    .then(|| _ = result.put(member, merged))
            };
            let dated = source.dated_ranks();
            if (dated.len() as u64) < members.len() {
                let mut dated = source
                    .by_deadline(dated)
                    .filter(|it| members.contains(it.0));
                dated.try_for_each(|(member, deadline)| date(member, deadline))?;
            } else {
                let dated = |member| Some((member, source.get(member).deadline()?));
                let mut dated = members.iter().filter_map(dated);
                dated.try_for_each(|(member, deadline)| date(member, deadline))?;
            }
        }
        result.settle();
        Some(result)
    }

    #[inline(always)]
    fn with_integers<R>(self, work: impl FnOnce(integers::Operands) -> R) -> R {
        let mut sets = SmallVec::<[_; 4]>::new();
        self.sets.iter().for_each(|set| sets.push(set.integers()));
        work(integers::Operands {
            sets: &sets,
            now: self.now,
        })
    }

    #[inline(always)]
    fn has_text(self) -> bool {
        self.sets.iter().any(|set| set.text().is_some())
    }

    /// The smallest first. A key may be named any number of times, and must not be read as often.
    fn distinct_text(self, sets: &[&'a Set]) -> Vec<hash::Live<'a>> {
        let mut seen = BTreeSet::new();
        let distinct = sets
            .iter()
            .filter(|set| seen.insert(set.text().map(Hash::address)));
        let mut parts = Vec::from_iter(distinct.map(|set| set.live(self.now).text()));
        parts.sort_by_cached_key(|part| part.len());
        parts
    }

    /// Visits the result. It may stop once `enough` have been seen.
    fn visit_text(self, enough: usize, visit: &mut dyn FnMut(Field<'a>)) {
        match self.operation {
            Operation::Union => self
                .gather(&self.distinct_text(self.sets))
                .into_values()
                .for_each(visit),
            Operation::Intersection => {
                let parts = self.distinct_text(self.sets);
                sift(parts[0], enough, visit, |field| {
                    parts[1..]
                        .iter()
                        .try_fold(field.deadline, |deadline, other| {
                            Some(
                                self.operation
                                    .merge(deadline, other.get_stored(field.name)?.deadline),
                            )
                        })
                });
            }
            Operation::Difference => {
                let (first, others) = (
                    self.sets[0].live(self.now).text(),
                    self.distinct_text(&self.sets[1..]),
                );
                let (small, large) = others.split_at(as_small_as(&others, first.len().min(enough)));
                let small = self.gather(small);
                sift(first, enough, visit, |field| {
                    let is_there = |other: &hash::Live| other.get_stored(field.name).is_some();
                    (!small.contains_key(&key_of(field.name)) && !large.iter().any(is_there))
                        .then_some(field.deadline)
                });
            }
        }
    }

    /// It may stop at `enough`.
    fn count_text(self, enough: usize) -> usize {
        // Of all that `others` have, how many `part` has too, and how many they are.
        let overlap = |part: hash::Live, others| {
            let others = self.gather(others);
            let shared = others
                .values()
                .filter(|it| part.get_stored(it.name).is_some());
            (shared.count(), others.len())
        };
        let is_difference = self.operation == Operation::Difference;
        let parts = self.distinct_text(&self.sets[usize::from(is_difference)..]);
        let first = self.sets[0].live(self.now).text();
        match (self.operation, &parts[..]) {
            (Operation::Intersection, [only]) => only.len(),
            (Operation::Union, [.., largest]) if largest.len() >= enough => enough,
            (Operation::Union, [others @ .., largest]) => {
                let (shared, all) = overlap(*largest, others);
                largest.len() + all - shared
            }
            (Operation::Difference, others)
                if as_small_as(others, first.len().min(enough)) == others.len() =>
            {
                first.len() - overlap(first, others).0
            }
            _ => {
                let mut count = 0;
                self.visit_text(enough, &mut |_| count += 1);
                count
            }
        }
    }

    fn gather(self, parts: &[hash::Live<'a>]) -> Gathered<'a> {
        let mut all = Gathered::new();
        for part in parts {
            part.for_each(|field| {
                let kept = all.entry(key_of(field.name)).or_insert(field);
                kept.deadline = self.operation.merge(kept.deadline, field.deadline);
            });
        }
        all
    }
}

/// How many of `parts` have no more than `len` members between them.
fn as_small_as(parts: &[hash::Live], len: usize) -> usize {
    let sums = parts.iter().scan(len, |left, part| {
        left.checked_sub(part.len()).inspect(|&it| *left = it)
    });
    sums.count()
}

/// Visits those of `part` to which `keep` gives a deadline or none, a page at a time until they are `enough`.
fn sift<'a>(
    part: hash::Live<'a>,
    enough: usize,
    visit: &mut dyn FnMut(Field<'a>),
    keep: impl Fn(Field<'a>) -> Option<Option<Deadline>>,
) {
    let (mut cursor, mut seen) = (0, 0);
    loop {
        cursor = part.scan(cursor, enough.max(256), |field| {
            if let Some(deadline) = keep(field) {
                seen += 1;
                visit(Field { deadline, ..field });
            }
        });
        if cursor == 0 || seen >= enough {
            return;
        }
    }
}
