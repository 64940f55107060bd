//! A block's deadlines: one for each dated field, in a row of their own.
//!
//! So what has lapsed is counted, and the next earliest found, a vector at a time and without a look
//! at any record. A deadline's *rank* is its place in that row.

use std::ops::Range;

use smallvec::SmallVec;

use super::header::{Dating, Rows, SUMMARY};
use super::{Block, DATED, Found};
use crate::mem::vectorized;
use crate::time::{Deadline, Now};

/// The first and the last of some deadlines, in milliseconds.
#[derive(Clone, Copy)]
struct Span(u64, u64);

impl Span {
    const EMPTY: Self = Self(u64::MAX, 0);

    #[inline]
    fn of(deadlines: impl IntoIterator<Item = Deadline>) -> Self {
        let spans = deadlines
            .into_iter()
            .map(|at| Self(at.millis(), at.millis()));
        spans.fold(Self::EMPTY, Self::join)
    }

    #[inline]
    fn join(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    #[inline]
    fn summary(self) -> Summary {
        let dating = self.1.checked_sub(self.0).map(Dating::for_spread);
        Summary {
            earliest: self.0,
            dating: dating.unwrap_or(Dating::None),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Summary {
    /// Means nothing if no field is dated.
    earliest: u64,
    pub dating: Dating,
}

impl Summary {
    pub fn of(deadlines: impl IntoIterator<Item = Deadline>) -> Self {
        Span::of(deadlines).summary()
    }

    /// Writes itself and all the deadlines, in a block whose rows agree with it.
    pub fn write_all(self, rows: Rows, data: &mut [u8], deadlines: impl Iterator<Item = Deadline>) {
        self.write(rows, data);
        let row = &mut data[rows.deadlines()];
        for (rank, deadline) in deadlines.enumerate() {
            self.write_deadline(row, rank, deadline);
        }
    }

    #[inline]
    fn write(self, rows: Rows, data: &mut [u8]) {
        if self.dating != Dating::None {
            let summary = self.earliest << 16 | rows.dated as u64;
            data[..SUMMARY].copy_from_slice(&summary.to_le_bytes());
        }
    }

    #[inline]
    fn write_deadline(self, row: &mut [u8], rank: usize, deadline: Deadline) {
        match self.dating {
            Dating::None | Dating::Shared => {}
            Dating::Near => row.as_chunks_mut().0[rank] = (deadline.millis() as u32).to_le_bytes(),
            Dating::Far => row.as_chunks_mut().0[rank] = deadline.to_bytes(),
        }
    }
}

#[derive(Clone, Copy)]
struct Dates<'a> {
    summary: Summary,
    len: usize,
    row: &'a [u8],
}

impl<'a> Dates<'a> {
    #[inline(always)]
    fn get(self, rank: usize) -> Deadline {
        let earliest = self.summary.earliest;
        Deadline::from_stored(match self.summary.dating {
            Dating::None | Dating::Shared => earliest,
            Dating::Near => earliest + u64::from(self.offset(self.row.as_chunks().0[rank])),
            Dating::Far => {
                let [a, b, c, d, e, f] = self.row.as_chunks().0[rank];
                u64::from_le_bytes([a, b, c, d, e, f, 0, 0])
            }
        })
    }

    #[inline]
    fn iter(self, ranks: Range<usize>) -> impl Iterator<Item = Deadline> {
        ranks.map(move |rank| self.get(rank))
    }

    /// How far a near deadline lies after the earliest.
    #[inline(always)]
    fn offset(self, low: [u8; 4]) -> u32 {
        u32::from_le_bytes(low).wrapping_sub(self.summary.earliest as u32)
    }

    #[inline(always)]
    fn offsets(self, ranks: Range<usize>) -> impl Iterator<Item = u32> {
        let row = &self.row.as_chunks().0[ranks];
        row.iter().map(move |&low| self.offset(low))
    }

    fn span(self, ranks: Range<usize>) -> Span {
        let earliest = self.summary.earliest;
        match self.summary.dating {
            _ if ranks.is_empty() => Span::EMPTY,
            Dating::None | Dating::Shared => Span(earliest, earliest),
            Dating::Near => {
                let widen = |(least, most): (u32, u32), at| (least.min(at), most.max(at));
                let (least, most) = vectorized(
                    #[inline(always)]
                    || self.offsets(ranks).fold((u32::MAX, 0), widen),
                );
                Span(earliest + u64::from(least), earliest + u64::from(most))
            }
            Dating::Far => Span::of(self.iter(ranks)),
        }
    }

    /// The summary once `new` has taken the place of `old`, at `rank`.
    #[inline]
    fn after(self, rank: usize, old: Option<Deadline>, new: Option<Deadline>) -> Summary {
        let Summary { earliest, dating } = self.summary;
        let (before, behind) = (0..rank, rank + usize::from(old.is_some())..self.len);
        let keeps_earliest = dating != Dating::None
            && old.is_none_or(|old| old.millis() > earliest)
            && new.is_none_or(|new| new.millis() >= earliest);
        if keeps_earliest {
            let need = |deadline: Deadline| Dating::for_spread(deadline.millis() - earliest);
            let needed = new.map_or(Dating::None, need);
            let mut others = self.iter(before.clone()).chain(self.iter(behind.clone()));
            if needed >= dating
                || old.is_none_or(|old| need(old) < dating)
                || others.any(|other| need(other) == dating)
            {
                let dating = dating.max(needed);
                return Summary { earliest, dating };
            }
        }
        let others = self.span(before).join(self.span(behind));
        others.join(Span::of(new)).summary()
    }
}

impl Block {
    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        let Summary { earliest, dating } = self.summary();
        (dating != Dating::None).then(|| Deadline::from_stored(earliest))
    }

    /// Of the fields that have the earliest deadline, the one that came first.
    pub fn find_earliest(&self) -> Option<Found<'_>> {
        let (dates, earliest) = (self.dates(self.rows()), self.earliest()?);
        let rank = match dates.summary.dating {
            Dating::Near => dates.offsets(0..dates.len).position(|offset| offset == 0),
            _ => dates.iter(0..dates.len).position(|other| other == earliest),
        };
        self.nth(rank?, true)
    }

    /// The field at `rank` among those that have a deadline, or among those that have none.
    pub fn nth(&self, rank: usize, is_dated: bool) -> Option<Found<'_>> {
        let rows = self.rows();
        let index = if rows.dated == if is_dated { rows.count } else { 0 } {
            Some(rank).filter(|&rank| rank < rows.count)
        } else {
            let marks = (0..).zip(&self.0.data()[rows.marks()]);
            let mut alike = marks.filter(|&(_, mark)| (mark & DATED != 0) == is_dated);
            alike.nth(rank).map(|(index, _)| index)
        };
        index.map(|index| self.at(index))
    }

