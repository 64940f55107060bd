//! One field's name and value as bytes. Its block keeps its mark, its length and its deadline.
//!
//! ```text
//! | head | name | value |      head: | value spilled | value coded | name coded | name length |
//!                                      1 bit           1             1            5
//! | head | value |             head: | 1 1 | value spilled | value coded | place of a shared name |
//!                                            1               1             4
//! ```
//!
//! A name length of 30 means that the true one follows in a byte, and 31 that the name is spilled.
//! A part too long for a record *spills* into an allocation that the record owns, and leaves its
//! address and length in its place. So moving a record never copies more than [`MAX_LEN`] bytes, and
//! a search never follows an address to a value. The top bit of that length says that the value is
//! compressed, so the head never has both of the value's bits.
//!
//! What spills is decided by the plain forms. So learning only ever shortens a record or a spill.
//!
//! A record also owns a use of its shared name, and of the table of its compressed value. All `unsafe`
//! code for what it owns is here. A block's one duty is to treat the bytes and the mark as a value that
//! moves: [`Draft::write`] begins a record's life, and [`Record::release`] ends it.

use std::cell::RefCell;
use std::ptr;

use crate::mem::{Mover, allocation_size, relocate_slice};
use crate::text::{Compressed, Dictionary, MAX_CODED, Mark, Name, Shared, Text};

/// A record's length fits in a byte.
pub const MAX_LEN: usize = 255;
/// Leaves room for any coded value, so that none spills.
const MAX_INLINE_NAME: usize = MAX_LEN - 2 - MAX_CODED;

const VALUE_SPILLED: u8 = 0x80;
const VALUE_CODED: u8 = 0x40;
const NAME_CODED: u8 = 0x20;
const NAME_LEN: u8 = 0x1F;
const NAME_LONG: u8 = 30;
const NAME_SPILLED: u8 = 31;

const SHARED: u8 = VALUE_SPILLED | VALUE_CODED;
/// How far the value's bits lie further down in the head of a shared name.
const SHARED_SHIFT: u32 = 2;

const WORD: usize = size_of::<usize>();
const SPILL: usize = 2 * WORD;

#[derive(Clone, Copy)]
pub struct Record<'a> {
    mark: Mark,
    bytes: &'a [u8],
}

impl<'a> Record<'a> {
    /// # Safety
    ///
    /// `bytes` must be exactly a record that was written with this mark, and not yet released.
    #[inline(always)]
    pub unsafe fn from_parts(mark: Mark, bytes: &'a [u8]) -> Self {
        Self { mark, bytes }
    }

