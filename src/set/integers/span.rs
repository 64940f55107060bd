//! Some consecutive live members of a set, to count, cut and list in order.
//!
//! They come from two sorted sources: the set's bulk, which has no deadlines, and its rows, which may
//! have lapsed. A span is a range of ranks in each.

use std::ops::{Range, RangeInclusive};

use super::Live;
use crate::btree::Sorted;
use crate::intset::{IntSet, member_of, point_of};
use crate::time::Now;

/// The ranks of the rows whose members are in `range`.
pub(super) fn ranks_of(rows: Sorted, range: &RangeInclusive<i64>) -> Range<usize> {
    if range.is_empty() || rows.len() == 0 {
        return 0..0;
    }
    let past = point_of(*range.end()).checked_add(1);
    rows.rank(point_of(*range.start()))..past.map_or(rows.len(), |past| rows.rank(past))
}

#[derive(Clone)]
pub struct Span<'a> {
    live: Live<'a>,
    bulk: Range<u64>,
    rows: Range<usize>,
    /// How many of those rows have not lapsed.
    alive: usize,
}

impl<'a> Span<'a> {
    #[inline(always)]
    pub(super) fn all(live: Live<'a>) -> Self {
        let (bulk, rows) = (live.set.bulk(), live.set.rows());
        Self::of(live, 0..bulk.map_or(0, IntSet::len), 0..rows.len())
    }

    #[inline(always)]
    pub(super) fn new(live: Live<'a>, range: RangeInclusive<i64>) -> Self {
        let (bulk, rows) = Self::ranks(live, range);
        Self::of(live, bulk, rows)
    }

    #[inline(always)]
    fn ranks(live: Live, range: RangeInclusive<i64>) -> (Range<u64>, Range<usize>) {
        match live.set.as_plain() {
            Some(members) => (members.ranks(range), 0..0),
            None => Self::ranks_in_dated_form(live, range),
        }
    }

    fn ranks_in_dated_form(live: Live, range: RangeInclusive<i64>) -> (Range<u64>, Range<usize>) {
        let rows = ranks_of(live.set.rows(), &range);
        (live.set.bulk().map_or(0..0, |bulk| bulk.ranks(range)), rows)
    }

    #[inline(always)]
    fn of(live: Live<'a>, bulk: Range<u64>, rows: Range<usize>) -> Self {
        let alive = match rows.len() {
            0 => 0,
            len => len - live.count_lapsed(rows.clone()),
        };
        Self {
            live,
            bulk,
            rows,
            alive,
        }
    }

    /// The same stretch of the set, at another time.
    #[inline]
    pub(super) fn seen_at(self, now: Now) -> Self {
        Self::of(self.live.set.live(now), self.bulk, self.rows)
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.bulk.end - self.bulk.start + self.alive as u64
    }

    /// Whether no lapsed member lies among them.
    #[inline]
    fn is_unbroken(&self) -> bool {
        self.alive == self.rows.len()
    }

    /// Those that are in `range`.
    pub fn within(&self, range: RangeInclusive<i64>) -> Self {
        fn clamp<T: Ord + Copy>(ranks: Range<T>, to: &Range<T>) -> Range<T> {
            ranks.start.clamp(to.start, to.end)..ranks.end.clamp(to.start, to.end)
        }
        let (bulk, rows) = Self::ranks(self.live, range);
        Self::of(self.live, clamp(bulk, &self.bulk), clamp(rows, &self.rows))
    }

    /// Those that have these ranks among them.
    #[inline]
    pub fn slice(&self, ranks: Range<u64>) -> Self {
        self.split_at(ranks.end).0.split_at(ranks.start).1
    }