    /// How many fields have lapsed.
    pub fn count_due(&self, now: Now) -> usize {
        let dates = self.dates(self.rows());
        let Summary { earliest, dating } = dates.summary;
        match (dating, now.millis().checked_sub(earliest + 1)) {
            (Dating::None, _) | (_, None) => 0,
            (Dating::Near, Some(last @ ..=0xFFFF_FFFF)) => vectorized(
                #[inline(always)]
                || {
                    let offsets = dates.offsets(0..dates.len);
                    offsets.map(|at| u32::from(at <= last as u32)).sum::<u32>() as usize
                },
            ),
            (Dating::Shared | Dating::Near, _) => dates.len,
            (Dating::Far, _) => {
                let deadlines = dates.iter(0..dates.len);
                deadlines.filter(|at| at.has_lapsed(now)).count()
            }
        }
    }

    /// Each field's.
    #[inline]
    pub fn deadlines(&self) -> impl Iterator<Item = Option<Deadline>> {
        let marks = self.0.data()[self.rows().marks()].iter();
        marks.copied().map(self.deadline_reader())
    }

    /// Gives each field's, if it is shown all marks in turn.
    #[inline(always)]
    pub(super) fn deadline_reader(&self) -> impl FnMut(u8) -> Option<Deadline> {
        let (dates, mut rank) = (self.dates(self.rows()), 0);
        move |mark| {
            (mark & DATED != 0).then(|| {
                rank += 1;
                dates.get(rank - 1)
            })
        }
    }

    #[inline(always)]
    pub(super) fn deadline(&self, index: usize) -> Option<Deadline> {
        if self.header().dating() == Dating::None {
            return None;
        }
        let rows = self.rows();
        if !self.is_dated(rows, index) {
            return None;
        }
        Some(self.dates(rows).get(self.rank(rows, index)))
    }

