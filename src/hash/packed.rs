//! The encoding of small hashes: one allocation, with fields in the order in which they came.
//!
//! ```text
//! | ticket | earliest deadline | count | size | fingerprints | record lengths | records ...
//!   4        6                   2       2      1 a field      1 a field
//! ```
//!
//! A look-up searches the fingerprints and adds up the lengths before the match, both a vector at
//! a time, so it touches one record. A field costs 3 bytes beyond its name and value, and 9 with a
//! deadline. There is no index: when the earliest deadline leaves, the next is found by a walk.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;
use std::ptr::NonNull;

use foldhash::fast::FixedState;

use super::block::Block;
use super::record::{Record, RecordBuf};
use super::{Field, Ticket};
use crate::ebuckets::Deadline;
use crate::mem::Mover;

/// More than any deadline.
const NO_DEADLINE: [u8; Deadline::BYTES] = [0xFF; Deadline::BYTES];

#[derive(Clone, Copy)]
#[repr(C, packed(2))]
struct Header {
    ticket: Option<Ticket>,
    earliest: [u8; Deadline::BYTES],
    count: u16,
}

// Ten fields of 28 bytes with deadlines then just fill the size class of 384 bytes.
const _: () = assert!(Block::<Header>::OVERHEAD == 14);

/// Invariant: the lengths divide the rest of the block into records, which it owns.
pub struct Packed(Block<Header>);

/// Where a field lies, until the next change.
#[derive(Clone, Copy)]
struct Place {
    index: usize,
    offset: usize,
    len: usize,
}

impl Place {
    fn range(self) -> Range<usize> {
        self.offset..self.offset + self.len
    }
}

impl Default for Packed {
    fn default() -> Self {
        Self(Block::new(Header {
            ticket: None,
            earliest: NO_DEADLINE,
            count: 0,
        }))
    }
}

impl Packed {
    /// The size of the block for `count` records of `record_bytes` in all.
    pub fn size_for(count: usize, record_bytes: usize) -> usize {
        Block::<Header>::OVERHEAD + 2 * count + record_bytes
    }

    pub fn size(&self) -> usize {
        Block::<Header>::OVERHEAD + self.0.data().len()
    }

    #[inline]
    pub fn len(&self) -> usize {
        usize::from(self.0.header().count)
    }

    #[inline]
    pub fn ticket(&self) -> Option<Ticket> {
        self.0.header().ticket
    }

    pub fn set_ticket(&mut self, ticket: Option<Ticket>) {
        self.0.header_mut().ticket = ticket;
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        Deadline::from_bytes(self.0.header().earliest)
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<Field<'_>> {
        self.find(name).map(|place| self.record(place).field())
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> + Clone {
        self.places().map(|place| self.record(place))
    }

    /// Returns whether the field is new.
    #[inline]
    pub fn set(&mut self, field: Field) -> bool {
        let Some(place) = self.find(field.name) else {
            self.push(RecordBuf::new(field));
            return true;
        };
        let old = self.record(place).deadline();
        if !self.record_mut(place).try_overwrite(field) {
            self.replace(place, |_| RecordBuf::new(field));
        }
        self.deadline_changed(old, field.deadline);
        false
    }

    pub fn set_deadline(&mut self, name: &[u8], deadline: Option<Deadline>) {
        let Some(place) = self.find(name) else { return };
        let old = self.record(place).deadline();
        if !self.record_mut(place).try_redate(deadline) {
            self.replace(place, |record| record.with_deadline(deadline));
        }
        self.deadline_changed(old, deadline);
    }

    /// Appends a field whose name is not there yet.
    pub fn push(&mut self, record: RecordBuf) {
        let (count, end, len) = (self.len(), self.0.data().len(), record.len());
        let deadline = record.deadline();
        self.0.resize(end + 2 + len);
        let data = self.0.data_mut();
        data.copy_within(2 * count..end, 2 * count + 2);
        data.copy_within(count..2 * count, count + 1);
        data[count] = fingerprint(record.field().name);
        data[2 * count + 1] = len as u8;
        record.move_into(&mut data[end + 2..]);
        self.0.header_mut().count += 1;
        self.deadline_changed(None, deadline);
    }

    pub fn remove(&mut self, name: &[u8]) -> Option<RecordBuf> {
        self.find(name).map(|place| self.remove_at(place))
    }

    /// Of fields that share the earliest deadline, this takes the one that came first.
    pub fn pop_earliest(&mut self) -> Option<RecordBuf> {
        let earliest = self.earliest()?;
        let place = self
            .places()
            .find(|&place| self.record(place).deadline() == Some(earliest))?;
        Some(self.remove_at(place))
    }

    /// Hands over every record.
    pub fn drain(&mut self, mut receive: impl FnMut(RecordBuf)) {
        let old = std::mem::ManuallyDrop::new(std::mem::take(self));
        // SAFETY: each record is taken once, and `old` is never dropped, so it releases none. Its
        // block is read out once, to be freed.
        unsafe {
            old.records().for_each(|record| receive(record.take()));
            drop(std::ptr::read(&old.0));
        }
    }

    pub fn bytes(&self) -> usize {
        self.0.bytes() + self.records().map(Record::spilled_bytes).sum::<usize>()
    }

    pub fn defrag(&mut self, mover: &mut dyn Mover) {
        self.0.defrag(mover);
        self.for_each_mut(|record| record.defrag(mover));
    }

    /// The address, which is even.
    pub fn into_raw(self) -> NonNull<u8> {
        let this = std::mem::ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped, so the block has one owner still.
        unsafe { std::ptr::read(&this.0) }.into_raw()
    }

    /// # Safety
    ///
    /// `raw` must come from [`Self::into_raw`], and passes to the new owner.
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        // SAFETY: the caller's promise is the block's.
        Self(unsafe { Block::from_raw(raw) })
    }

