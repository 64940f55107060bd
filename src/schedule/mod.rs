//! Which key is due next, and how much work a slice may do.

mod database;
mod pacer;
mod queue;
mod roster;

use std::ops::RangeInclusive;

use fastrand::Rng;

pub use pacer::{Budget, Pace, Pacer};
pub use queue::Queue;
pub use roster::Entry;

use crate::keyspace::{DbId, Kind, Slot};
use crate::time::{Deadline, Now};
use database::Database;

/// The keys of one type in one database. They are kept apart, so that an entry need not tell its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lane {
    pub db: DbId,
    pub kind: Kind,
}

impl Lane {
    fn at(index: usize) -> Self {
        let (db, kind) = (index / Kind::ALL.len(), index % Kind::ALL.len());
        Self {
            db: DbId(db),
            kind: Kind::ALL[kind],
        }
    }

    fn index(self) -> usize {
        self.db.0 * Kind::ALL.len() + self.kind as usize
    }
}

pub struct Schedule {
    /// One for each [`Lane`].
    databases: Vec<Database>,
    in_cluster: bool,
    /// Where the search for a lane with work begins.
    next_lane: usize,
    rng: Rng,
}

impl Schedule {
    pub const fn new(in_cluster: bool) -> Self {
        Self {
            databases: Vec::new(),
            in_cluster,
            next_lane: 0,
            rng: Rng::with_seed(0),
        }
    }

    /// The number of keys of a type, in all databases.
    pub fn len(&self, kind: Kind) -> usize {
        let lanes = self.databases.iter().skip(kind as usize);
        lanes.step_by(Kind::ALL.len()).map(Database::len).sum()
    }

    /// The earliest deadline of all, even in a slot that waits.
    pub fn earliest(&self) -> Option<Deadline> {
        let waiting = self.waiting().map(|(_, entry)| entry.deadline);
        waiting.chain(self.earliest_ready()).min()
    }

    pub fn earliest_ready(&self) -> Option<Deadline> {
        self.databases
            .iter()
            .filter_map(Database::earliest_ready)
            .min()
    }

    /// The longest overdue entry of each slot that waits.
    pub fn waiting(&self) -> impl Iterator<Item = (Lane, Entry)> {
        let databases = (0..).map(Lane::at).zip(&self.databases);
        databases.flat_map(|(id, db)| db.waiting().map(move |entry| (id, entry)))
    }

    /// Enters, moves or removes a key, whose earliest deadline was `old` and is `new`. That `old`
    /// has no entry, or `new` has one already, does no harm.
    pub fn set(&mut self, lane: Lane, key: &[u8], old: Option<Deadline>, new: Option<Deadline>) {
        if old.or(new).is_some() {
            let slot = self.slot_of(key);
            self.database(lane).set(slot, key, old, new);
        }
    }

    /// Who is served next. Lanes take turns, and within one the longest overdue goes first.
    pub fn next_due(&mut self, now: Now) -> Option<(Lane, Entry)> {
        let start = self.next_lane.min(self.databases.len());
        let (lane, entry) = (start..self.databases.len())
            .chain(0..start)
            .find_map(|lane| {
                let entry = self.databases[lane].next_due(now, &mut self.rng)?;
                Some((lane, entry))
            })?;
        self.next_lane = lane + 1;
        Some((Lane::at(lane), entry))
    }

    /// Gives the lane's next turn to some other due key, after a turn that was not enough.
    /// So a huge backlog in a few keys does not starve the rest.
    pub fn give_way(&mut self, lane: Lane) {
        self.database(lane).giving_way = true;
    }

    /// While the slot of `key` waits, none of its keys in this lane is served.
    pub fn set_waiting(&mut self, lane: Lane, key: &[u8], waits: bool) {
        let slot = self.slot_of(key);
        self.database(lane).set_waiting(slot, waits);
    }

    pub fn swap(&mut self, one: DbId, other: DbId) {
        for kind in Kind::ALL {
            let lane = |db| Lane { db, kind };
            self.database(lane(one.max(other)));
            self.databases.swap(lane(one).index(), lane(other).index());
        }
    }

    /// Empties one database, or all, and returns what was there for the caller to free.
    pub fn flush(&mut self, db: Option<DbId>) -> Vec<Queue> {
        self.flush_slots(db, Slot::ALL)
    }

