//! The encoding of large hashes: records in [`Cells`], found by name through [`Slots`] and by
//! deadline through [`Ebuckets`]. Both indexes hold 32-bit handles, not pointers.
//!
//! A field costs 2 bytes and padding in its cell and about 10 in the slots; a deadline adds 6 and
//! about 13. Removal is the dear operation, because the record that fills the hole must be
//! entered afresh in both indexes.

mod cells;
mod slots;

use once_cell::sync::OnceCell;
use siphasher::sip::SipHasher13;

use super::record::{Record, RecordBuf};
use super::{Field, Policy, Ticket};
use crate::ebuckets::{Deadline, Ebuckets, Item, Now};
use crate::mem::{Mover, size_class};
pub use cells::CAPACITY;
use cells::{Cells, Handle};
use slots::Slots;

/// Fields to a bucket of 11, on average, above which a bucket splits. A bucket that has not split
/// yet holds up to twice the average. At 7, by the Poisson distribution, about one in eight
/// overflows, and the slots come to some 10 bytes a field.
const GROW_LOAD: usize = 7;
/// Far enough below that a steady size never splits and merges by turns.
const SHRINK_LOAD: usize = 4;
/// While a save is forked, rehashing would copy pages, so chains may grow to about three buckets.
const FORKED_GROW_LOAD: usize = 4 * GROW_LOAD;

static HASHER: OnceCell<SipHasher13> = OnceCell::new();

/// Keys the hash function, because clients choose field names. Call it before any table exists.
pub fn set_hash_key(key: &[u8; 16]) {
    HASHER.get_or_init(|| SipHasher13::new_with_key(key));
}

#[inline]
fn hash(name: &[u8]) -> u64 {
    HASHER.get_or_init(SipHasher13::new).hash(name)
}

#[derive(Clone, Default)]
pub struct Table {
    len: usize,
    pub ticket: Option<Ticket>,
    slots: Slots,
    deadlines: Ebuckets,
    cells: Cells,
}

impl Table {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn dated_len(&self) -> usize {
        self.deadlines.len()
    }

    pub fn earliest(&self) -> Option<Deadline> {
        self.deadlines.earliest().map(Item::deadline)
    }

    pub fn latest(&self) -> Option<Deadline> {
        self.deadlines.latest().map(Item::deadline)
    }

    pub fn count_due(&self, now: Now) -> usize {
        self.deadlines.count_due(now)
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<Field<'_>> {
        self.find(hash(name), name)
            .map(|handle| self.cells.get(handle).field())
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.cells.records()
    }

