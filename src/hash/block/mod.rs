//! Some fields in one allocation, in the order in which they came. A small hash is one block, and a
//! large one a tree of them.
//!
//! ```text
//! | header | dated, earliest | marks | lengths | deadlines |  spare  | ... record 1 | record 0 |
//!   6        8, if any is      1 a     1 a       0, 4 or 6
//!            dated             field   field     a dated one
//! ```
//!
//! A mark is seven bits of a hash of the name, and a bit for whether the field is dated. A look-up
//! searches the marks and adds up the lengths before the match, both a word at a time, so it
//! touches one record. The records grow down from the end, so adding a field moves none of them.
//!
//! A field costs 3 bytes beyond its name and value. A deadline costs nothing if all in the block are
//! equal, 4 bytes if they lie within 49 days, and else 6. A block's size follows from its fields alone.
//!
//! Weak spots: a removal, or a value that changes length, moves the later records, and a block that
//! crosses a size class of the allocator is copied.

mod dates;
mod header;
mod lapsed;
mod loose;
mod search;

use std::ops::Range;

pub use header::Flag;
pub use loose::Loose;

use super::Field;
use super::record::{Draft, Record};
use crate::mem::{Mover, Thin};
use crate::text::Text;
use crate::time::{Deadline, Ttl};
use header::{Header, Rows};

/// The bit of a mark that says that the field has a deadline.
const DATED: u8 = 0x80;

pub type Bytes = Thin<[u16; 2]>;

/// Invariant: the lengths divide the end of the block into records, which it owns. It is as long as
/// the size class of what it uses allows.
pub struct Block(Bytes);

/// Where a field lies, until a record changes. Only this module makes one, and only for its block.
#[derive(Clone, Copy)]
struct Place {
    index: usize,
    /// The bytes of the records before it, which lie after it.
    before: usize,
    len: usize,
}

impl Place {
    #[inline]
    fn range(self, end: usize) -> Range<usize> {
        end - self.before - self.len..end - self.before
    }
}

/// A field that has been found.
#[derive(Clone, Copy)]
pub struct Found<'a> {
    block: &'a Block,
    place: Place,
}

/// What a field took up, for a table's accounts.
#[derive(Clone, Copy)]
pub struct Tally {
    pub record_bytes: usize,
    pub spilled_bytes: usize,
    pub deadline: Option<Deadline>,
}

impl Tally {
    #[inline]
    fn of(record: &Record, deadline: Option<Deadline>) -> Self {
        Self {
            record_bytes: record.as_bytes().len(),
            spilled_bytes: record.spilled_bytes(),
            deadline,
        }
    }
}

impl<'a> Found<'a> {
    #[inline(always)]
    pub fn name(self) -> Text<'a> {
        self.block.record(self.place).name()
    }

    #[inline(always)]
    pub fn deadline(self) -> Option<Deadline> {
        self.block.deadline(self.place.index)
    }

    #[inline(always)]
    pub fn field(self) -> Field<'a> {
        Field::of(self.block.record(self.place), self.deadline())
    }
}

impl Default for Block {
    fn default() -> Self {
        Self(Bytes::new(Header::default().0, Bytes::snug_len(0)))
    }
}

impl Block {
    /// The most bytes that `len` fields take, of which `dated` have deadlines.
    pub fn size_for(len: usize, dated: usize, record_bytes: usize) -> usize {
        Bytes::OVERHEAD + Rows::widest(len, dated).end() + record_bytes
    }

    /// Whether more than `bytes` are in use.
    #[inline]
    pub fn is_larger_than(&self, bytes: usize) -> bool {
        self.bytes() > bytes && Bytes::OVERHEAD + self.used() > bytes
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.header().count()
    }

    #[inline]
    pub fn dated_len(&self) -> usize {
        self.rows().dated
    }

    #[inline]
    pub fn has(&self, flag: Flag) -> bool {
        self.header().has(flag)
    }

    /// This never moves the block in memory.
    #[inline]
    pub fn set_flag(&mut self, flag: Flag, is_set: bool) {
        self.set_header(self.header().with_flag(flag, is_set));
    }