    pub fn flush_slots(&mut self, db: Option<DbId>, slots: RangeInclusive<Slot>) -> Vec<Queue> {
        let databases = (0..).map(Lane::at).zip(&mut self.databases);
        databases
            .filter(|(lane, _)| db.is_none_or(|db| db == lane.db))
            .flat_map(|(_, db)| db.take(slots.clone()))
            .collect()
    }

    fn slot_of(&self, key: &[u8]) -> Slot {
        if self.in_cluster {
            Slot::of(key)
        } else {
            Slot::default()
        }
    }

    fn database(&mut self, lane: Lane) -> &mut Database {
        if self.databases.len() <= lane.index() {
            self.databases
                .resize_with(lane.index() + 1, Database::default);
        }
        &mut self.databases[lane.index()]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn hashes(db: usize) -> Lane {
        let (db, kind) = (DbId(db), Kind::Hash);
        Lane { db, kind }
    }

    fn schedule(in_cluster: bool, entries: &[(usize, &str, u64)]) -> Schedule {
        let mut schedule = Schedule::new(in_cluster);
        for &(db, key, millis) in entries {
            schedule.set(
                hashes(db),
                key.as_bytes(),
                None,
                Deadline::from_millis(millis),
            );
        }
        schedule
    }

    fn next(schedule: &mut Schedule, now: u64, give_way: bool) -> Option<(usize, String)> {
        if give_way {
            schedule.give_way(hashes(0));
        }
        let (lane, entry) = schedule.next_due(Now::from_millis(now))?;
        Some((lane.db.0, String::from_utf8(entry.key.to_vec()).unwrap()))
    }

    #[test]
    fn databases_with_work_take_turns() {
        let mut schedule = schedule(
            false,
            &[(0, "b", 2), (0, "a", 1), (3, "later", 99), (5, "c", 9)],
        );
        assert_eq!(next(&mut schedule, 1, false), None);
        let turns = [(); 3].map(|()| next(&mut schedule, 10, false).unwrap());
        assert_eq!(turns, [(0, "a".into()), (5, "c".into()), (0, "a".into())]);
    }

    #[test]
    fn giving_way_serves_the_other_due_hashes_and_no_early_one() {
        let entries = [(0, "huge", 1), (0, "x", 5), (0, "y", 6), (0, "later", 99)];
        for (in_cluster, expected) in [(false, "x y"), (true, "huge x y")] {
            let mut schedule = schedule(in_cluster, &entries);
            let served: BTreeSet<_> = (0..50)
                .map(|_| next(&mut schedule, 10, true).unwrap().1)
                .collect();
            assert_eq!(Vec::from_iter(served).join(" "), expected);
        }
    }

    #[test]
    fn a_slot_that_waits_is_passed_over_and_still_counts_as_overdue() {
        let mut schedule = schedule(true, &[(0, "{a}1", 1), (0, "{a}2", 2), (0, "{b}", 3)]);
        schedule.set_waiting(hashes(0), b"{a}1", true);
        assert_eq!(next(&mut schedule, 10, false), Some((0, "{b}".into())));
        assert_eq!(schedule.earliest(), Deadline::from_millis(1));
        schedule.set_waiting(hashes(0), b"{a}2", false);
        assert_eq!(next(&mut schedule, 10, false), Some((0, "{a}1".into())));
    }

    #[test]
    fn entries_follow_a_swap_and_go_with_a_flush() {
        let mut schedule = schedule(false, &[(0, "a", 1), (1, "b", 2)]);
        schedule.swap(DbId(0), DbId(7));
        schedule.swap(DbId(1), DbId(1));
        schedule.flush(Some(DbId(1)));
        assert_eq!(
            (schedule.len(Kind::Hash), next(&mut schedule, 9, false)),
            (1, Some((7, "a".into())))
        );
        schedule.flush(None);
        assert_eq!(schedule.earliest(), None);
    }

    #[test]
    fn sets_are_counted_apart_and_take_turns_with_hashes() {
        let mut schedule = schedule(false, &[(0, "a", 1), (0, "b", 2)]);
        let (db, kind) = (DbId(0), Kind::Set);
        schedule.set(Lane { db, kind }, b"s", None, Deadline::from_millis(5));
        schedule.swap(db, DbId(3));
        assert_eq!(Kind::ALL.map(|kind| schedule.len(kind)), [2, 1]);
        let turns = [(); 3].map(|()| next(&mut schedule, 10, false).unwrap());
        assert_eq!(turns, [(3, "a".into()), (3, "s".into()), (3, "a".into())]);
        schedule.flush(Some(DbId(3)));
        assert_eq!(schedule.earliest(), None);
    }
}
