//! Items ordered by deadline.
//!
//! A tree node for each item would cost more than the item, so the tree holds buckets. A bucket
//! covers a span of time, is keyed by the span's start, and keeps its items in a sorted segment:
//!
//! ```text
//!                 branch:  start 0   | start 1200 | start 1500 | start 1500, id 77 | start 1501
//!                          count 19  | count 24   | count 32   | count 20          | count 9
//!                             |            |           |             |                  |
//!               segments:  [.......]  [.........]  [1500 x 32]   [1500 x 20]        [......]
//!                                                  \--- one extended bucket ---/
//! ```
//!
//! A full segment splits between two deadlines, as near its middle as it can. Where that would
//! leave a sliver, as when most items share a deadline, the bucket extends into a further segment
//! instead. The tree orders those segments by item id, so one item among a million of the same
//! deadline is found as quickly as any other. A sparse segment merges with a neighbour. No segment
//! is therefore less than a quarter full, in whatever order deadlines arrive or leave.
//!
//! Every operation costs O(log n), counting what is due and finding the nth item included, since
//! each branch knows its children's counts. An item takes 10 bytes, and about 13 with its share of
//! the tree. The weak spot is that an item's id is part of its key: among many of one deadline, to
//! change it is to remove the item and add it again.

mod iter;
mod node;
#[cfg(test)]
mod tests;
mod time;

pub use iter::Iter;
pub use time::{Deadline, Now};

use crate::mem::Mover;
use node::Node;

/// How many low bits of a deadline bucketing ignores. Items keep and sort by their exact deadlines
/// at any precision; a coarser one only offers fewer places to split.
const DEFAULT_PRECISION: u32 = 0;

/// Fewer items than this fit in a second-level cache with their records, and gain nothing from a
/// prefetch.
const COLD_FROM: usize = 16_384;

/// A deadline and the id of what it belongs to, ordered by the first and then the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, packed(2))]
pub struct Item {
    /// The deadline, then the upper half of the id.
    high: u64,
    low: u16,
}

const _: () = assert!(size_of::<Item>() == 10);

impl Item {
    const FIRST: Self = Self { high: 0, low: 0 };

    pub fn new(deadline: Deadline, id: u32) -> Self {
        Self {
            high: deadline.millis() << 16 | u64::from(id >> 16),
            low: id as u16,
        }
    }

    pub fn deadline(self) -> Deadline {
        Deadline(self.high >> 16)
    }

    pub fn id(self) -> u32 {
        (self.high as u32) << 16 | u32::from(self.low)
    }

    /// The item as one number, which compares without a branch.
    #[inline]
    fn key(self) -> u128 {
        u128::from(self.high) << 64 | u128::from(self.low)
    }
}

#[derive(Clone, Default)]
pub struct Ebuckets<const PRECISION: u32 = DEFAULT_PRECISION> {
    root: Node,
    len: usize,
}

impl<const PRECISION: u32> Ebuckets<PRECISION> {
    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds an item that is not there yet.
    pub fn add(&mut self, item: Item) {
        self.len += 1;
        if let Some(upper) = self.root.add(item, PRECISION) {
            self.root.grow_above(upper);
        }
    }

    /// Removes an item that is there.
    pub fn remove(&mut self, item: Item) {
        self.len -= 1;
        self.root.remove(item, PRECISION);
        self.root.drop_lone_branch();
    }

    pub fn change(&mut self, old: Item, new: Item) {
        if !self.root.try_change(old, new) {
            self.remove(old);
            self.add(new);
        }
    }

    /// Starts to load the segment of `item`, so that the wait overlaps with other work.
    #[inline]
    pub fn prefetch(&self, item: Item) {
        if self.len >= COLD_FROM {
            self.root.prefetch(item);
        }
    }

    /// Expiry removes this item for as long as it is due and the budget lasts.
    pub fn earliest(&self) -> Option<Item> {
        self.soonest().first().copied()
    }

    /// The first few items.
    pub fn soonest(&self) -> &[Item] {
        self.root.first_segment()
    }

    pub fn latest(&self) -> Option<Item> {
        self.root.last()
    }

    /// How many items have lapsed, without visiting them.
    pub fn count_due(&self, now: Now) -> usize {
        match (self.earliest(), Deadline::from_millis(now.millis())) {
            (Some(item), _) if !item.deadline().has_lapsed(now) => 0,
            (_, Some(first_alive)) => self.root.count_below(Item::new(first_alive, 0)),
            (_, None) => self.len,
        }
    }

    /// The items in order, without the first `skip`.
    pub fn iter_from(&self, skip: usize) -> Iter<'_> {
        Iter::new(&self.root, skip)
    }

    /// The memory held. It visits the branches, but no segment.
    pub fn bytes(&self) -> usize {
        self.root.bytes()
    }

    /// Offers `mover` the segment of the item at `rank`, and the branches that begin with it.
    /// Returns the rank at which the next segment begins, if there is one.
    pub fn defrag_step(&mut self, rank: usize, mover: &mut dyn Mover) -> Option<usize> {
        let next = rank + self.root.relocate_path(rank, mover);
        (next < self.len).then_some(next)
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        let shape = self.root.validate(0..u128::MAX, true)?;
        crate::ensure(shape.count == self.len, "the length is wrong")
    }
}