    #[inline]
    pub fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        let fields = self.records().zip(self.deadlines());
        fields.map(|(record, deadline)| Field::of(record, deadline))
    }

    /// Adds or replaces a field. Returns what it takes up, and what the one that it replaced did.
    #[inline(always)]
    pub fn set(&mut self, hash: u32, field: Field) -> (Tally, Option<Tally>) {
        let Some(Found { place, .. }) = self.find(hash, field.name) else {
            let draft = Draft::new(field.name, field.value);
            let place = self.add_place(hash, draft.len(), field.deadline);
            return (self.write(place, draft, field.deadline), None);
        };
        let old = self.deadline(place.index);
        let was_quick = self.try_redate(place.index, old, field.deadline);
        if !was_quick {
            self.set_deadline_at(place.index, field.deadline);
        }
        let old = Tally::of(self.record(place), old);
        let new = if self.record_mut(place).try_overwrite(field.value) {
            let deadline = field.deadline;
            Tally { deadline, ..old }
        } else {
            self.replace(place, field)
        };
        if !was_quick {
            self.trim();
        }
        (new, Some(old))
    }

    /// For a field whose value has spilled. Returns what it took up, and what it does now.
    pub fn swap_spilled_value(&mut self, hash: u32, name: Text, value: Box<[u8]>) -> [Tally; 2] {
        let place = self.find(hash, name).expect("the field is there").place;
        let old = Tally::of(self.record(place), None);
        self.record_mut(place).swap_spilled_value(value);
        [old, Tally::of(self.record(place), None)]
    }

    /// Changes a field's deadline and returns what it had.
    #[inline]
    pub fn set_deadline(&mut self, hash: u32, name: Text, deadline: Option<Deadline>) -> Ttl {
        let Some(index) = self.find(hash, name).map(|found| found.place.index) else {
            return Ttl::Missing;
        };
        let old = self.deadline(index);
        if !self.try_redate(index, old, deadline) {
            self.set_deadline_at(index, deadline);
            self.trim();
        }
        Ttl::of(old)
    }

    /// Removes the field that `choose` finds in this block, after showing it to `visit`.
    #[inline]
    pub fn remove(
        &mut self,
        choose: impl FnOnce(&Self) -> Option<Found>,
        visit: impl FnOnce(Field),
    ) -> Option<Tally> {
        let found = choose(self)?;
        assert!(std::ptr::eq(found.block, self));
        let place = found.place;
        visit(found.field());
        let deadline = self.set_deadline_at(place.index, None);
        let tally = Tally::of(self.record(place), deadline);
        // SAFETY: the place goes next.
        unsafe { self.record(place).release() };
        self.resize_place(place, 0);

        let (rows, data) = (self.rows(), self.0.data_mut());
        let mark_at = rows.marks().start + place.index;
        let length_at = rows.lengths().start + place.index;
        data.copy_within(mark_at + 1..length_at, mark_at);
        data.copy_within(length_at + 1..rows.end(), length_at - 1);
        self.set_header(self.header().with_count(rows.count - 1));
        self.trim();
        Some(tally)
    }

    #[inline]
    pub fn prefetch(&self, bytes: usize) {
        self.0.prefetch(bytes);
    }

    /// The memory held, without that of spills.
    #[inline]
    pub fn bytes(&self) -> usize {
        Bytes::OVERHEAD + self.0.data().len()
    }

    /// The memory that each field with a spill holds outside the block.
    #[inline]
    pub fn spilled_bytes(&self) -> impl Iterator<Item = usize> {
        self.spilled_records().map(Record::spilled_bytes)
    }

    pub fn relocate(&mut self, mover: &mut dyn Mover) {
        self.0.relocate(mover);
        self.for_each_spilled(|record| record.relocate(mover));
    }

    #[inline]
    pub fn into_bytes(self) -> Bytes {
        // SAFETY: `self` is never dropped, so the bytes have one owner still.
        unsafe { std::ptr::read(&std::mem::ManuallyDrop::new(self).0) }
    }

    /// # Safety
    ///
    /// `bytes` must come from [`Self::into_bytes`], unchanged.
    #[inline]
    pub unsafe fn from_bytes(bytes: Bytes) -> Self {
        Self(bytes)
    }

    #[inline]
    fn header(&self) -> Header {
        Header(*self.0.header())
    }

    #[inline]
    fn set_header(&mut self, header: Header) {
        *self.0.header_mut() = header.0;
    }

    #[inline]
    fn rows(&self) -> Rows {
        Rows::read(self.header(), self.0.data())
    }

    #[inline]
    fn used(&self) -> usize {
        self.rows().end() + self.header().record_bytes()
    }

    #[inline]
    fn record(&self, place: Place) -> &Record {
        let data = self.0.data();
        // SAFETY: places come from the lengths, and do not outlive a change to a record.
        unsafe { Record::from_bytes(&data[place.range(data.len())]) }
    }

    #[inline]
    fn record_mut(&mut self, place: Place) -> &mut Record {
        let data = self.0.data_mut();
        let range = place.range(data.len());
        // SAFETY: as in `record`.
        unsafe { Record::from_bytes_mut(&mut data[range]) }
    }

    #[inline]
    fn records(&self) -> impl Iterator<Item = &Record> {
        let mut rest = self.0.data();
        rest[self.rows().lengths()].iter().map(move |&len| {
            let bytes;
            (rest, bytes) = rest.split_at(rest.len() - usize::from(len));
            // SAFETY: the lengths divide the end of the block into records.
            unsafe { Record::from_bytes(bytes) }
        })
    }

    #[inline]
    fn spilled_records(&self) -> impl Iterator<Item = &Record> {
        let records = self.header().may_have_spills().then(|| self.records());
        records
            .into_iter()
            .flatten()
            .filter(|record| record.has_spills())
    }

    fn for_each_spilled(&mut self, mut visit: impl FnMut(&mut Record)) {
        if !self.header().may_have_spills() {
            return;
        }
        let rows = self.rows();
        let (front, mut rest) = self.0.data_mut().split_at_mut(rows.end());
        for &len in &front[rows.lengths()] {
            let bytes;
            (rest, bytes) = rest.split_at_mut(rest.len() - usize::from(len));
            // SAFETY: the lengths divide the end of the block into records.
            visit(unsafe { Record::from_bytes_mut(bytes) });
        }
    }

    fn replace(&mut self, place: Place, field: Field) -> Tally {
        let draft = Draft::new(field.name, field.value);
        // SAFETY: the bytes are written afresh next.
        unsafe { self.record(place).release() };
        let place = self.resize_place(place, draft.len());
        let tally = self.write(place, draft, field.deadline);
        self.trim();
        tally
    }

    /// Fills a place that holds no record.
    #[inline]
    fn write(&mut self, place: Place, draft: Draft, deadline: Option<Deadline>) -> Tally {
        let data = self.0.data_mut();
        let range = place.range(data.len());
        let tally = Tally::of(draft.write(&mut data[range]), deadline);
        if tally.spilled_bytes > 0 {
            self.set_header(self.header().with_spills(true));
        }
        tally
    }

    /// Appends a field, whose record the caller must write.
    fn add_place(&mut self, hash: u32, len: usize, deadline: Option<Deadline>) -> Place {
        let (rows, header) = (self.rows(), self.header());
        self.reserve(2 + len + deadline.map_or(0, |_| rows.least_for_a_deadline()));
        let data = self.0.data_mut();
        data.copy_within(rows.deadlines(), rows.deadlines().start + 2);
        data.copy_within(rows.lengths(), rows.lengths().start + 1);
        data[rows.marks().end] = mark(hash);
        data[rows.lengths().end + 1] = len as u8;
        let (index, before) = (rows.count, header.record_bytes());
        self.set_header(header.with_count(index + 1).with_record_bytes(before + len));
        if deadline.is_some() {
            self.set_deadline_at(index, deadline);
        }
        Place { index, before, len }
    }

    /// Gives a released record's place another length.
    #[inline]
    fn resize_place(&mut self, place: Place, len: usize) -> Place {
        if len != place.len {
            self.reserve(len.saturating_sub(place.len));
            let (rows, header, data) = (self.rows(), self.header(), self.0.data_mut());
            let (old, new) = (
                header.record_bytes(),
                header.record_bytes() + len - place.len,
            );
            let end = data.len();
            data.copy_within(end - old..place.range(end).start, end - new);
            data[rows.lengths().start + place.index] = len as u8;
            self.set_header(header.with_record_bytes(new));
        }
        Place { len, ..place }
    }

    #[inline]
    fn reserve(&mut self, more: usize) {
        let len = self.used() + more;
        if len > self.0.data().len() {
            self.resize(Bytes::snug_len(len));
        }
    }

    #[inline]
    fn trim(&mut self) {
        let len = Bytes::snug_len(self.used());
        if len < self.0.data().len() {
            self.resize(len);
        }
    }

    /// Keeps the records at the end.
    fn resize(&mut self, len: usize) {
        let (old_len, record_bytes) = (self.0.data().len(), self.header().record_bytes());
        self.0.resize(len.max(old_len));
        let records = old_len - record_bytes..old_len;
        self.0.data_mut().copy_within(records, len - record_bytes);
        self.0.resize(len);
    }

    #[cfg(test)]
    pub fn validate(&self, hash: impl Fn(Text) -> u32) -> Result<(), &'static str> {
        use crate::ensure;

        let record_bytes: usize = self.records().map(|record| record.as_bytes().len()).sum();
        let is_snug = self.0.data().len() == Bytes::snug_len(self.used());
        let adds_up = record_bytes == self.header().record_bytes();
        ensure(is_snug && adds_up, "a block's size is wrong")?;
        let spilled = self.records().filter(|record| record.has_spills()).count();
        ensure(spilled == self.spilled_records().count(), "a spill is lost")?;
        self.validate_deadlines()?;
        self.fields().enumerate().try_for_each(|(index, field)| {
            let found = self.find(hash(field.name), field.name);
            let is_it = |found: Found| found.place.index == index && found.field() == field;
            ensure(found.is_some_and(is_it), "a field is lost")
        })
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        let mut copy = Self(self.0.clone());
        copy.for_each_spilled(Record::unshare);
        copy
    }
}

impl Drop for Block {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: each record is released once, and the bytes are freed next.
        self.for_each_spilled(|record| unsafe { record.release() });
    }
}

#[inline]
fn mark(hash: u32) -> u8 {
    hash as u8 & !DATED
}
