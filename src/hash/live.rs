//! A hash as readers see it: without its lapsed fields, however many wait to be reclaimed.

use std::ops::RangeInclusive;

use super::{Encoding, Field, Hash, Policy, record, table};
use crate::text::{MAX_COMPRESSION, MAX_EXPANSION, Name, Text};
use crate::time::{Deadline, Now};

/// The bytes of long values that a packed hash may have and still be scanned in one page.
const WHOLE_UP_TO: usize = Policy::DEFAULT.packed_max_bytes;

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

    pub fn is_missing(self) -> bool {
        self.hash.is_none()
    }

    #[inline]
    pub fn get(self, name: &[u8]) -> Option<Field<'a>> {
        self.hash?
            .get(name)
            .filter(|field| !field.has_lapsed(self.now))
    }

    /// As [`Self::get`], for a name that was read from a hash.
    pub fn get_stored(self, name: Text) -> Option<Field<'a>> {
        let field = self.hash?.find(Name::of(name));
        field.filter(|field| !field.has_lapsed(self.now))
    }

    #[inline]
    pub fn len(self) -> usize {
        self.hash
            .map_or(0, |hash| hash.len() - self.count_before(self.now))
    }

    #[inline]
    pub fn for_each(self, mut visit: impl FnMut(Field<'a>)) {
        let Some(hash) = self.hash else { return };
        let due = self.count_before(self.now);
        match &hash.0 {
            // Finding a field through the deadline index costs as much as skipping 8 in a scan.
            Encoding::Table(table) if due / 8 > table.len() - due => {
                table.undated().chain(table.dated_from(due)).for_each(visit);
            }
            _ => hash.for_each(|field| {
                if !field.has_lapsed(self.now) {
                    visit(field);
                }
            }),
        }
    }

    /// The field at `rank`, in an order that holds until the hash changes.
    pub fn nth(self, rank: usize) -> Option<Field<'a>> {
        let hash = self.hash?;
        match &hash.0 {
            Encoding::Packed(block) if !hash.has_lapsed_fields(self.now) => {
                (rank < block.len()).then(|| block.at(rank).field())
            }
            Encoding::Packed(block) => {
                let has_lapsed = |deadline: Deadline| deadline.has_lapsed(self.now);
                let deadlines = block.deadlines().enumerate();
                let mut alive = deadlines.filter(|(_, deadline)| !deadline.is_some_and(has_lapsed));
                alive.nth(rank).map(|(index, _)| block.at(index).field())
            }
            Encoding::Table(table) => match rank.checked_sub(table.undated_len()) {
                None => table.nth_undated(rank),
                Some(rank) => table.dated_from(self.count_before(self.now) + rank).next(),
            },
        }
    }

    /// Looks at about `count` fields from `cursor` on, and visits those that are alive. Returns the
    /// next cursor, or 0 at the end. A packed hash is visited whole from any cursor, or if it has long
    /// values then in a table's order. Either keeps a scan complete across a change of encoding.
    pub fn scan(self, cursor: u64, count: usize, mut visit: impl FnMut(Field<'a>)) -> u64 {
        let (cursor, mut count) = (cursor as u32, count.max(1));
        let visit = |field: Field<'a>| {
            if !field.has_lapsed(self.now) {
                visit(field);
            }
        };
        u64::from(match self.hash.map(|hash| &hash.0) {
            Some(Encoding::Table(table)) => table.scan(cursor, count, visit),
            Some(Encoding::Packed(block)) if block.plain_spilled_bytes() > WHOLE_UP_TO => {
                table::scan_block(block, cursor, &mut count, visit).unwrap_or(0)
            }
            _ => {
                self.for_each(visit);
                0
            }
        })
    }

    /// At least the length of the names and values of any `count` different fields, as they were given.
    #[inline]
    pub fn bound_on_text(self, count: usize) -> usize {
        let (records, spilled) = match self.hash.map(|hash| &hash.0) {
            None => (0, 0),
            Some(Encoding::Packed(block)) => (block.plain_bytes(), block.spilled_bytes().sum()),
            Some(Encoding::Table(table)) => table.text_bytes(),
        };
        MAX_EXPANSION * records.min(count * record::MAX_LEN) + MAX_COMPRESSION * spilled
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
            Some(Encoding::Packed(block)) => {
                let deadlines = block.deadlines().zip(0..);
                let mut dated: Vec<_> = deadlines
                    .filter_map(|(at, index)| Some((at?, index)))
                    .collect();
                // Most callers want the first few.
                let end = skip.saturating_add(limit);
                if end < dated.len() {
                    dated.select_nth_unstable(end);
                    dated.truncate(end);
                }
                dated.sort_unstable();
                let wanted = dated.into_iter().skip(skip);
                wanted
                    .map(|(_, index)| block.at(index).field())
                    .for_each(visit);
            }
        }
    }

    fn start_of(self, millis: &RangeInclusive<u64>) -> Now {
        self.now.max(Now::from_millis(*millis.start()))
    }

    /// How many fields, lapsed or not, have a deadline before `time`.
    pub fn count_before(self, time: Now) -> usize {
        let hash = self.hash.filter(|hash| hash.has_lapsed_fields(time));
        match hash.map(|hash| &hash.0) {
            None => 0,
            Some(Encoding::Table(table)) => table.deadlines().count_due(time),
            Some(Encoding::Packed(block)) => block.count_due(time),
        }
    }
}
