//! A set as readers see it: without its lapsed members, however many wait to be reclaimed.

use std::borrow::Cow;
use std::ops::{Range, RangeInclusive};

use fastrand::Rng;

use super::{Dated, Form, Integers, Span};
use crate::intset::{Builder, IntSet, ScanCursor, member_of};
use crate::sampling::{STEPS_PER_SEARCH, draw_distinct};
use crate::time::{Now, Ttl};

#[derive(Clone, Copy)]
pub struct Live<'a> {
    pub(super) set: &'a Integers,
    pub(super) now: Now,
}

impl<'a> Live<'a> {
    #[inline]
    pub fn new(set: &'a Integers, now: Now) -> Self {
        Self { set, now }
    }

    #[inline(always)]
    pub fn get(self, member: i64) -> Ttl {
        self.set.get(member).at(self.now)
    }

    #[inline]
    pub fn contains(self, member: i64) -> bool {
        self.get(member).exists()
    }

    #[inline]
    pub fn len(self) -> u64 {
        self.set.len() - self.lapsed_len() as u64
    }

    #[inline]
    pub fn all(self) -> Span<'a> {
        Span::all(self)
    }

    #[inline]
    pub fn within(self, range: RangeInclusive<i64>) -> Span<'a> {
        Span::new(self, range)
    }

    /// The members, without their deadlines.
    pub fn to_intset(self) -> Cow<'a, IntSet> {
        let mut parts = self.parts(usize::MAX);
        match (parts.next(), parts.next()) {
            (Some(one), Some(other)) => Cow::Owned(IntSet::union(&[&one, &other])),
            (only, _) => only.unwrap_or_default(),
        }
    }

    /// The members, in parts that share none and are made only when asked for: the set's bulk, then
    /// `len` of the others, and then ever more of them.
    pub(super) fn parts(self, mut len: usize) -> impl Iterator<Item = Cow<'a, IntSet>> {
        /// Sorting a member costs as much as scanning this many rows.
        const ROWS_PER_SORTED: usize = 8;
        let (rows, lapsed) = (self.set.rows(), self.lapsed_len());
        let is_mostly_lapsed = (rows.len() - lapsed) * ROWS_PER_SORTED < lapsed;
        let mut few = match &self.set.0 {
            Form::Table(table) if is_mostly_lapsed => Some(table.by_deadline(lapsed..usize::MAX)),
            _ => None,
        };
        let alive = (rows.iter(0..usize::MAX)).filter(move |row| row.1 >= self.now.millis());
        let mut points = alive.map(|(point, _)| point);
        let others = std::iter::from_fn(move || {
            let part = match &mut few {
                Some(dated) => dated.take(len).map(|(member, _)| member).collect(),
                None => Builder::from_iter(points.by_ref().take(len)).finish(),
            };
            len = len.saturating_mul(8);
            (!part.is_empty()).then_some(Cow::Owned(part))
        });
        let bulk = self.set.bulk().filter(|bulk| !bulk.is_empty());
        bulk.map(Cow::Borrowed).into_iter().chain(others)
    }

    /// The member at `rank`, in an order that holds until the set changes.
    #[inline]
    pub fn nth(self, rank: u64) -> Option<i64> {
        match &self.set.0 {
            Form::Plain(members) => members.select(rank),
            _ => self.nth_in_dated_form(rank),
        }
    }

    fn nth_in_dated_form(self, rank: u64) -> Option<i64> {
        let Form::Table(table) = &self.set.0 else {
            return (rank < self.len()).then(|| self.all().slice(rank..rank + 1).iter().next())?;
        };
        let Some(rank) = rank.checked_sub(table.undated.len()) else {
            return table.undated.select(rank);
        };
        let rank = self.lapsed_len().saturating_add(rank as usize);
        let dated = table.by_deadline(rank..usize::MAX).next();
        dated.map(|(member, _)| member)
    }

    /// `count` different members, or all if there are no more.
    pub fn sample(self, count: u64, rng: &mut Rng) -> IntSet {
        if let Some(members) = self.set.as_plain() {
            return members.sample(count, rng);
        }
        let (len, mut ranks) = (self.len(), IntSet::default());
        if count > 1 && count >= len / STEPS_PER_SEARCH {
            return self.to_intset().sample(count, rng);
        }
        draw_distinct(rng, len, count.min(len), |rank| ranks.insert(rank as i64));
        let members = ranks.iter().filter_map(|rank| self.nth(rank as u64));
        members.collect()
    }

    /// Looks at about `count` more members, lapsed or not. Returns those that are alive, and the cursor
    /// after them. A small set comes whole.
    pub fn scan(self, cursor: ScanCursor, count: u64) -> (Span<'a>, ScanCursor) {
        let stored = self.set.stored();
        let rest = stored.within(cursor.stop()..=i64::MAX);
        let is_small = match &self.set.0 {
            Form::Plain(members) => members.is_array(),
            Form::Packed(_) => true,
            Form::Table(_) => false,
        };
        let len = if is_small { u64::MAX } else { count.max(1) };
        let (mut page, mut after) = rest.split_at(len);
        // A page runs on to the next stop, unless its end is one.
        if let Some(next) = after.first() {
            let stop = ScanCursor::before(next).stop();
            if stop < next && page.last().is_some_and(|last| last >= stop) {
                let more = after.within(next..=ScanCursor::last_after(stop)).len();
                (page, after) = rest.split_at(len + more);
            }
        }
        let next = after.first().map_or(ScanCursor(0), ScanCursor::before);
        (page.seen_at(self.now), next)
    }

    /// The ranks by deadline of the members that have one.
    pub fn dated_ranks(self) -> Range<usize> {
        self.lapsed_len()..self.set.dated_len()
    }

    /// The members that have these ranks by deadline, soonest first.
    pub fn by_deadline(self, ranks: Range<usize>) -> impl Iterator<Item = Dated> {
        let (few, many) = match &self.set.0 {
            Form::Plain(_) => (Vec::new(), None),
            Form::Packed(packed) => (packed.by_deadline(ranks), None),
            Form::Table(table) => (Vec::new(), Some(table.by_deadline(ranks))),
        };
        few.into_iter().chain(many.into_iter().flatten())
    }

    /// The members in `range` that have lapsed, in ascending order.
    pub fn lapsed_within(self, range: RangeInclusive<i64>) -> impl Iterator<Item = i64> {
        let dated = self.set.dated(range);
        dated.filter_map(move |(member, at)| at.has_lapsed(self.now).then_some(member))
    }

    /// Those of `members` that are here and have lapsed.
    pub fn lapsed_among(self, members: &IntSet) -> IntSet {
        let range = members.range().filter(|_| self.lapsed_len() > 0);
        let lapsed = range.into_iter().flat_map(|it| self.lapsed_within(it));
        lapsed.filter(|&member| members.contains(member)).collect()
    }

    #[inline]
    pub(super) fn lapsed_len(self) -> usize {
        self.set.count_before(self.now)
    }

    /// How many of the rows with these ranks have lapsed. It reads the fewest of three kinds of member:
    /// those rows, all that have lapsed, or all that have yet to.
    pub(super) fn count_lapsed(self, ranks: Range<usize>) -> usize {
        if ranks.is_empty() || !self.set.has_lapsed_members(self.now) {
            return 0;
        }
        let rows = self.set.rows();
        if let Form::Table(table) = &self.set.0 {
            let (lapsed, all) = (self.lapsed_len(), rows.len());
            let count_among = |others: Range<usize>| {
                let [first, last] = [ranks.start, ranks.end - 1].map(|at| member_of(rows.at(at).0));
                let is_within = |(member, _): &Dated| (first..=last).contains(member);
                table.by_deadline(others).filter(is_within).count()
            };
            if ranks.len() == all {
                return lapsed;
            } else if lapsed < ranks.len().min(all - lapsed) {
                return count_among(0..lapsed);
            } else if all - lapsed < ranks.len() {
                return ranks.len() - count_among(lapsed..all);
            }
        }
        let has_lapsed = |&(_, millis): &_| millis < self.now.millis();
        rows.iter(ranks).filter(has_lapsed).count()
    }
}
