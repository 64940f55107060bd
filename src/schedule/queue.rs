//! Keys that have deadlines, ordered by their earliest one and then by name.
//!
//! The queue owns key names and holds no pointer to a value, because values are freed on other
//! threads, sometimes with no notice. Nor does a value point here: whoever changes it knows its name
//! and its earliest deadline, which is all that finds its entry. An entry is only a hint, so whoever
//! acts on one opens the key and sees what is there.
//!
//! A key costs about 7 bytes, and what its name does not share with its neighbours'.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::roster::{Divide, Entry, Roster};
use crate::btree::BTree;
use crate::keyspace::KeyName;
use crate::time::{Deadline, Now};

/// A longer name would make each change to its page copy it, and so lies apart.
const LONGEST_LISTED: usize = 1024;

#[derive(Default)]
pub struct Queue {
    rosters: BTree<Roster>,
    long: BTreeSet<(Deadline, Box<[u8]>)>,
    /// Every change asks for it twice.
    earliest: Option<Deadline>,
}

#[inline]
fn reaches(deadline: Deadline, key: &[u8]) -> impl Fn(&Divide) -> bool {
    move |(start, name)| {
        if *start == deadline {
            **name <= *key
        } else {
            *start < deadline
        }
    }
}

impl Queue {
    #[inline]
    pub fn len(&self) -> usize {
        self.rosters.count() + self.long.len()
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        self.earliest
    }

    pub fn first(&self) -> Option<Entry> {
        let listed = self
            .nth(0)
            .filter(|entry| Some(entry.deadline) == self.earliest);
        listed.or_else(|| self.long.first().map(long_entry))
    }

    /// A due entry at random, which is seldom the first if another is due.
    pub fn some_due(&self, now: Now, rng: &mut Rng) -> Option<Entry> {
        let millis = now.millis();
        let (roster, before) = self
            .rosters
            .page_and_rank(|(start, _)| start.millis() < millis);
        let due = before + roster.count_before(millis);
        match self.long.first().filter(|(at, _)| at.has_lapsed(now)) {
            Some(long) if due == 0 || rng.bool() => Some(long_entry(long)),
            _ => self.nth(rng.choice(usize::from(due > 1)..due)?),
        }
    }

    /// Does nothing if it is there already.
    pub fn insert(&mut self, deadline: Deadline, key: &[u8]) {
        if key.len() > LONGEST_LISTED {
            self.long.insert((deadline, key.into()));
        } else {
            let change = |roster: &mut Roster| roster.insert(deadline, key);
            self.rosters.edit(reaches(deadline, key), change);
        }
        self.earliest = Some(self.earliest.map_or(deadline, |other| other.min(deadline)));
    }

    /// Does nothing if it is not there.
    pub fn remove(&mut self, deadline: Deadline, key: &[u8]) {
        if key.len() > LONGEST_LISTED {
            self.long.remove(&(deadline, key.into()));
        } else {
            let change = |roster: &mut Roster| roster.remove(deadline, key);
            self.rosters.edit(reaches(deadline, key), change);
        }
        if self.earliest == Some(deadline) {
            let long = self.long.first().map(|&(deadline, _)| deadline);
            self.earliest = long
                .into_iter()
                .chain(self.rosters.first().deadline(0))
                .min();
        }
    }

    fn nth(&self, rank: usize) -> Option<Entry> {
        let (roster, index) = self.rosters.nth(rank)?;
        roster.get(index)
    }
}

fn long_entry(&(deadline, ref key): &(Deadline, Box<[u8]>)) -> Entry {
    let key = KeyName::new(key);
    Entry { deadline, key }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::btree::{Bounded, Page};
    use crate::text::tests::nearly_coded;

    fn at(millis: u64) -> Deadline {
        Deadline::from_millis(millis).unwrap()
    }

    fn name(rng: &mut Rng) -> Vec<u8> {
        let long = "{a prefix that is longer than any stem can be}:";
        let prefix = ["user:", "user:", "session:", "", long][rng.usize(..5)];
        let id = match rng.u8(..40) {
            0 => vec![b'x'; rng.usize(..20_000) >> rng.u8(..8)],
            1..15 => nearly_coded(rng),
            _ => rng.u16(..300).to_string().into(),
        };
        [prefix.as_bytes(), &id].concat()
    }

    fn contents(queue: &Queue) -> BTreeSet<(Deadline, Vec<u8>)> {
        let mut all = BTreeSet::from_iter(queue.long.iter().map(|(at, name)| (*at, name.to_vec())));
        let check = |Bounded { page, start, end }: Bounded<Roster>| {
            for index in 0..page.count() {
                let Entry {
                    deadline,
                    key: name,
                } = page.get(index).unwrap();
                assert!(name.len() <= LONGEST_LISTED);
                let reaches = reaches(deadline, &name);
                assert!(start.is_none_or(&reaches) && !end.is_some_and(&reaches));
                assert!(all.insert((deadline, name.to_vec())));
            }
            Ok(())
        };
        queue.rosters.validate(check).unwrap();
        all
    }

    #[test]
    fn random_changes_agree_with_a_sorted_set() {
        for (seed, latest) in [(1, 0), (2, 50), (3, Deadline::MAX.millis())] {
            let mut rng = Rng::with_seed(seed);
            let (mut queue, mut model) = (Queue::default(), BTreeSet::new());
            for step in 0..16_000 {
                let mut key = (at(rng.u64(..=latest)), name(&mut rng));
                if rng.u8(..10) < if step < 8000 { 8 } else { 1 } {
                    queue.insert(key.0, &key.1);
                    model.insert(key);
                } else {
                    let near = model.range(key.clone()..).next().or(model.first());
                    key = near.filter(|_| rng.u8(..8) > 0).cloned().unwrap_or(key);
                    queue.remove(key.0, &key.1);
                    model.remove(&key);
                }
                assert_eq!(queue.len(), model.len());
                assert_eq!(queue.earliest(), model.first().map(|key| key.0));
                assert_eq!(queue.first().map(|entry| entry.deadline), queue.earliest());
                let now = Now::from_millis(rng.u64(..=latest + 1));
                let due = queue.some_due(now, &mut rng);
                let is_any_due = model.first().is_some_and(|key| key.0.has_lapsed(now));
                assert_eq!(due.is_some(), is_any_due);
                assert!(due.is_none_or(|Entry { deadline, key }| {
                    deadline.has_lapsed(now) && model.contains(&(deadline, key.to_vec()))
                }));
                if step % 500 == 0 {
                    assert!(contents(&queue) == model);
                }
            }
        }
    }

    #[test]
    fn a_key_costs_little_more_than_its_id() {
        let uuid = |n: u64| {
            let digits = format!("{:032x}", Rng::with_seed(n).u128(..));
            let groups = [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]);
            format!("session:{}", groups.join("-"))
        };
        let user = |n| format!("user:{n:07}");
        for (name, most) in [(&user as &dyn Fn(u64) -> String, 12), (&uuid, 29)] {
            let (mut rng, mut queue) = (Rng::with_seed(1), Queue::default());
            (0..20_000).for_each(|n| queue.insert(at(rng.u64(..3_600_000)), name(n).as_bytes()));
            assert!(
                queue.rosters.bytes() <= most * 20_000,
                "{}",
                queue.rosters.bytes()
            );
        }
    }
}
