//! Integers, any of which may have a deadline, in three forms behind one interface.
//!
//! | Form | Holds | When |
//! |---|---|---|
//! | plain | an [`IntSet`], and nothing beside it | no member has a deadline |
//! | [`Packed`] | each member with its deadline, in one allocation | up to 256 members |
//! | [`Table`] | an [`IntSet`] of those without, and the others by member and by deadline | beyond that, and back down to 193 |
//!
//! A set is plain again at the end of the write that takes its last deadline. Two bits of the key's
//! pointer tell the forms apart, so a plain set pays no memory for the others.
//!
//! As for a whole set, readers go through [`Live`].

mod algebra;
mod form;
mod live;
mod packed;
mod span;
mod table;
#[cfg(test)]
pub mod tests;

use std::borrow::Cow;
use std::ops::{Range, RangeInclusive};

pub use algebra::{Operands, distinct};
pub use live::Live;
pub use span::Span;

use crate::btree::{Page, Pair, Rows, Sorted};
use crate::intset::{Builder, IntSet, member_of};
use crate::mem::RawBox;
use crate::time::{Deadline, Now, Ttl};
use form::Form;
use packed::Packed;
use table::Table;

/// In a row of a member and its deadline, the milliseconds of one that has none.
const NEVER: u64 = u64::MAX;

/// A member that has a deadline.
pub type Dated = (i64, Deadline);

#[inline]
fn deadline_in(millis: u64) -> Option<Deadline> {
    (millis != NEVER).then(|| Deadline::from_stored(millis))
}

#[inline]
fn dated_in((point, millis): Pair) -> Option<Dated> {
    Some((member_of(point), deadline_in(millis)?))
}

#[derive(Default)]
pub struct Integers(Form);

impl From<IntSet> for Integers {
    fn from(members: IntSet) -> Self {
        Self(Form::Plain(members))
    }
}

impl Integers {
    /// The most members with a deadline. Callers check before they add.
    pub const MAX_DATED: usize = 500_000_000;
    pub const EVERY: RangeInclusive<i64> = i64::MIN..=i64::MAX;

    /// The number of members, lapsed ones included.
    #[inline]
    pub fn len(&self) -> u64 {
        match &self.0 {
            Form::Plain(members) => members.len(),
            Form::Packed(packed) => packed.0.count() as u64,
            Form::Table(table) => table.len(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn live(&self, now: Now) -> Live<'_> {
        Live::new(self, now)
    }

    /// All that it holds, lapsed or not.
    #[inline]
    pub fn stored(&self) -> Live<'_> {
        self.live(Now::EPOCH)
    }

    /// All the members, if the set is in its plain form.
    #[inline]
    pub fn as_plain(&self) -> Option<&IntSet> {
        match &self.0 {
            Form::Plain(members) => Some(members),
            _ => None,
        }
    }

    #[inline]
    pub fn as_plain_mut(&mut self) -> Option<&mut IntSet> {
        match &mut self.0 {
            Form::Plain(members) => Some(members),
            _ => None,
        }
    }

    /// The members that have no deadline.
    pub fn undated(&self) -> Cow<'_, IntSet> {
        match &self.0 {
            Form::Plain(members) => Cow::Borrowed(members),
            Form::Table(table) => Cow::Borrowed(&table.undated),
            Form::Packed(packed) => {
                let undated = packed.rows().iter().filter(|&(_, millis)| millis == NEVER);
                Cow::Owned(Builder::from_iter(undated.map(|(point, _)| point)).finish())
            }
        }
    }

    /// The members in `range` that have a deadline, lapsed or not, in ascending order.
    pub fn dated(&self, range: RangeInclusive<i64>) -> impl Iterator<Item = Dated> {
        let rows = self.rows();
        rows.iter(span::ranks_of(rows, &range)).filter_map(dated_in)
    }

    /// How many members have a deadline, lapsed or not.
    pub fn dated_len(&self) -> usize {
        self.count_before(Now::END)
    }

    /// Whether it stays within [`IntSet::MAX_LEN`] if it gains those of `more` that it lacks.
    pub fn can_absorb(&self, more: &IntSet) -> bool {
        let dated = more.range().into_iter().flat_map(|range| self.dated(range));
        let shared = dated.filter(|&(member, _)| more.contains(member)).count() as u64;
        self.len() + more.difference_len(&[&self.undated()], u64::MAX) - shared <= IntSet::MAX_LEN
    }

    /// Whether it stays within [`Self::MAX_DATED`] if so many more members get deadlines.
    #[inline]
    pub fn can_take_deadlines(&self, members: usize) -> bool {
        let dated = match &self.0 {
            Form::Table(table) => table.rows().len(),
            // The other forms hold no more than this, so there is no need to count.
            _ => Packed::MAX_LEN,
        };
        dated + members <= Self::MAX_DATED
    }

    /// Whether it has lapsed or not.
    #[inline(always)]
    pub fn get(&self, member: i64) -> Ttl {
        match &self.0 {
            Form::Plain(members) => Ttl::forever_if(members.contains(member)),
            Form::Packed(packed) => packed.get(member),
            Form::Table(table) => table.get(member),
        }
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        match &self.0 {
            Form::Plain(_) => None,
            Form::Packed(packed) => packed.earliest(),
            Form::Table(table) => table.earliest(),
        }
    }

