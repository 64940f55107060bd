//! A hash as readers see it: without its lapsed fields, however many wait to be reclaimed.

use std::ops::RangeInclusive;

use super::record::Record;
use super::{Encoding, Field, Hash};
use crate::ebuckets::Now;

#[derive(Clone, Copy)]
pub struct Live<'a> {
    /// `None` stands for a missing key, which reads as an empty hash.
    hash: Option<&'a Hash>,
    now: Now,
}

impl<'a> Live<'a> {
    #[inline]
    pub fn new(hash: impl Into<Option<&'a Hash>>, now: Now) -> Self {
        let hash = hash.into();
        Self { hash, now }
    }

    pub fn now(self) -> Now {
        self.now
    }

    pub fn is_missing(self) -> bool {
        self.hash.is_none()
    }

    #[inline]
    pub fn get(self, name: &[u8]) -> Option<Field<'a>> {
        self.hash?
            .get(name)
            .filter(|field| !field.has_lapsed(self.now))
    }

    pub fn len(self) -> usize {
        self.hash
            .map_or(0, |hash| hash.len() - self.count_before(self.now))
    }

    pub fn for_each(self, mut visit: impl FnMut(Field<'a>)) {
        let Some(hash) = self.hash else { return };
        match &hash.0 {
            Encoding::Packed(packed) => self.alive(packed.records()).for_each(visit),
            Encoding::Table(table) => match table.count_due(self.now) {
                0 => table.records().for_each(|record| visit(record.field())),
                due => table
                    .undated_from(0)
                    .chain(table.dated_from(due))
                    .for_each(visit),
            },
        }
    }

    /// The field at `rank`, in an order that holds until the hash changes.
    pub fn nth(self, rank: usize) -> Option<Field<'a>> {
        match &self.hash?.0 {
            Encoding::Packed(packed) => self.alive(packed.records()).nth(rank),
            Encoding::Table(table) => match rank.checked_sub(table.len() - table.dated_len()) {
                None => table.undated_from(rank).next(),
                Some(rank) => table.dated_from(table.count_due(self.now) + rank).next(),
            },
        }
    }

    /// Visits about `count` fields from `cursor` on, and returns the next cursor, or 0 at the end.
    /// A packed hash is visited whole from any cursor, which keeps a scan complete across a change
    /// of encoding.
    pub fn scan(self, mut cursor: u64, count: usize, mut visit: impl FnMut(Field<'a>)) -> u64 {
        let Some(Hash(Encoding::Table(table))) = self.hash else {
            self.for_each(visit);
            return 0;
        };
        // Lapsed fields and empty buckets count as work too, so that a call is bounded.
        let mut work = 0;
        loop {
            let before = work;
            cursor = table.scan(cursor, |field| {
                work += 1;
                if !field.has_lapsed(self.now) {
                    visit(field);
                }
            });
            work = work.max(before + 1);
            if cursor == 0 || work >= count {
                return cursor;
            }
        }
    }

    /// How many fields have a deadline within `millis`.
    pub fn count_deadlines(self, millis: &RangeInclusive<u64>) -> usize {
        let after = Now::from_millis(millis.end().saturating_add(1));
        self.count_before(after)
            .saturating_sub(self.count_before(self.start_of(millis)))
    }

    /// Visits the fields that have a deadline within `millis`, soonest first: at most `limit`,
    /// after the first `skip`.
    pub fn for_each_deadline(
        self,
        millis: &RangeInclusive<u64>,
        skip: usize,
        limit: usize,
        visit: impl FnMut(Field<'a>),
    ) {
        let limit = limit.min(self.count_deadlines(millis).saturating_sub(skip));
        let skip = skip.saturating_add(self.count_before(self.start_of(millis)));
        match self.hash.map(|hash| &hash.0) {
            None => {}
            Some(Encoding::Table(table)) => table.dated_from(skip).take(limit).for_each(visit),
            Some(Encoding::Packed(packed)) => {
                let fields = packed.records().map(Record::field);
                let mut dated: Vec<_> = fields.filter(|field| field.deadline.is_some()).collect();
                dated.sort_by_key(|field| field.deadline);
                dated.into_iter().skip(skip).take(limit).for_each(visit);
            }
        }
    }

    fn start_of(self, millis: &RangeInclusive<u64>) -> Now {
        self.now.max(Now::from_millis(*millis.start()))
    }

    /// How many fields, lapsed or not, have a deadline before `time`.
    fn count_before(self, time: Now) -> usize {
        match self
            .hash
            .filter(|hash| hash.has_lapsed_fields(time))
            .map(|hash| &hash.0)
        {
            None => 0,
            Some(Encoding::Table(table)) => table.count_due(time),
            Some(Encoding::Packed(packed)) => {
                let deadlines = packed.records().filter_map(Record::deadline);
                deadlines
                    .filter(|deadline| deadline.has_lapsed(time))
                    .count()
            }
        }
    }

    fn alive(self, records: impl Iterator<Item = &'a Record>) -> impl Iterator<Item = Field<'a>> {
        records
            .map(Record::field)
            .filter(move |field| !field.has_lapsed(self.now))
    }
}
