//! Items ordered by deadline.
//!
//! A tree node for each item would cost more than the item, so the tree holds buckets. A bucket
//! covers a span of time, and keeps its items in a sorted segment:
//!
//! ```text
//!     branch:           | 1200 |      | 1500, id 9 |   | 1500, id 77 |
//!                 count 39  |  count 64     |   count 32     |   count 41
//!   segments:    [.......]    [..........]    [1500 x 32]      [1500 x 20 ...]
//! ```
//!
//! Items of one deadline are ordered by id, so one among a million of the same deadline is found as
//! quickly as any other. A segment stores each item as its distance from a base, in as many bytes as
//! its span needs, and the tree adds up to one more. Each layout would cost the other's ids bytes:
//!
//! | Id | Segment | Items | An item is stored as |
//! |---|---|---|---|
//! | a field's 32-bit hash | `Column` | 64 | one offset: 3 to 7 bytes as a rule, and 10 at most |
//! | a member's 64-bit point | `Pairs` | 128 | two offsets, so that small members take few bytes |
//!
//! Every operation costs O(log n), counting what is due and finding the nth item included. That keeps
//! lengths and random picks exact while lapsed items wait to be reclaimed.

#[cfg(test)]
pub mod tests;

use std::ops::ControlFlow;

use crate::btree::{BTree, Pair, PairPage, reaches};
use crate::mem::Mover;
use crate::time::{Deadline, Now};

/// A deadline and the id of what it belongs to.
pub type Item = (Deadline, u64);

#[inline]
fn item_of((millis, id): Pair) -> Item {
    (Deadline::from_stored(millis), id)
}

#[inline]
fn pair_of((deadline, id): Item) -> Pair {
    (deadline.millis(), id)
}

#[inline(always)]
fn add_to(segment: &mut impl PairPage, pair: Pair) {
    segment.insert_pair(segment.rank(pair), pair);
}

#[inline(always)]
fn remove_from(segment: &mut impl PairPage, pair: Pair) {
    let at = segment.rank(pair);
    assert!(segment.pair(at) == Some(pair), "an item is missing");
    segment.remove(at..at + 1);
}

/// In `Column`s an item may be there more than once, but its copies must fit in a segment.
#[derive(Clone, Default)]
pub struct Ebuckets<S: PairPage> {
    segments: BTree<S>,
    /// Every write asks for it.
    earliest: Option<Deadline>,
}

impl<S: PairPage> Ebuckets<S> {
    #[inline]
    pub fn len(&self) -> usize {
        self.segments.count()
    }

    /// Adds `item` if `should` says so. That runs while the item's segment is being prefetched.
    #[inline(always)]
    pub fn add_if(&mut self, item: Item, should: impl FnOnce() -> bool) {
        let place = self.segments.seek(reaches(pair_of(item)));
        if should() {
            place.edit(|segment| add_to(segment, pair_of(item)));
            self.note_added(item);
        }
    }

    /// Removes an item that is there.
    #[inline]
    pub fn remove(&mut self, item: Item) {
        let place = self.segments.seek(reaches(pair_of(item)));
        place.edit(|segment| remove_from(segment, pair_of(item)));
        self.note_removed(item);
    }

    /// Removes `old`, which is there, and adds `new`. Their segments are sought together.
    pub fn replace(&mut self, old: Item, new: Item) {
        self.segments.edit_each(
            [old, new].map(pair_of).map(reaches),
            #[inline(always)]
            |key, segment| match key {
                0 => remove_from(segment, pair_of(old)),
                _ => add_to(segment, pair_of(new)),
            },
        );
        self.note_removed(old);
        self.note_added(new);
    }

    /// Removes so many of [`Self::first_due`].
    pub fn remove_first(&mut self, count: usize) {
        self.segments
            .edit(|_| false, |first| first.remove(0..count));
        self.earliest = self.find_earliest();
    }

    #[inline]
    fn note_added(&mut self, (deadline, _): Item) {
        self.earliest = Some(self.earliest.map_or(deadline, |other| other.min(deadline)));
    }

    #[inline]
    fn note_removed(&mut self, (deadline, _): Item) {
        if self.earliest == Some(deadline) {
            self.earliest = self.find_earliest();
        }
    }

    #[inline]
    fn find_earliest(&self) -> Option<Deadline> {
        Some(item_of(self.segments.first().pair(0)?).0)
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        self.earliest
    }

    pub fn latest(&self) -> Option<Deadline> {
        let last = self.segments.last();
        Some(item_of(last.pair(last.count().checked_sub(1)?)?).0)
    }

    /// The items of the first segment that have lapsed. If any item has, that is at least one.
    pub fn first_due(&self, now: Now) -> impl Iterator<Item = Item> {
        let first = self.segments.first();
        let items = (0..).map_while(|index| first.pair(index)).map(item_of);
        items.take_while(move |(deadline, _)| deadline.has_lapsed(now))
    }

    #[inline]
    pub fn has_due(&self, now: Now) -> bool {
        self.earliest.is_some_and(|at| at.has_lapsed(now))
    }

    /// How many items have lapsed, without visiting them.
    pub fn count_due(&self, now: Now) -> usize {
        match self.has_due(now) {
            true => self.segments.rank((now.millis(), 0)),
            false => 0,
        }
    }

    pub fn count_below(&self, item: Item) -> usize {
        self.segments.rank(pair_of(item))
    }

    /// The items in order, without the first `skip`.
    pub fn iter_from(&self, skip: usize) -> impl Iterator<Item = Item> {
        let mut next: Option<(&S, usize)> = None;
        (skip..self.len()).map_while(move |rank| {
            let near = next.filter(|&(segment, at)| at < segment.count());
            let (segment, at) = near.or_else(|| self.segments.nth(rank))?;
            next = Some((segment, at + 1));
            segment.pair(at).map(item_of)
        })
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.segments.bytes()
    }

    /// As [`BTree::defrag`].
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> ControlFlow<u64> {
        self.segments.defrag(cursor, mover, S::relocate)
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        let is_right = self.earliest == self.find_earliest();
        crate::ensure(is_right, "the earliest deadline is wrong")?;
        self.segments.validate_pairs()
    }
}