    #[inline]
    pub fn has_lapsed_members(&self, now: Now) -> bool {
        self.earliest()
            .is_some_and(|earliest| earliest.has_lapsed(now))
    }

    /// Adds a member or replaces its deadline. Returns what it had.
    #[inline(always)]
    pub fn put(&mut self, member: i64, deadline: Option<Deadline>) -> Ttl {
        match (&mut self.0, deadline) {
            (Form::Plain(members), None) => Ttl::forever_if(!members.insert(member)),
            _ => self.put_in_dated_form(member, deadline),
        }
    }

    fn put_in_dated_form(&mut self, member: i64, deadline: Option<Deadline>) -> Ttl {
        match &mut self.0 {
            Form::Table(table) => table.put(member, deadline),
            Form::Packed(packed)
                if packed.0.count() < Packed::MAX_LEN || packed.get(member).exists() =>
            {
                packed.put(member, deadline)
            }
            _ => {
                self.grow();
                self.put_in_dated_form(member, deadline)
            }
        }
    }

    /// Adds a member with no deadline, unless it is there. Returns whether it is new.
    #[inline]
    pub fn insert(&mut self, member: i64) -> bool {
        match &mut self.0 {
            Form::Plain(members) => members.insert(member),
            _ => !self.get(member).exists() && !self.put_in_dated_form(member, None).exists(),
        }
    }

    /// As [`Self::insert`] for each of `more`.
    pub fn absorb(&mut self, more: IntSet) {
        match &mut self.0 {
            Form::Plain(members) => members.absorb(more),
            Form::Packed(_) if more.len() <= Packed::MAX_LEN as u64 => {
                more.iter().for_each(|member| _ = self.insert(member));
            }
            Form::Packed(_) => {
                self.grow();
                self.absorb(more);
            }
            Form::Table(table) => table.absorb(more),
        }
    }

    /// Returns what the member had.
    #[inline(always)]
    pub fn remove(&mut self, member: i64) -> Ttl {
        match &mut self.0 {
            Form::Plain(members) => Ttl::forever_if(members.remove(member)),
            Form::Packed(packed) => packed.remove(member),
            Form::Table(table) => table.remove(member),
        }
    }

    /// Removes the members in `range`, lapsed or not, and returns how many they were.
    pub fn remove_range(&mut self, range: RangeInclusive<i64>) -> u64 {
        let ranks = span::ranks_of(self.rows(), &range);
        let rows = ranks.len() as u64;
        match &mut self.0 {
            Form::Plain(members) => members.remove_range(range),
            Form::Packed(packed) => {
                packed.remove_rows(ranks);
                rows
            }
            Form::Table(table) => {
                table.remove_rows(ranks);
                rows + table.undated.remove_range(range)
            }
        }
    }

    /// Removes lapsed members, soonest first, passing each to `visit`. Stops after it returns false.
    pub fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Dated) -> bool) {
        match &mut self.0 {
            Form::Plain(_) => {}
            Form::Packed(packed) => packed.pop_lapsed(now, visit),
            Form::Table(table) => table.pop_lapsed(now, visit),
        }
    }

    /// A copy without the members that have these ranks by deadline, or `None` if removing them in
    /// place is about as cheap.
    pub fn copy_without(&self, ranks: Range<usize>) -> Option<Self> {
        /// Removing this many members takes about half a millisecond. No packed set has as many.
        const FEW: usize = 1024;
        /// Removing and replicating a member costs as much as copying and replicating so many bytes.
        const BYTES_PER_REMOVAL: usize = 16;
        let Form::Table(table) = &self.0 else {
            return None;
        };
        let kept = self.rows().len() - ranks.len();
        (ranks.len() >= FEW + 2 * kept + table.undated.bytes() / BYTES_PER_REMOVAL).then(|| {
            let mut rest = Table::new(table.undated.clone());
            let kept = table.by_deadline(0..ranks.start);
            for (member, deadline) in kept.chain(table.by_deadline(ranks.end..usize::MAX)) {
                rest.put(member, Some(deadline));
            }
            rest.is_stray = table.is_stray;
            Self(Form::Table(RawBox::new(rest)))
        })
    }

    /// The [`IntSet`] in a plain set or a table. None of its members has a deadline.
    #[inline]
    pub fn bulk(&self) -> Option<&IntSet> {
        match &self.0 {
            Form::Plain(members) => Some(members),
            Form::Packed(_) => None,
            Form::Table(table) => Some(&table.undated),
        }
    }

    /// The members outside [`Self::bulk`], as pairs of a point and a deadline in milliseconds.
    #[inline]
    fn rows(&self) -> Sorted<'_> {
        match &self.0 {
            Form::Plain(_) => Sorted::List(Rows::EMPTY),
            Form::Packed(packed) => Sorted::List(packed.rows()),
            Form::Table(table) => table.rows(),
        }
    }

    /// How many members have a deadline before `time`.
    #[inline(always)]
    pub fn count_before(&self, time: Now) -> usize {
        match &self.0 {
            Form::Packed(packed) if self.has_lapsed_members(time) => packed.count_before(time),
            Form::Table(table) if self.has_lapsed_members(time) => table.count_before(time),
            _ => 0,
        }
    }
}