    /// Changes a deadline from `old` to `new`, and returns true, if that changes nothing else in the block.
    #[inline(always)]
    pub(super) fn try_redate(
        &mut self,
        index: usize,
        old: Option<Deadline>,
        new: Option<Deadline>,
    ) -> bool {
        let (rows, summary) = (self.rows(), self.summary());
        let is_near = |deadline: Deadline| {
            Dating::for_spread(deadline.millis().wrapping_sub(summary.earliest)) == Dating::Near
        };
        match (old, new, rows.dating) {
            _ if old == new => {}
            (Some(old), Some(new), Dating::Near) if is_near(old) && is_near(new) => {
                let rank = self.rank(rows, index);
                summary.write_deadline(&mut self.0.data_mut()[rows.deadlines()], rank, new);
            }
            (Some(_), Some(new), Dating::Shared) if rows.dated == 1 => {
                Summary::of([new]).write(rows, self.0.data_mut());
            }
            _ => return false,
        }
        true
    }

    /// Returns the old deadline. It may leave the block longer than it need be.
    pub(super) fn set_deadline_at(
        &mut self,
        index: usize,
        new: Option<Deadline>,
    ) -> Option<Deadline> {
        let old = self.deadline(index);
        if old != new {
            self.change_deadline(index, old, new);
        }
        old
    }

    fn change_deadline(&mut self, index: usize, old: Option<Deadline>, new: Option<Deadline>) {
        let rows = self.rows();
        let (dates, rank) = (self.dates(rows), self.rank(rows, index));
        let summary = dates.after(rank, old, new);
        let (gone, come) = (usize::from(old.is_some()), usize::from(new.is_some()));
        let new_rows = Rows {
            dated: rows.dated + come - gone,
            dating: summary.dating,
            ..rows
        };
        if summary.dating == rows.dating {
            if gone != come {
                let width = rows.dating.width();
                let at = rows.deadlines().start + rank * width;
                self.reserve(self.record_bytes(), come * width);
                let behind = at + gone * width..rows.end();
                self.0.data_mut().copy_within(behind, at + come * width);
            }
            let data = self.0.data_mut();
            summary.write(new_rows, data);
            if let Some(new) = new {
                summary.write_deadline(&mut data[new_rows.deadlines()], rank, new);
            }
        } else {
            let (before, behind) = (dates.iter(0..rank), dates.iter(rank + gone..rows.dated));
            let all: SmallVec<[_; 16]> = before.chain(new).chain(behind).collect();
            self.reserve(
                self.record_bytes(),
                new_rows.end().saturating_sub(rows.end()),
            );
            self.set_header(self.header().with_dating(summary.dating));
            let data = self.0.data_mut();
            let marks_and_lengths = rows.marks().start..rows.lengths().end;
            data.copy_within(marks_and_lengths, new_rows.marks().start);
            summary.write_all(new_rows, data, all.into_iter());
        }
        if gone != come {
            self.0.data_mut()[new_rows.marks().start + index] ^= DATED;
        }
    }

    #[inline]
    fn is_dated(&self, rows: Rows, index: usize) -> bool {
        self.0.data()[rows.marks().start + index] & DATED != 0
    }

    /// How many fields before `index` are dated.
    #[inline]
    fn rank(&self, rows: Rows, index: usize) -> usize {
        if rows.dated == rows.count {
            index
        } else {
            self.rank_among_some(rows, index)
        }
    }

    /// Counted from the end, a field that has just been added costs nothing.
    #[inline(never)]
    fn rank_among_some(&self, rows: Rows, index: usize) -> usize {
        let marks = &self.0.data()[rows.marks()][index..];
        rows.dated - usize::from(marks.iter().map(|&mark| u16::from(mark >> 7)).sum::<u16>())
    }

    #[inline]
    fn summary(&self) -> Summary {
        let dating = self.header().dating();
        let summary = self.0.data().first_chunk::<SUMMARY>();
        let earliest = summary.map_or(0, |&bytes| u64::from_le_bytes(bytes) >> 16);
        Summary { earliest, dating }
    }

    #[inline]
    fn dates(&self, rows: Rows) -> Dates<'_> {
        Dates {
            summary: self.summary(),
            len: rows.dated,
            row: &self.0.data()[rows.deadlines()],
        }
    }

    #[cfg(test)]
    pub(super) fn validate_deadlines(&self) -> Result<(), &'static str> {
        let deadlines = || self.deadlines().flatten();
        let agree = self.earliest() == deadlines().min()
            && self.dated_len() == deadlines().count()
            && self.header().dating() == Summary::of(deadlines()).dating;
        crate::ensure(agree, "the summary of a block's deadlines is wrong")
    }
}
