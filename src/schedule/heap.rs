//! Hashes that have deadlines, in a min-heap by their earliest one.
//!
//! The heap owns key names and holds no pointer to a value, because values are freed on other
//! threads, sometimes with no notice. Each hash keeps a [`Ticket`], which leads to its entry, so
//! moving or removing it is O(log n). An entry is only a hint: whoever acts on it opens the key
//! and checks that the hash there holds the same ticket. A key costs 44 bytes, and its name's
//! length again if that is more than 22.

use std::num::NonZeroU32;
use std::ops::Range;

use fastrand::Rng;
use smallvec::SmallVec;

use super::KeyName;
use crate::ebuckets::{Deadline, Now};
use crate::hash::Ticket;
use crate::mem::PagedVec;

/// Four children to a node halve the depth, and lie in three cache lines.
const ARITY: usize = 4;
/// Marks a place that is not in use. Its other bits are the next free ticket, or 0.
const FREE: u32 = 1 << 31;

#[derive(Clone)]
pub struct Entry {
    pub deadline: Deadline,
    pub ticket: Ticket,
    pub key: KeyName,
}

const _: () = assert!(size_of::<Entry>() <= 40);

#[derive(Default)]
pub struct Heap {
    entries: PagedVec<Entry>,
    /// For each ticket, where its entry is.
    places: PagedVec<u32>,
    first_free: Option<Ticket>,
}

impl Heap {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn first(&self) -> Option<&Entry> {
        self.entries.first()
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        self.first().map(|entry| entry.deadline)
    }

    /// A due entry far from the top: the end of a random path through those that are due.
    pub fn some_due(&self, now: Now, rng: &mut Rng) -> Option<&Entry> {
        let is_due = |place: &usize| self.entries[*place].deadline.has_lapsed(now);
        let mut place = (0..self.len().min(1)).find(is_due)?;
        loop {
            let due: SmallVec<[usize; ARITY]> = self.children(place).filter(is_due).collect();
            match rng.choice(due) {
                Some(child) => place = child,
                None => return Some(&self.entries[place]),
            }
        }
    }

    pub fn insert(&mut self, key: &[u8], deadline: Deadline) -> Ticket {
        let ticket = self.issue_ticket();
        let (place, key) = (self.entries.len(), KeyName::new(key));
        self.entries.push(Entry {
            deadline,
            ticket,
            key,
        });
        self.settle(place);
        ticket
    }

    /// Returns false, and does nothing, if the ticket is not that key's.
    pub fn update(&mut self, key: &[u8], ticket: Ticket, deadline: Deadline) -> bool {
        let Some(place) = self.place_of(key, ticket) else {
            return false;
        };
        self.entries[place].deadline = deadline;
        self.settle(place);
        true
    }

    /// Does nothing if the ticket is not that key's.
    pub fn remove(&mut self, key: &[u8], ticket: Ticket) {
        let Some(place) = self.place_of(key, ticket) else {
            return;
        };
        let last = self.entries.pop().expect("an entry for each ticket in use");
        if self.entries.len() == 0 {
            *self = Self::default();
            return;
        }
        if place < self.entries.len() {
            self.entries[place] = last;
            self.settle(place);
        }
        let next_free = self.first_free.replace(ticket);
        self.places[slot(ticket)] = FREE | next_free.map_or(0, |next| next.0.get());
    }

    fn issue_ticket(&mut self) -> Ticket {
        if let Some(ticket) = self.first_free {
            self.first_free = NonZeroU32::new(self.places[slot(ticket)] & !FREE).map(Ticket);
            return ticket;
        }
        self.places.push(FREE);
        let number = u32::try_from(self.places.len())
            .ok()
            .filter(|&number| number < FREE);
        Ticket(
            number
                .and_then(NonZeroU32::new)
                .expect("fewer than 2^31 hashes in a database"),
        )
    }

    fn place_of(&self, key: &[u8], ticket: Ticket) -> Option<usize> {
        let place = (slot(ticket) < self.places.len()).then(|| self.places[slot(ticket)])?;
        (place & FREE == 0 && *self.entries[place as usize].key == *key).then_some(place as usize)
    }

    /// Moves the entry at `place` up or down to where it belongs.
    fn settle(&mut self, mut place: usize) {
        while let Some(next) = self
            .later_parent(place)
            .or_else(|| self.sooner_child(place))
        {
            self.entries.swap(place, next);
            self.note(place);
            place = next;
        }
        self.note(place);
    }

    fn later_parent(&self, place: usize) -> Option<usize> {
        let parent = place.checked_sub(1)? / ARITY;
        (self.entries[parent].deadline > self.entries[place].deadline).then_some(parent)
    }

    fn sooner_child(&self, place: usize) -> Option<usize> {
        let soonest = self
            .children(place)
            .min_by_key(|&child| self.entries[child].deadline)?;
        (self.entries[soonest].deadline < self.entries[place].deadline).then_some(soonest)
    }

    fn children(&self, place: usize) -> Range<usize> {
        let first = place * ARITY + 1;
        first..self.entries.len().min(first + ARITY)
    }

    fn note(&mut self, place: usize) {
        self.places[slot(self.entries[place].ticket)] = place as u32;
    }
}

fn slot(ticket: Ticket) -> usize {
    ticket.0.get() as usize - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(heap: &Heap, model: &[(Ticket, Deadline, Vec<u8>)]) {
        assert_eq!(heap.len(), model.len());
        assert!((0..heap.len()).all(|place| heap.later_parent(place).is_none()));
        for (ticket, deadline, key) in model {
            let entry = &heap.entries[heap.place_of(key, *ticket).unwrap()];
            assert_eq!(
                (entry.ticket, entry.deadline, &*entry.key),
                (*ticket, *deadline, &**key)
            );
        }
        let earliest = model.iter().map(|entry| entry.1).min();
        assert_eq!(heap.first().map(|entry| entry.deadline), earliest);
    }

    #[test]
    fn random_changes_agree_with_a_list() {
        let mut rng = Rng::with_seed(1);
        let (mut heap, mut model) = (Heap::default(), Vec::new());
        for step in 0..6000 {
            let deadline = Deadline::from_millis(rng.u64(..500)).unwrap();
            let adding = if step / 1000 % 2 == 0 { 6 } else { 1 };
            match (rng.u8(..10), rng.choice(0..model.len())) {
                (8.., Some(at)) => {
                    let (ticket, old, key): &mut (_, _, Vec<u8>) = &mut model[at];
                    assert!(!heap.update(b"another", *ticket, deadline));
                    assert!(heap.update(key, *ticket, deadline));
                    *old = deadline;
                }
                (roll, Some(at)) if roll >= adding => {
                    let (ticket, _, key) = model.swap_remove(at);
                    heap.remove(&key, ticket);
                    heap.remove(&key, ticket);
                    assert!(!heap.update(&key, ticket, deadline));
                }
                _ => {
                    let key = vec![rng.u8(..); rng.usize(..40)];
                    model.push((heap.insert(&key, deadline), deadline, key));
                }
            }
            check(&heap, &model);
        }
    }

    #[test]
    fn an_emptied_heap_holds_no_memory() {
        let mut heap = Heap::default();
        let tickets: Vec<_> = (0..1000)
            .map(|_| heap.insert(b"key", Deadline::MAX))
            .collect();
        tickets
            .into_iter()
            .for_each(|ticket| heap.remove(b"key", ticket));
        assert_eq!(heap.entries.bytes() + heap.places.bytes(), 0);
    }
}
