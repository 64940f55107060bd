//! Which key is due next, and how much work a slice may do.

mod heap;
mod key_name;
mod pacer;
mod slot;

use fastrand::Rng;

pub use heap::{Entry, Heap};
pub use key_name::KeyName;
pub use pacer::{Pace, Pacer};
pub use slot::{Slot, hash_tag};

use crate::ebuckets::{Deadline, Now};
use crate::hash::Ticket;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DbId(pub usize);

/// A heap for each database.
pub struct Schedule {
    heaps: Vec<Heap>,
    /// Where the search for a database with work begins.
    next_db: usize,
    rng: Rng,
}

impl Schedule {
    pub const fn new() -> Self {
        Self {
            heaps: Vec::new(),
            next_db: 0,
            rng: Rng::with_seed(0),
        }
    }

    /// The number of hashes, in all databases.
    pub fn len(&self) -> usize {
        self.heaps.iter().map(Heap::len).sum()
    }

    pub fn earliest(&self) -> Option<Deadline> {
        self.heaps
            .iter()
            .filter_map(Heap::first)
            .map(|entry| entry.deadline)
            .min()
    }

    /// Enters, moves or removes a hash, and returns the ticket that it must hold from now on.
    pub fn set(
        &mut self,
        db: DbId,
        key: &[u8],
        ticket: Option<Ticket>,
        earliest: Option<Deadline>,
    ) -> Option<Ticket> {
        let heap = self.heap(db);
        match (ticket, earliest) {
            (Some(ticket), Some(deadline)) if heap.update(key, ticket, deadline) => Some(ticket),
            (_, Some(deadline)) => Some(heap.insert(key, deadline)),
            (_, None) => {
                heap.remove(key, ticket?);
                None
            }
        }
    }

    /// Who is served next. Databases take turns, and within one the longest overdue goes first.
    pub fn next_due(&mut self, now: Now) -> Option<(DbId, Entry)> {
        let start = self.next_db.min(self.heaps.len());
        let is_due = |heap: &Heap| {
            heap.first()
                .is_some_and(|first| first.deadline.has_lapsed(now))
        };
        let db = (start..self.heaps.len())
            .chain(0..start)
            .find(|&db| is_due(&self.heaps[db]))?;
        self.next_db = db + 1;
        let heap = &mut self.heaps[db];
        let give_way = std::mem::take(&mut heap.giving_way);
        let entry = if give_way {
            heap.some_due(now, &mut self.rng)
        } else {
            heap.first()
        };
        Some((DbId(db), entry?.clone()))
    }

    /// Gives the database's next turn to some other due hash, after a turn that was not enough.
    /// So a huge backlog in a few hashes does not starve the rest.
    pub fn give_way(&mut self, db: DbId) {
        self.heap(db).giving_way = true;
    }

    pub fn swap(&mut self, one: DbId, other: DbId) {
        self.heap(one.max(other));
        self.heaps.swap(one.0, other.0);
    }

    /// Empties one database's heap, or all, and returns what was in them for the caller to free.
    pub fn flush(&mut self, db: Option<DbId>) -> Vec<Heap> {
        match db {
            None => std::mem::take(&mut self.heaps),
            Some(db) => self
                .heaps
                .get_mut(db.0)
                .map(std::mem::take)
                .into_iter()
                .collect(),
        }
    }

    fn heap(&mut self, db: DbId) -> &mut Heap {
        if self.heaps.len() <= db.0 {
            self.heaps.resize_with(db.0 + 1, Heap::default);
        }
        &mut self.heaps[db.0]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn schedule(entries: &[(usize, &str, u64)]) -> Schedule {
        let mut schedule = Schedule::new();
        for &(db, key, millis) in entries {
            schedule.set(
                DbId(db),
                key.as_bytes(),
                None,
                Deadline::from_millis(millis),
            );
        }
        schedule
    }

    fn next(schedule: &mut Schedule, now: u64, give_way: bool) -> Option<(usize, String)> {
        if give_way {
            schedule.give_way(DbId(0));
        }
        let (db, entry) = schedule.next_due(Now::from_millis(now))?;
        Some((db.0, String::from_utf8(entry.key.to_vec()).unwrap()))
    }

    #[test]
    fn databases_with_work_take_turns() {
        let mut schedule = schedule(&[(0, "b", 2), (0, "a", 1), (3, "later", 99), (5, "c", 9)]);
        assert_eq!(next(&mut schedule, 1, false), None);
        let turns = [(); 3].map(|()| next(&mut schedule, 10, false).unwrap());
        assert_eq!(turns, [(0, "a".into()), (5, "c".into()), (0, "a".into())]);
    }

    #[test]
    fn giving_way_serves_the_other_due_hashes_and_no_early_one() {
        let mut schedule = schedule(&[(0, "huge", 1), (0, "x", 5), (0, "y", 6), (0, "later", 99)]);
        let served: BTreeSet<_> = (0..50)
            .map(|_| next(&mut schedule, 10, true).unwrap().1)
            .collect();
        assert_eq!(served, ["x".into(), "y".into()].into());
    }

    #[test]
    fn entries_follow_a_swap_and_go_with_a_flush() {
        let mut schedule = schedule(&[(0, "a", 1), (1, "b", 2)]);
        schedule.swap(DbId(0), DbId(7));
        schedule.swap(DbId(1), DbId(1));
        schedule.flush(Some(DbId(1)));
        assert_eq!(
            (schedule.len(), next(&mut schedule, 9, false)),
            (1, Some((7, "a".into())))
        );
        schedule.flush(None);
        assert_eq!(schedule.earliest(), None);
    }
}