    #[inline]
    pub fn mark(self) -> Mark {
        self.mark
    }

    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        self.bytes
    }

    #[inline(always)]
    pub fn name(self) -> Text<'a> {
        match self.shared_name() {
            Some(shared) => shared.text(),
            None => self.split().0,
        }
    }

    #[inline(always)]
    pub fn value(self) -> Text<'a> {
        let (bits, stored) = match self.shared_name() {
            Some(_) => (self.bytes[0] << SHARED_SHIFT, &self.bytes[1..]),
            None => (self.bytes[0], self.split().1),
        };
        // SAFETY: the record owns its spill, and a use of the table of a compressed value.
        unsafe {
            if bits & VALUE_SPILLED == 0 {
                return Text::from_stored_value(stored, bits & VALUE_CODED != 0);
            }
            let spill = Spill::at(stored);
            Text::from_stored_value(&*spill.bytes, spill.is_compressed)
        }
    }

    /// A name that is not shared, and the bytes after it.
    #[inline(always)]
    fn split(self) -> (Text<'a>, &'a [u8]) {
        let (head, rest) = (self.bytes[0], &self.bytes[1..]);
        let (name, rest) = match head & NAME_LEN {
            len @ ..NAME_LONG => rest.split_at(usize::from(len)),
            NAME_LONG => rest[1..].split_at(usize::from(rest[0])),
            // SAFETY: the record owns its spill.
            _ => (unsafe { &*Spill::at(rest).bytes }, &rest[SPILL..]),
        };
        (Text::from_stored(name, head & NAME_CODED != 0), rest)
    }

    /// The length that it would have if nothing had been learnt.
    #[inline(always)]
    pub fn plain_len(self) -> usize {
        match self.bytes[0] {
            // Its name is its own, and its value is inline and as it was spelled.
            ..VALUE_CODED => self.bytes.len(),
            _ => Layout::of(self.name(), self.value()).len,
        }
    }

    #[inline(always)]
    pub fn has_spills(self) -> bool {
        const BY_HEAD: [bool; 256] = {
            let (mut table, mut head) = ([false; 256], 0);
            while head < table.len() {
                table[head] = !matches!(spilled_parts(head as u8), [false, false]);
                head += 1;
            }
            table
        };
        BY_HEAD[usize::from(self.bytes[0])]
    }

    /// The memory held outside the record.
    #[inline(always)]
    pub fn spilled_bytes(self) -> usize {
        #[cold]
        fn add_up(record: Record) -> usize {
            let lengths = record
                .spills()
                .map(|at| Spill::at(&record.bytes[at..]).bytes.len());
            lengths.map(allocation_size).sum()
        }
        if self.has_spills() { add_up(self) } else { 0 }
    }

    /// What that would be if nothing had been learnt.
    pub fn plain_spilled_bytes(self) -> usize {
        let parts = [self.name(), self.value()]
            .into_iter()
            .zip(self.spill_places());
        let spilled = parts.filter_map(|(text, place)| place.map(|_| text.plain_len()));
        spilled.map(allocation_size).sum()
    }

    /// Gives up what the record owns.
    ///
    /// # Safety
    ///
    /// These bytes must not be used as a record again, nor anything that was read from it.
    #[inline(always)]
    pub unsafe fn release(self) {
        // SAFETY: the record owns a use of its name, which nothing reads afterwards.
        unsafe {
            self.release_but_shared_name();
            self.shared_name().inspect(|name| name.release());
        }
    }

    /// # Safety
    ///
    /// As for [`Self::release`].
    #[inline(always)]
    unsafe fn release_but_shared_name(self) {
        // SAFETY: the record owns a use of the table, and its spills, in one of which the tag may lie.
        unsafe {
            self.compressed_value().inspect(|value| value.release());
            if self.has_spills() {
                self.free_spills();
            }
        }
    }

    /// # Safety
    ///
    /// As for [`Self::release`].
    #[cold]
    unsafe fn free_spills(self) {
        for at in self.spills() {
            // SAFETY: each spill came from a box, and its one owner is at its end.
            drop(unsafe { Box::from_raw(Spill::at(&self.bytes[at..]).bytes) });
        }
    }

    #[inline(always)]
    fn shared_name(self) -> Option<Shared<'a>> {
        // SAFETY: the record was written with this name's mark and place, and owns a use of it.
        (self.bytes[0] >= SHARED).then(|| unsafe { Shared::at(self.mark, self.bytes[0]) })
    }

    #[inline(always)]
    fn compressed_value(self) -> Option<Compressed<'a>> {
        self.value().compressed()
    }

    /// Where the address of a spilled name lies, and that of a spilled value.
    #[inline(always)]
    fn spill_places(self) -> [Option<usize>; 2] {
        let [name, value] = spilled_parts(self.bytes[0]);
        [name.then_some(1), value.then(|| self.bytes.len() - SPILL)]
    }

    #[inline(always)]
    fn spills(self) -> impl Iterator<Item = usize> + use<> {
        let [name, value] = self.spill_places();
        name.into_iter().chain(value)
    }
}

/// A record, to change in ways that keep its length.
pub struct RecordMut<'a> {
    mark: Mark,
    bytes: &'a mut [u8],
}

impl<'a> RecordMut<'a> {
    /// # Safety
    ///
    /// As for [`Record::from_parts`].
    #[inline(always)]
    pub unsafe fn from_parts(mark: Mark, bytes: &'a mut [u8]) -> Self {
        Self { mark, bytes }
    }

