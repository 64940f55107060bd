//! The small form of a set with deadlines: a row for each member, ascending, in one allocation.
//!
//! A row is the member and its deadline, each as wide as the spread within the set needs: 4 bytes and
//! 3 for ids below 2^32 that lapse within four hours of each other. The list's note holds the rest:
//!
//! ```text
//! | the earliest deadline, or all ones: 6 bytes | whether the set is a stray: 1 |
//! ```
//!
//! Nothing is ordered by deadline, so to find the next one, or what is due, is a pass over the rows.

use std::ops::Range;

use super::{Dated, NEVER, dated_in, deadline_in};
use crate::btree::{Pair, PairPage, Pairs, Rows};
use crate::intset::point_of;
use crate::time::{Deadline, Now, Ttl};

const STRAY: usize = Deadline::BYTES;

#[derive(Clone)]
pub struct Packed(pub(super) Pairs<{ STRAY + 1 }>);

impl Packed {
    /// A pass over this many rows costs about as much as a change to a table.
    pub const MAX_LEN: usize = 256;
    /// A table is packed again at this length, far enough below the limit to amortise conversions.
    pub const AGAIN_AT: u64 = Self::MAX_LEN as u64 * 3 / 4;

    pub fn new(rows: &[Pair]) -> Self {
        let mut packed = Self(Pairs::new(rows));
        packed.find_earliest();
        packed
    }

    #[inline]
    pub fn rows(&self) -> Rows<'_> {
        self.0.rows()
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        let [bytes @ .., _] = *self.0.note();
        Deadline::from_bytes(bytes)
    }

    #[inline(never)]
    pub fn get(&self, member: i64) -> Ttl {
        let rows = self.rows();
        let found = rows.find(point_of(member));
        found.map_or(Ttl::Missing, |at| Ttl::of(deadline_in(rows.minor(at))))
    }

    #[inline(never)]
    pub fn count_before(&self, time: Now) -> usize {
        let is_before = |&millis: &u64| millis < time.millis();
        self.rows().minors().filter(is_before).count()
    }

    /// The members that have these ranks by deadline, soonest first.
    pub fn by_deadline(&self, ranks: Range<usize>) -> Vec<Dated> {
        let mut dated = Vec::with_capacity(self.rows().len());
        dated.extend(self.rows().iter().filter_map(dated_in));
        let order = |&(member, deadline): &Dated| (deadline, member);
        // Most callers want the first few.
        if ranks.end < dated.len() {
            dated.select_nth_unstable_by_key(ranks.end, order);
            dated.truncate(ranks.end);
        }
        dated.sort_unstable_by_key(order);
        dated.drain(..ranks.start.min(dated.len()));
        dated
    }

    pub fn put(&mut self, member: i64, deadline: Option<Deadline>) -> Ttl {
        let (point, millis) = (point_of(member), deadline.map_or(NEVER, Deadline::millis));
        let found = self.rows().find(point);
        let old = found.map_or(Ttl::Missing, |at| {
            Ttl::of(deadline_in(self.rows().minor(at)))
        });
        match found {
            Ok(index) => self.0.set_minor(index, millis),
            Err(index) => self.0.insert_pair(index, (point, millis)),
        }
        match self.earliest() {
            earliest if millis <= earliest.map_or(NEVER, Deadline::millis) => {
                self.set_earliest(deadline)
            }
            earliest if old == Ttl::of(earliest) => self.find_earliest(),
            _ => {}
        }
        old
    }

    #[inline(never)]
    pub fn remove(&mut self, member: i64) -> Ttl {
        let Ok(index) = self.rows().find(point_of(member)) else {
            return Ttl::Missing;
        };
        let old = deadline_in(self.rows().minor(index));
        self.0.remove(index..index + 1);
        if old == self.earliest() {
            self.find_earliest();
        }
        Ttl::of(old)
    }

    pub fn remove_rows(&mut self, ranks: Range<usize>) {
        self.0.remove(ranks);
        self.find_earliest();
    }

    pub fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Dated) -> bool) {
        let dated = self.rows().iter().filter_map(dated_in);
        let mut due = Vec::from_iter(dated.filter(|(_, deadline)| deadline.has_lapsed(now)));
        due.sort_by_key(|&(_, deadline)| deadline);
        let last = due.iter().position(|&dated| !visit(dated));
        match due[..last.map_or(due.len(), |last| last + 1)] {
            [] => {}
            [(member, _)] => _ = self.remove(member),
            [.., (member, deadline)] => {
                let last = (deadline.millis(), point_of(member));
                self.0
                    .rebuild(|rows| rows.retain(|&(point, millis)| (millis, point) > last));
                self.find_earliest();
            }
        }
    }

    #[inline]
    pub fn is_stray(&self) -> bool {
        self.0.note()[STRAY] != 0
    }

    pub fn set_stray(&mut self, is_stray: bool) {
        self.0.note_mut()[STRAY] = is_stray.into();
    }

    fn find_earliest(&mut self) {
        self.set_earliest(self.rows().minors().min().and_then(deadline_in));
    }

    #[inline]
    fn set_earliest(&mut self, earliest: Option<Deadline>) {
        let bytes = earliest.map_or([u8::MAX; STRAY], Deadline::to_bytes);
        self.0.note_mut()[..STRAY].copy_from_slice(&bytes);
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        self.0.validate()?;
        let rows = self.rows();
        ensure(rows.len() <= Self::MAX_LEN, "a packed set is too long")?;
        let are_unique = rows.iter().is_sorted_by(|a, b| a.0 < b.0);
        ensure(are_unique, "a member is there twice")?;
        let earliest = rows.minors().filter_map(deadline_in).min();
        ensure(self.earliest() == earliest, "the earliest is wrong")
    }
}