    /// The first `len` members, or all if there are no more, and the rest.
    #[inline(always)]
    pub(super) fn split_at(&self, len: u64) -> (Self, Self) {
        let (row, alive) = match len {
            _ if len >= self.len() => (self.rows.end, self.alive),
            _ if len == 0 || self.alive == 0 => (self.rows.start, 0),
            _ => self.rows_among_first(len),
        };
        let middle = self.bulk.start + len.min(self.len()) - alive as u64;
        let part = |bulk, rows, alive| Self {
            live: self.live,
            bulk,
            rows,
            alive,
        };
        (
            part(self.bulk.start..middle, self.rows.start..row, alive),
            part(
                middle..self.bulk.end,
                row..self.rows.end,
                self.alive - alive,
            ),
        )
    }

    /// The rank of the first row with at least `len` live members before it, and how many of those are
    /// rows. Each step counts the lapsed in half as many rows as the last.
    fn rows_among_first(&self, len: u64) -> (usize, usize) {
        let (rows, bulk) = (self.live.set.rows(), self.live.set.bulk());
        let bulk = bulk.filter(|_| !self.bulk.is_empty());
        let bulk_before = |row| {
            let rank = |bulk: &IntSet| bulk.rank(member_of(rows.at(row).0));
            bulk.map_or(0, |bulk| {
                rank(bulk).clamp(self.bulk.start, self.bulk.end) - self.bulk.start
            })
        };
        let count_alive = |ranks: Range<usize>| match self.is_unbroken() {
            true => ranks.len(),
            false => ranks.len() - self.live.count_lapsed(ranks),
        };
        // Fewer than `len` lie before `low`, and enough before `high`.
        let (mut low, mut high, mut alive) = (self.rows.start, self.rows.end, 0);
        if bulk_before(low) >= len {
            return (low, 0);
        }
        while high - low > 1 {
            let middle = low.midpoint(high);
            let before = alive + count_alive(low..middle);
            if before as u64 + bulk_before(middle) < len {
                (low, alive) = (middle, before);
            } else {
                high = middle;
            }
        }
        (high, alive + count_alive(low..high))
    }

    #[inline]
    pub fn first(&self) -> Option<i64> {
        match self.as_bulk() {
            Some(mut members) => members.next(),
            None => self.iter().next(),
        }
    }

    #[inline]
    pub fn last(&self) -> Option<i64> {
        self.descending().next()
    }

    /// The members, if none has a row. That spares a long list the merging.
    #[inline]
    pub fn as_bulk(&self) -> Option<crate::intset::Members<'a>> {
        let bulk = self.live.set.bulk().filter(|_| self.alive == 0)?;
        Some(bulk.members(self.bulk.clone()))
    }

    /// In ascending order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = i64> + use<'a> {
        let (bulk, rows) = self.sources();
        merged(bulk, rows, self.len(), i64::lt)
    }

    pub fn descending(&self) -> impl ExactSizeIterator<Item = i64> + use<'a> {
        let (bulk, rows) = self.sources();
        merged(bulk.rev(), rows.rev(), self.len(), i64::gt)
    }

    fn sources(
        &self,
    ) -> (
        impl DoubleEndedIterator<Item = i64> + use<'a>,
        impl DoubleEndedIterator<Item = i64> + use<'a>,
    ) {
        let Live { set, now } = self.live;
        let bulk = set.bulk().map(|bulk| bulk.members(self.bulk.clone()));
        let rows = set.rows().iter(self.rows.clone());
        let alive = rows.filter(move |&(_, millis)| millis >= now.millis());
        let alive = alive.map(|(point, _)| member_of(point));
        (bulk.into_iter().flatten(), alive)
    }
}

/// Merges two sorted lists that have `len` members together.
#[inline]
fn merged(
    one: impl Iterator<Item = i64>,
    other: impl Iterator<Item = i64>,
    len: u64,
    precedes: impl Fn(&i64, &i64) -> bool,
) -> impl ExactSizeIterator<Item = i64> {
    let (mut one, mut other) = (one.peekable(), other.peekable());
    (0..len as usize).map(move |_| {
        let rival = other.peek();
        let next = one.next_if(|one| rival.is_none_or(|rival| precedes(one, rival)));
        next.or_else(|| other.next()).expect("`len` members")
    })
}