    /// The fields that have no deadline, without the first `skip`.
    pub fn undated_from(&self, skip: usize) -> impl Iterator<Item = Field<'_>> {
        self.cells.undated_from(skip).map(Record::field)
    }

    /// The fields that have a deadline, soonest first, without the first `skip`.
    pub fn dated_from(&self, skip: usize) -> impl Iterator<Item = Field<'_>> {
        self.deadlines
            .iter_from(skip)
            .map(|item| self.cells.get(Handle(item.id())).field())
    }

    /// Visits one bucket and returns the next cursor, or 0 at the end.
    pub fn scan<'a>(&'a self, cursor: u64, mut visit: impl FnMut(Field<'a>)) -> u64 {
        self.slots
            .scan(cursor, |handle| visit(self.cells.get(handle).field()))
    }

    /// Returns whether the field is new.
    pub fn set(&mut self, field: Field, policy: Policy) -> bool {
        let hash = hash(field.name);
        // In a large table the bucket, the cell and both segments are cold. The way to the new
        // deadline's segment is known already, so its misses overlap with the others.
        self.slots.prefetch(hash);
        if let Some(deadline) = field.deadline {
            self.deadlines.prefetch(Item::new(deadline, u32::MAX));
        }
        let Some(handle) = self.find(hash, field.name) else {
            self.attach(hash, RecordBuf::new(field));
            self.rehash_step(policy);
            return true;
        };
        let record = self.cells.get_mut(handle);
        let old = record.deadline();
        if record.try_overwrite(field) {
            self.redate(handle, old, field.deadline);
        } else {
            self.detach(hash, handle);
            self.attach(hash, RecordBuf::new(field));
        }
        false
    }

    pub fn set_deadline(&mut self, name: &[u8], deadline: Option<Deadline>) {
        let hash = hash(name);
        let Some(handle) = self.find(hash, name) else {
            return;
        };
        let record = self.cells.get_mut(handle);
        let old = record.deadline();
        if record.try_redate(deadline) {
            self.redate(handle, old, deadline);
        } else {
            let record = self.detach(hash, handle);
            self.attach(hash, record.with_deadline(deadline));
        }
    }

    /// Adds a field whose name is not there yet.
    pub fn push(&mut self, record: RecordBuf, policy: Policy) {
        self.attach(hash(record.field().name), record);
        self.rehash_step(policy);
    }

    pub fn remove(&mut self, name: &[u8], policy: Policy) -> Option<RecordBuf> {
        let hash = hash(name);
        let record = self.detach(hash, self.find(hash, name)?);
        self.rehash_step(policy);
        Some(record)
    }

    pub fn pop_earliest(&mut self, policy: Policy) -> Option<RecordBuf> {
        let (earliest, following) = self.deadlines.soonest().split_first()?;
        // Fields expire in runs, and lie anywhere.
        for item in following.iter().take(2) {
            self.cells.prefetch(Handle(item.id()));
        }
        let handle = Handle(earliest.id());
        let hash = hash(self.cells.get(handle).field().name);
        self.slots.prefetch(hash);
        let record = self.detach(hash, handle);
        self.rehash_step(policy);
        Some(record)
    }

    /// Hands over every record.
    pub fn drain(&mut self, receive: impl FnMut(RecordBuf)) {
        std::mem::take(self).cells.drain(receive);
    }

    /// Whether the number of buckets suits the number of fields. One step on each write keeps it
    /// so, except while a save is forked.
    pub fn is_balanced(&self) -> bool {
        !self.is_loaded_over(GROW_LOAD) && !self.is_sparse()
    }

    pub fn rehash_step(&mut self, policy: Policy) {
        if self.is_loaded_over(if policy.forked {
            FORKED_GROW_LOAD
        } else {
            GROW_LOAD
        }) {
            let cells = &self.cells;
            let hash_of = |handle| hash(cells.get(handle).field().name);
            self.slots.split(|handle| cells.prefetch(handle), hash_of);
        } else if self.is_sparse() && !policy.forked {
            self.slots.merge();
        }
    }

    pub fn record_bytes(&self) -> usize {
        self.cells.record_bytes()
    }

    /// The memory held, this structure included.
    pub fn bytes(&self) -> usize {
        let parts = self.cells.bytes() + self.slots.bytes() + self.deadlines.bytes();
        size_class(size_of::<Self>()) + parts
    }

    /// Offers allocations to `mover` until it asks to stop, and returns where to go on, if
    /// anywhere. The cursor is a part of the table and a position in it, and any cursor is safe.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> Option<u64> {
        let (mut part, mut position) = (cursor >> 32, cursor as u32 as usize);
        loop {
            let next = match part {
                0 => self.cells.defrag_step(position, mover),
                1 => self.slots.defrag_step(position, mover),
                2 => self.deadlines.defrag_step(position, mover),
                _ => return None,
            };
            (part, position) = next.map_or((part + 1, 0), |next| (part, next));
            if mover.should_stop() {
                return Some(part << 32 | position as u64);
            }
        }
    }

    #[inline]
    fn find(&self, hash: u64, name: &[u8]) -> Option<Handle> {
        self.slots.find(hash, |handle| {
            self.cells.prefetch(handle);
            self.cells.get(handle).field().name == name
        })
    }

    fn attach(&mut self, hash: u64, record: RecordBuf) {
        let deadline = record.deadline();
        let handle = self.cells.insert(record);
        self.slots.insert(hash, handle);
        if let Some(deadline) = deadline {
            self.deadlines.add(Item::new(deadline, handle.0));
        }
        self.len += 1;
    }

    fn detach(&mut self, name_hash: u64, handle: Handle) -> RecordBuf {
        let (record, moved_from) = self.cells.remove(handle);
        // What the record that filled the hole needs is asked for first, and used last.
        let moved = moved_from.map(|from| {
            let moved = self.cells.get(handle).field();
            let (hash, item) = (
                hash(moved.name),
                moved.deadline.map(|at| Item::new(at, from.0)),
            );
            self.slots.prefetch(hash);
            item.inspect(|&item| self.deadlines.prefetch(item));
            (from, hash, item)
        });
        if let Some(deadline) = record.deadline() {
            self.deadlines.remove(Item::new(deadline, handle.0));
        }
        self.slots.remove(name_hash, handle);
        if let Some((from, hash, item)) = moved {
            self.slots.repoint(hash, from, handle);
            if let Some(item) = item {
                self.deadlines
                    .change(item, Item::new(item.deadline(), handle.0));
            }
        }
        self.len -= 1;
        record
    }

    fn redate(&mut self, handle: Handle, old: Option<Deadline>, new: Option<Deadline>) {
        if let Some((old, new)) = old.zip(new) {
            self.deadlines
                .change(Item::new(old, handle.0), Item::new(new, handle.0));
        }
    }

    fn is_loaded_over(&self, load: usize) -> bool {
        self.len > self.slots.buckets() * load
    }

    fn is_sparse(&self) -> bool {
        self.len < (self.slots.buckets() - 1) * SHRINK_LOAD
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        self.cells.validate()?;
        self.deadlines.validate()?;
        let counts = [self.slots.validate()?, self.records().count()];
        ensure(counts == [self.len; 2], "the length is wrong")?;
        for record in self.records() {
            let name = record.field().name;
            let found = self
                .find(hash(name), name)
                .map(|handle| self.cells.get(handle));
            ensure(
                found.is_some_and(|found| std::ptr::eq(found, record)),
                "a field is lost",
            )?;
        }
        let dated = self.records().filter_map(Record::deadline).count();
        let deadline_of = |item: Item| self.cells.get(Handle(item.id())).deadline();
        let agree = self
            .deadlines
            .iter_from(0)
            .all(|item| deadline_of(item) == Some(item.deadline()));
        ensure(
            agree && dated == self.deadlines.len(),
            "the deadlines disagree with the records",
        )
    }
}