    #[inline(always)]
    fn record(&self) -> Record<'_> {
        let (mark, bytes) = (self.mark, &*self.bytes);
        Record { mark, bytes }
    }

    /// Overwrites the value, if the record keeps its shape and what it owns that way.
    #[inline(always)]
    pub fn try_overwrite(self, value: Text) -> bool {
        let (record, len) = (self.record(), value.stored().len());
        let is_plain = |text: Text| text.compressed().is_none() && text.stored().len() == len;
        let fits = is_plain(value) && !record.has_spills() && is_plain(record.value());
        if fits {
            let coded = VALUE_CODED >> record.shared_name().map_or(0, |_| SHARED_SHIFT);
            let value_at = self.bytes.len() - len;
            self.bytes[value_at..].copy_from_slice(value.stored());
            self.bytes[0] = self.bytes[0] & !coded | bit(value.is_coded(), coded);
        }
        fits
    }

    /// Puts `value` in place of one that has spilled, and is not compressed.
    pub fn swap_spilled_value(self, value: Box<[u8]>) {
        let place = self.record().spill_places()[1].expect("a spill");
        let place = &mut self.bytes[place..];
        let old = Spill::at(place);
        assert!(!old.is_compressed);
        // SAFETY: the spill came from a box, and its address is overwritten next.
        drop(unsafe { Box::from_raw(old.bytes) });
        Spill::put(value, false, place);
    }

    /// Makes a bytewise copy of a record a record of its own.
    pub fn unshare(self) {
        self.record().shared_name().map(Shared::retain);
        self.record()
            .compressed_value()
            .inspect(|value| value.retain());
        for at in self.record().spills() {
            let spill = Spill::at(&self.bytes[at..]);
            // SAFETY: the spill is alive, as a record always promises.
            let copy = unsafe { &*spill.bytes }.into();
            Spill::put(copy, spill.is_compressed, &mut self.bytes[at..]);
        }
    }

    pub fn relocate(self, mover: &mut dyn Mover) {
        for at in self.record().spills() {
            let spill = Spill::at(&self.bytes[at..]);
            // SAFETY: the spill came from a box, and goes back into its one owner below.
            let mut bytes = unsafe { Box::from_raw(spill.bytes) };
            relocate_slice(&mut bytes, mover);
            Spill::put(bytes, spill.is_compressed, &mut self.bytes[at..]);
        }
    }
}

/// That of a record whose name and value are plain.
#[derive(Clone, Copy)]
struct Layout {
    name_len: u8,
    value_at: usize,
    value_spills: bool,
    len: usize,
}

impl Layout {
    #[inline(always)]
    fn of(name: Text, value: Text) -> Self {
        let (name_len, value_at) = match name.stored().len() {
            len if len < usize::from(NAME_LONG) => (len as u8, 1 + len),
            len @ ..=MAX_INLINE_NAME => (NAME_LONG, 2 + len),
            _ => (NAME_SPILLED, 1 + SPILL),
        };
        let len = value_at + value.plain_len();
        let value_spills = len > MAX_LEN;
        Self {
            name_len,
            value_at,
            value_spills,
            len: if value_spills { value_at + SPILL } else { len },
        }
    }
}

/// A record that is yet to be written. It owns a use of its shared name, which leaks unless it is.
pub struct Draft<'a> {
    name: Name<'a>,
    /// The place of the name, if it is shared.
    shared: Option<u8>,
    value: Text<'a>,
    plain: Layout,
}

impl<'a> Draft<'a> {
    /// For a field that is new to its hash, and so one more reason to share its name.
    #[inline(always)]
    pub fn new(name: Name<'a>, value: Text<'a>, names: Option<&RefCell<Dictionary>>) -> Self {
        let shared = match names {
            Some(names) => names.borrow_mut().learn(name).map(Shared::retain),
            None => None,
        };
        Self {
            name,
            shared,
            value,
            plain: Layout::of(name.text(), value),
        }
    }

    /// With an empty value.
    #[inline(always)]
    pub fn of_name(name: Name<'a>) -> Self {
        Self::new(name, Text::from_stored(b"", false), None)
    }