    #[inline]
    fn find(&self, name: &[u8]) -> Option<Place> {
        let count = self.len();
        let (fingerprints, lengths) = self.0.data()[..2 * count].split_at(count);
        memchr::memchr_iter(fingerprint(name), fingerprints)
            .map(|index| {
                // The sum fits, as the block does, and narrow lanes add more lengths at a time.
                let before: u16 = lengths[..index].iter().map(|&len| u16::from(len)).sum();
                let (offset, len) = (2 * count + usize::from(before), usize::from(lengths[index]));
                Place { index, offset, len }
            })
            .find(|&place| self.record(place).field().name == name)
    }

    #[inline]
    fn places(&self) -> impl Iterator<Item = Place> + Clone {
        let count = self.len();
        let lengths = self.0.data()[count..2 * count].iter().enumerate();
        lengths.scan(2 * count, |next, (index, &len)| {
            let (offset, len) = (*next, usize::from(len));
            *next += len;
            Some(Place { index, offset, len })
        })
    }

    #[inline]
    fn record(&self, place: Place) -> &Record {
        // SAFETY: places come from the lengths, and do not outlive a change.
        unsafe { Record::from_bytes(&self.0.data()[place.range()]) }
    }

    #[inline]
    fn record_mut(&mut self, place: Place) -> &mut Record {
        // SAFETY: as in `record`.
        unsafe { Record::from_bytes_mut(&mut self.0.data_mut()[place.range()]) }
    }

    fn for_each_mut(&mut self, mut visit: impl FnMut(&mut Record)) {
        let mut offset = 2 * self.len();
        for index in 0..self.len() {
            let len = usize::from(self.0.data()[self.len() + index]);
            visit(self.record_mut(Place { index, offset, len }));
            offset += len;
        }
    }

    fn replace(&mut self, place: Place, change: impl FnOnce(RecordBuf) -> RecordBuf) {
        // SAFETY: the old bytes are overwritten below.
        let record = change(unsafe { self.record(place).take() });
        let (count, end, len) = (self.len(), self.0.data().len(), record.len());
        let new_end = end - place.len + len;
        self.0.resize(end.max(new_end));
        let data = self.0.data_mut();
        data.copy_within(place.range().end..end, place.offset + len);
        data[count + place.index] = len as u8;
        record.move_into(&mut data[place.offset..][..len]);
        self.0.resize(new_end);
    }

    fn remove_at(&mut self, place: Place) -> RecordBuf {
        // SAFETY: the old bytes are overwritten or cut off below.
        let record = unsafe { self.record(place).take() };
        let (count, end) = (self.len(), self.0.data().len());
        let length_at = count + place.index;
        let data = self.0.data_mut();
        data.copy_within(place.index + 1..length_at, place.index);
        data.copy_within(length_at + 1..place.offset, length_at - 1);
        data.copy_within(place.range().end..end, place.offset - 2);
        self.0.resize(end - place.len - 2);
        self.0.header_mut().count -= 1;
        self.deadline_changed(record.deadline(), None);
        record
    }

    #[inline]
    fn deadline_changed(&mut self, old: Option<Deadline>, new: Option<Deadline>) {
        let earliest = match (self.earliest(), new) {
            (None, _) => new,
            (Some(earliest), Some(new)) if new <= earliest => Some(new),
            (Some(earliest), _) if old == Some(earliest) => self.find_earliest(earliest),
            _ => return,
        };
        self.0.header_mut().earliest = earliest.map_or(NO_DEADLINE, Deadline::to_bytes);
    }

    /// The earliest deadline, given that none is before `floor`.
    fn find_earliest(&self, floor: Deadline) -> Option<Deadline> {
        let mut earliest = u64::MAX;
        for deadline in self.records().filter_map(Record::deadline) {
            earliest = earliest.min(deadline.millis());
            if deadline == floor {
                break;
            }
        }
        Deadline::from_millis(earliest)
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        let record_bytes = self.records().map(Record::len).sum();
        ensure(
            self.size() == Self::size_for(self.len(), record_bytes),
            "the size is wrong",
        )?;
        let earliest = self.records().filter_map(Record::deadline).min();
        ensure(
            self.earliest() == earliest,
            "the earliest deadline is wrong",
        )?;
        self.places().try_for_each(|place| {
            let found = self.find(self.record(place).field().name);
            ensure(
                found.is_some_and(|found| found.index == place.index),
                "a field is lost",
            )
        })
    }
}

impl Clone for Packed {
    fn clone(&self) -> Self {
        let mut copy = Self(self.0.clone());
        copy.for_each_mut(Record::unshare);
        copy
    }
}

impl Drop for Packed {
    fn drop(&mut self) {
        // SAFETY: each record is released once, and the block is freed next.
        self.records()
            .for_each(|record| unsafe { record.release() });
    }
}

/// Not keyed: names chosen to collide cost at most a walk over one small hash.
#[inline]
fn fingerprint(name: &[u8]) -> u8 {
    let mut hasher = FixedState::default().build_hasher();
    hasher.write(name);
    (hasher.finish() >> 24) as u8
}
