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
//! The header counts the records' bytes in plain form, and a block is judged by that size. So what has
//! been learnt decides neither a hash's encoding nor the order of its fields.
//!
//! A field costs 3 bytes beyond its name and value, and a shared name nothing. A deadline costs nothing if all in the block are
//! equal, 4 bytes if they lie within 49 days, and else 6. A block's size follows from its fields alone.
//!
//! Weak spots: a removal, or a value that changes length, moves the later records, and a block that
//! crosses a size class of the allocator is copied.

mod builder;
mod dates;
mod edit;
mod header;
mod lapsed;
mod loose;
mod search;

use std::ops::Range;

pub use builder::Builder;
pub use header::Flag;
pub use loose::Loose;

use super::Field;
use super::record::{Record, RecordMut};
use crate::mem::{Mover, Thin, size_class};
use crate::text::{Mark, Text};
use crate::time::Deadline;
use header::{Header, Rows};

/// The bit of a mark that says that the field has a deadline.
const DATED: u8 = 0x80;

pub type Bytes = Thin<[u16; 2]>;

/// Invariant: the lengths divide the end of the block into records, which it owns with their marks. It is as long as
/// the size class of what it uses allows.
pub struct Block(Bytes);

/// Where a field lies, until a record changes. Only this module makes one, and only for its block.
#[derive(Clone, Copy)]
struct Place {
    mark: Mark,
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
#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// Those of its record in plain form.
    pub plain_bytes: usize,
    pub spilled_bytes: usize,
    pub deadline: Option<Deadline>,
}

impl Tally {
    #[inline]
    fn of(record: Record, plain_bytes: usize, deadline: Option<Deadline>) -> Self {
        Self {
            plain_bytes,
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

    /// The bytes that would be in use if nothing had been learnt.
    #[inline]
    pub fn plain_size(&self) -> usize {
        Bytes::OVERHEAD + self.rows().end() + self.header().plain_bytes()
    }

    /// What [`Self::bytes`] would be.
    #[inline]
    pub fn plain_bytes(&self) -> usize {
        match self.header().may_be_shortened() {
            true => size_class(self.plain_size()),
            false => self.bytes(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.header().count()
    }

    /// Whether it has no field and no flag.
    #[inline]
    pub fn is_new(&self) -> bool {
        self.header().0 == Header::default().0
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
        let mut deadline_of = self.deadline_reader();
        self.marked_records().map(
            #[inline(always)]
            move |(mark, record)| Field::of(record, deadline_of(mark)),
        )
    }

    #[inline]
    pub fn prefetch(&self, bytes: usize) {
        self.0.prefetch(bytes);
    }

    pub fn address(&self) -> usize {
        self.0.data().as_ptr().addr()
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

    /// What all of that would be if nothing had been learnt.
    #[inline]
    pub fn plain_spilled_bytes(&self) -> usize {
        self.spilled_records()
            .map(Record::plain_spilled_bytes)
            .sum()
    }

    pub fn relocate(&mut self, mover: &mut dyn Mover) {
        self.0.relocate(mover);
        if self.header().may_have_spills() {
            self.change_each(|record| record.relocate(mover));
        }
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
    fn record_bytes(&self) -> usize {
        match self.header().may_be_shortened() {
            true => search::add_up(&self.0.data()[self.rows().lengths()]),
            false => self.header().plain_bytes(),
        }
    }

    #[inline(always)]
    fn record(&self, place: Place) -> Record<'_> {
        let data = self.0.data();
        // SAFETY: places come from the marks and lengths, and do not outlive a change to a record.
        unsafe { Record::from_parts(place.mark, &data[place.range(data.len())]) }
    }

    #[inline(always)]
    fn record_mut(&mut self, place: Place) -> RecordMut<'_> {
        let data = self.0.data_mut();
        let range = place.range(data.len());
        // SAFETY: as in `record`.
        unsafe { RecordMut::from_parts(place.mark, &mut data[range]) }
    }

    #[inline(always)]
    fn tally(&self, place: Place, deadline: Option<Deadline>) -> Tally {
        let record = self.record(place);
        Tally::of(record, record.plain_len(), deadline)
    }

    #[inline]
    fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.marked_records().map(|(_, record)| record)
    }

    /// Each with the whole byte of its mark.
    #[inline(always)]
    fn marked_records(&self) -> impl Iterator<Item = (u8, Record<'_>)> {
        let (rows, mut rest) = (self.rows(), self.0.data());
        let fields = rest[rows.marks()].iter().zip(&rest[rows.lengths()]);
        fields.map(move |(&mark, &len)| {
            let bytes;
            (rest, bytes) = rest.split_at(rest.len() - usize::from(len));
            // SAFETY: the lengths divide the end of the block into records.
            (mark, unsafe {
                Record::from_parts(Mark::from_low_bits(mark), bytes)
            })
        })
    }

    #[inline]
    fn spilled_records(&self) -> impl Iterator<Item = Record<'_>> {
        let records = self.header().may_have_spills().then(|| self.records());
        records
            .into_iter()
            .flatten()
            .filter(|record| record.has_spills())
    }

    fn change_each(&mut self, mut change: impl FnMut(RecordMut)) {
        let rows = self.rows();
        let (front, mut rest) = self.0.data_mut().split_at_mut(rows.end());
        for (&mark, &len) in front[rows.marks()].iter().zip(&front[rows.lengths()]) {
            let bytes;
            (rest, bytes) = rest.split_at_mut(rest.len() - usize::from(len));
            // SAFETY: the lengths divide the end of the block into records.
            change(unsafe { RecordMut::from_parts(Mark::from_low_bits(mark), bytes) });
        }
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        let record_bytes: usize = self.records().map(|record| record.as_bytes().len()).sum();
        let is_snug = self.0.data().len() == Bytes::snug_len(self.rows().end() + record_bytes);
        let plain_bytes: usize = self.records().map(Record::plain_len).sum();
        let adds_up =
            (record_bytes, plain_bytes) == (self.record_bytes(), self.header().plain_bytes());
        ensure(
            is_snug && adds_up && record_bytes <= plain_bytes,
            "a block's size is wrong",
        )?;
        let spilled = self.records().filter(|record| record.has_spills()).count();
        ensure(spilled == self.spilled_records().count(), "a spill is lost")?;
        self.validate_deadlines()?;
        self.fields().enumerate().try_for_each(|(index, field)| {
            let found = self.find(crate::text::Name::of(field.name));
            let is_it = |found: Found| found.place.index == index && found.field() == field;
            ensure(found.is_some_and(is_it), "a field is lost")
        })
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        let mut copy = Self(self.0.clone());
        if copy.header().may_own_more() {
            copy.change_each(|record| record.unshare());
        }
        copy
    }
}

impl Drop for Block {
    #[inline]
    fn drop(&mut self) {
        if self.header().may_own_more() {
            // SAFETY: each record is released once, and the bytes are freed next.
            self.records()
                .for_each(|record| unsafe { record.release() });
        }
    }
}