    /// Releases `old`, but for the use of its name.
    ///
    /// # Safety
    ///
    /// As for [`Record::release`]. `name` must be that of `old`, and neither it nor `value` read from it.
    #[inline(always)]
    pub unsafe fn succeeding(old: Record, name: Name<'a>, value: Text<'a>) -> Self {
        let shared = old.shared_name().map(Shared::place);
        // SAFETY: the caller makes the same promise.
        unsafe { old.release_but_shared_name() };
        Self {
            shared,
            ..Self::new(name, value, None)
        }
    }

    #[inline(always)]
    pub fn mark(&self) -> Mark {
        self.name.mark()
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.value_at()
            + if self.plain.value_spills {
                SPILL
            } else {
                self.value.stored().len()
            }
    }

    /// As [`Record::plain_len`].
    #[inline(always)]
    pub fn plain_len(&self) -> usize {
        self.plain.len
    }

    /// `place` must be exactly as long as the record.
    #[inline(always)]
    pub fn write(self, place: &mut [u8]) -> Record<'_> {
        assert!(place.len() == self.len());
        let (name, value) = (self.name.text(), self.value);
        let (front, rest) = place.split_at_mut(self.value_at());
        let value_bits = if self.plain.value_spills {
            Spill::put(value.stored().into(), value.is_coded(), rest);
            VALUE_SPILLED
        } else {
            rest.copy_from_slice(value.stored());
            bit(value.is_coded(), VALUE_CODED)
        };
        front[0] = match self.shared {
            Some(place) => SHARED | value_bits >> SHARED_SHIFT | place,
            None => value_bits | bit(name.is_coded(), NAME_CODED) | self.plain.name_len,
        };
        match self.plain.name_len {
            _ if self.shared.is_some() => {}
            ..NAME_LONG => front[1..].copy_from_slice(name.stored()),
            NAME_LONG => {
                front[1] = name.stored().len() as u8;
                front[2..].copy_from_slice(name.stored());
            }
            _ => Spill::put(name.stored().into(), false, &mut front[1..]),
        }
        value.compressed().inspect(|value| value.retain());
        // SAFETY: a whole record has just been written.
        unsafe { Record::from_parts(self.mark(), place) }
    }

    #[inline(always)]
    fn value_at(&self) -> usize {
        self.shared.map_or(self.plain.value_at, |_| 1)
    }
}

/// Whether the name has spilled, and whether the value has.
const fn spilled_parts(head: u8) -> [bool; 2] {
    match head {
        ..SHARED => [head & NAME_LEN == NAME_SPILLED, head & VALUE_SPILLED != 0],
        _ => [false, head << SHARED_SHIFT & VALUE_SPILLED != 0],
    }
}

#[inline(always)]
fn bit(is_set: bool, bit: u8) -> u8 {
    if is_set { bit } else { 0 }
}

/// A part that lies outside its record.
struct Spill {
    bytes: *mut [u8],
    is_compressed: bool,
}

impl Spill {
    /// No slice is so long as to have this bit in its length.
    const COMPRESSED: usize = 1 << (usize::BITS - 1);

    #[inline]
    fn at(place: &[u8]) -> Self {
        let words = place[..SPILL].as_chunks().0;
        let [address, len] = [words[0], words[1]].map(usize::from_ne_bytes);
        let address = ptr::with_exposed_provenance_mut(address);
        Self {
            bytes: ptr::slice_from_raw_parts_mut(address, len & !Self::COMPRESSED),
            is_compressed: len & Self::COMPRESSED != 0,
        }
    }

    fn put(bytes: Box<[u8]>, is_compressed: bool, place: &mut [u8]) {
        let bytes = Box::into_raw(bytes);
        let len = bytes.len() | (usize::from(is_compressed) * Self::COMPRESSED);
        let words = [bytes.expose_provenance(), len].map(usize::to_ne_bytes);
        place[..SPILL].copy_from_slice(words.as_flattened());
    }
}
