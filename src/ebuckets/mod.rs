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
//! its span needs: 3 to 7 as a rule, and 10 at most. The tree adds about one more.
//!
//! Every operation costs O(log n), counting what is due and finding the nth item included.

#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use crate::btree::{BTree, Column, ITEM, Page};
use crate::mem::Mover;
use crate::time::{Deadline, Now};

/// A deadline and the id of what it belongs to, ordered by the first and then the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, packed(4))]
pub struct Item {
    pub deadline: Deadline,
    pub id: u32,
}

impl Item {
    #[inline]
    fn number(self) -> u128 {
        u128::from({ self.deadline }.millis()) << 32 | u128::from(self.id)
    }

    #[inline]
    fn from_number(number: u128) -> Self {
        let (deadline, id) = (Deadline::from_stored((number >> 32) as u64), number as u32);
        Self { deadline, id }
    }

    #[inline]
    fn reaches(self) -> impl Fn(&Self) -> bool {
        // Any order that agrees with the numbers' will do, and this one needs no shift.
        let key = |item: Self| u128::from({ item.deadline }.millis()) << 64 | u128::from(item.id);
        move |bound| key(*bound) <= key(self)
    }
}

#[derive(Clone, Default)]
struct Segment(Column);

impl Segment {
    #[inline(always)]
    fn add(&mut self, item: Item) {
        self.0
            .insert(self.0.count_below(item.number()), item.number());
    }

    #[inline(always)]
    fn remove(&mut self, item: Item) {
        let at = self.0.count_below(item.number());
        assert!(self.0.get(at) == Some(item.number()), "an item is missing");
        self.0.remove(at..at + 1);
    }
}

impl Page for Segment {
    type Bound = Item;

    #[inline]
    fn count(&self) -> usize {
        self.0.len()
    }

    #[inline]
    fn weight(&self) -> usize {
        self.0.len() * ITEM
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.0.bytes()
    }

    #[inline]
    fn prefetch(&self, bytes: usize) {
        self.0.prefetch(bytes);
    }

    fn split(&mut self) -> Option<(Item, Self)> {
        let numbers: Vec<_> = self.0.iter().collect();
        let at = (1..numbers.len())
            .filter(|&at| numbers[at - 1] != numbers[at])
            .min_by_key(|at| at.abs_diff(numbers.len() / 2))?;
        let (lower, upper) = numbers.split_at(at);
        self.0 = Column::new(lower);
        Some((Item::from_number(upper[0]), Self(Column::new(upper))))
    }

    fn append(&mut self, upper: Self) {
        self.0 = Column::new(&Vec::from_iter(self.0.iter().chain(upper.0.iter())));
    }
}

/// An item may be there more than once, but its copies must fit in a segment.
#[derive(Clone, Default)]
pub struct Ebuckets {
    segments: BTree<Segment>,
    /// Every write asks for it.
    earliest: Option<Deadline>,
}

impl Ebuckets {
    #[inline]
    pub fn len(&self) -> usize {
        self.segments.count()
    }

    pub fn add(&mut self, item: Item) {
        self.segments
            .edit_each([item.reaches()], |_, segment| segment.add(item));
        self.note_added(item);
    }

    /// Removes an item that is there.
    pub fn remove(&mut self, item: Item) {
        self.segments
            .edit_each([item.reaches()], |_, segment| segment.remove(item));
        self.note_removed(item);
    }

    /// As [`Self::remove`] and [`Self::add`], and quicker.
    pub fn replace(&mut self, old: Item, new: Item) {
        self.segments.edit_each(
            [old, new].map(Item::reaches),
            #[inline(always)]
            |key, segment| match key {
                0 => segment.remove(old),
                _ => segment.add(new),
            },
        );
        self.note_removed(old);
        self.note_added(new);
    }

    /// Removes so many of [`Self::first_due`].
    pub fn remove_first(&mut self, count: usize) {
        self.segments
            .edit(|_| false, |Segment(items)| items.remove(0..count));
        self.earliest = self.first().map(|item| item.deadline);
    }

    #[inline]
    fn note_added(&mut self, Item { deadline, .. }: Item) {
        self.earliest = Some(self.earliest.map_or(deadline, |other| other.min(deadline)));
    }

    #[inline]
    fn note_removed(&mut self, Item { deadline, .. }: Item) {
        if self.earliest == Some(deadline) {
            self.earliest = self.first().map(|item| item.deadline);
        }
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        self.earliest
    }

    pub fn latest(&self) -> Option<Deadline> {
        let Segment(items) = self.segments.last();
        let last = items.get(items.len().checked_sub(1)?)?;
        Some(Item::from_number(last).deadline)
    }

    /// The items of the first segment that have lapsed. If any item has, that is at least one.
    pub fn first_due(&self, now: Now) -> impl Iterator<Item = Item> {
        let items = self.segments.first().0.iter().map(Item::from_number);
        items.take_while(move |item| { item.deadline }.has_lapsed(now))
    }

    #[inline]
    fn first(&self) -> Option<Item> {
        self.segments.first().0.get(0).map(Item::from_number)
    }

    /// How many items have lapsed, without visiting them.
    pub fn count_due(&self, now: Now) -> usize {
        match (self.earliest, Deadline::from_millis(now.millis())) {
            (Some(earliest), _) if !earliest.has_lapsed(now) => 0,
            (_, Some(deadline)) => self.count_below(Item { deadline, id: 0 }),
            (_, None) => self.len(),
        }
    }

    pub fn count_below(&self, item: Item) -> usize {
        let (Segment(items), before) = self.segments.page_and_rank(item.reaches());
        before + items.count_below(item.number())
    }

    /// The items in order, without the first `skip`.
    pub fn iter_from(&self, skip: usize) -> impl Iterator<Item = Item> {
        let segments = self.segments.pages_from(skip);
        let numbers = segments
            .flat_map(|(Segment(items), skip)| (skip..).map_while(|index| items.get(index)));
        numbers.map(Item::from_number)
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.segments.bytes()
    }

    /// As [`BTree::defrag`].
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> ControlFlow<u64> {
        self.segments
            .defrag(cursor, mover, |segment, mover| segment.0.relocate(mover))
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        let earliest = self.first().map(|item| item.deadline);
        ensure(self.earliest == earliest, "the earliest deadline is wrong")?;
        self.segments.validate(|bounded| {
            let start = bounded.start.map_or(0, |bound| bound.number());
            let end = bounded.end.map_or(u128::MAX, |bound| bound.number());
            let numbers = || bounded.page.0.iter();
            let within = numbers().all(|number| (start..end).contains(&number));
            ensure(within && numbers().is_sorted(), "an item is out of place")
        })
    }
}
