//! One database's keys of one type that have deadlines: a [`Queue`] for each slot, and which slot is next.
//!
//! What holds reclaiming back in a cluster holds for a whole slot, and keys leave by whole slots.
//! So both cost the same however many keys the slot has. Outside a cluster all is in one slot.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};
use std::ops::RangeInclusive;

use fastrand::Rng;

use super::{Entry, Queue};
use crate::keyspace::Slot;
use crate::time::{Deadline, Now};

#[derive(Default)]
pub struct Database {
    /// None is empty.
    queues: BTreeMap<Slot, Queue>,
    /// Each queue's slot is either here, under its earliest deadline, or in `waiting`.
    ready: BTreeSet<(Deadline, Slot)>,
    waiting: BTreeSet<Slot>,
    len: usize,
    /// Whether the next turn is for some other key than the longest overdue.
    pub giving_way: bool,
    /// The slot that had the last such turn.
    favoured: Option<(Deadline, Slot)>,
}

impl Database {
    pub fn len(&self) -> usize {
        self.len
    }

    /// The earliest deadline in the slots that do not wait.
    pub fn earliest_ready(&self) -> Option<Deadline> {
        self.ready.first().map(|&(deadline, _)| deadline)
    }

    /// The longest overdue entry of each slot that waits.
    pub fn waiting(&self) -> impl Iterator<Item = Entry> {
        self.waiting
            .iter()
            .filter_map(|slot| self.queues[slot].first())
    }

    /// As [`super::Schedule::set`].
    pub fn set(&mut self, slot: Slot, key: &[u8], old: Option<Deadline>, new: Option<Deadline>) {
        let queue = self.queues.entry(slot).or_default();
        let (len, before) = (queue.len(), queue.earliest());
        new.inspect(|&new| queue.insert(new, key));
        old.filter(|_| old != new)
            .inspect(|&old| queue.remove(old, key));
        self.len = self.len + queue.len() - len;
        let after = queue.earliest();
        if after != before && !self.waiting.contains(&slot) {
            before.map(|before| self.ready.remove(&(before, slot)));
            self.ready.extend(after.map(|after| (after, slot)));
        }
        if after.is_none() {
            self.queues.remove(&slot);
            self.waiting.remove(&slot);
        }
    }

    pub fn next_due(&mut self, now: Now, rng: &mut Rng) -> Option<Entry> {
        let is_due = |(deadline, _): &&(Deadline, Slot)| deadline.has_lapsed(now);
        let first = *self.ready.first().filter(is_due)?;
        if !std::mem::take(&mut self.giving_way) {
            return self.queues[&first.1].first();
        }
        let after = Excluded(self.favoured.unwrap_or(first));
        let next = self.ready.range((after, Unbounded)).next().filter(is_due);
        let (_, slot) = self.favoured.insert(next.copied().unwrap_or(first));
        self.queues[slot].some_due(now, rng)
    }

    pub fn set_waiting(&mut self, slot: Slot, waits: bool) {
        let Some(earliest) = self.queues.get(&slot).and_then(Queue::earliest) else {
            return;
        };
        if waits {
            self.ready.remove(&(earliest, slot));
            self.waiting.insert(slot);
        } else {
            self.waiting.remove(&slot);
            self.ready.insert((earliest, slot));
        }
    }

    /// Takes these slots' queues out, for the caller to free.
    pub fn take(&mut self, slots: RangeInclusive<Slot>) -> Vec<Queue> {
        let taken = self.queues.extract_if(slots, |_, _| true);
        let forget = |(slot, queue): (Slot, Queue)| {
            queue
                .earliest()
                .map(|earliest| self.ready.remove(&(earliest, slot)));
            self.waiting.remove(&slot);
            self.len -= queue.len();
            queue
        };
        taken.map(forget).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_changes_agree_with_a_list() {
        let mut rng = Rng::with_seed(1);
        let mut db = Database::default();
        let (mut model, mut waiting) = (Vec::<(Slot, [u8; 4], Deadline)>::new(), BTreeSet::new());
        for step in 0..20_000_u32 {
            let (slot, deadline) = (Slot(rng.u16(..6)), Deadline::from_millis(rng.u64(..50)));
            match (rng.u8(..40), rng.choice(0..model.len())) {
                (0, _) => {
                    let slots = slot..=Slot(slot.0 + 1);
                    let taken: usize = db.take(slots.clone()).iter().map(Queue::len).sum();
                    let gone = model.extract_if(.., |entry| slots.contains(&entry.0));
                    assert_eq!(taken, gone.count());
                }
                (1..6, _) => {
                    let waits = rng.bool();
                    db.set_waiting(slot, waits);
                    _ = if waits {
                        waiting.insert(slot)
                    } else {
                        waiting.remove(&slot)
                    };
                }
                (6..18, Some(at)) => {
                    let (slot, key, old) = model.swap_remove(at);
                    db.set(slot, &key, Some(old), None);
                }
                (18..24, Some(at)) => {
                    let (slot, key, old) = &mut model[at];
                    db.set(*slot, key, Some(*old), deadline);
                    *old = deadline.unwrap();
                }
                _ => {
                    db.set(slot, &step.to_le_bytes(), None, deadline);
                    model.push((slot, step.to_le_bytes(), deadline.unwrap()));
                }
            }
            waiting.retain(|slot| model.iter().any(|entry| entry.0 == *slot));

            let earliest = |waits: bool| {
                let entries = model
                    .iter()
                    .filter(|entry| waiting.contains(&entry.0) == waits);
                entries.map(|entry| entry.2).min()
            };
            assert_eq!(db.len(), model.len());
            assert_eq!(db.earliest_ready(), earliest(false));
            assert_eq!(
                db.waiting().map(|entry| entry.deadline).min(),
                earliest(true)
            );
            let now = Now::from_millis(rng.u64(..20));
            let due = db.next_due(now, &mut rng).map(|entry| entry.deadline);
            assert_eq!(due, earliest(false).filter(|due| due.has_lapsed(now)));
        }
    }
}
