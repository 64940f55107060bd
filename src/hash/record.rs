//! One field's name and value as bytes. Its block keeps its length and its deadline.
//!
//! ```text
//! | head | name | value |        head: | value spilled | value coded | name coded | name length |
//!                                        1 bit           1             1            5
//! ```
//!
//! A name length of 30 means that the true one follows in a byte, and 31 that the name is spilled.
//! A part too long for a record *spills* into an allocation that the record owns, and leaves its
//! address and length in its place. So moving a record never copies more than [`MAX_LEN`] bytes, and
//! a search never follows an address to a value. All `unsafe` code for that ownership is here. A
//! block's one duty is to treat the bytes as a value that moves: [`Draft::write`] begins a record's
//! life, and [`Record::release`] ends it.

use std::ptr;

use crate::mem::{Mover, allocation_size, relocate_slice};
use crate::text::{MAX_CODED, Text};

/// A record's length fits in a byte.
pub const MAX_LEN: usize = 255;
/// Leaves room for any coded value, so that only plain text spills.
const MAX_INLINE_NAME: usize = MAX_LEN - 2 - MAX_CODED;

const VALUE_SPILLED: u8 = 0x80;
const VALUE_CODED: u8 = 0x40;
const NAME_CODED: u8 = 0x20;
const NAME_LEN: u8 = 0x1F;
const NAME_LONG: u8 = 30;
const NAME_SPILLED: u8 = 31;

const WORD: usize = size_of::<usize>();
const SPILL: usize = 2 * WORD;

#[repr(transparent)]
pub struct Record([u8]);

impl Record {
    /// # Safety
    ///
    /// `bytes` must be exactly a record that was written and not yet released.
    #[inline]
    pub unsafe fn from_bytes(bytes: &[u8]) -> &Self {
        // SAFETY: `Record` is a transparent wrapper.
        unsafe { &*(ptr::from_ref(bytes) as *const Self) }
    }

    /// # Safety
    ///
    /// As for [`Self::from_bytes`].
    #[inline]
    pub unsafe fn from_bytes_mut(bytes: &mut [u8]) -> &mut Self {
        // SAFETY: `Record` is a transparent wrapper.
        unsafe { &mut *(ptr::from_mut(bytes) as *mut Self) }
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    #[inline(always)]
    pub fn name(&self) -> Text<'_> {
        self.name_and_value().0
    }

    #[inline(always)]
    pub fn name_and_value(&self) -> (Text<'_>, Text<'_>) {
        let (head, rest) = (self.0[0], &self.0[1..]);
        // SAFETY: the head says which parts are spills. The record owns them, so they last as it does.
        unsafe {
            let (name, value) = match head & NAME_LEN {
                len @ ..NAME_LONG => rest.split_at(usize::from(len)),
                NAME_LONG => rest[1..].split_at(usize::from(rest[0])),
                _ => (&*spill_at(rest), &rest[SPILL..]),
            };
            let value = match head & VALUE_SPILLED {
                0 => value,
                _ => &*spill_at(value),
            };
            (
                Text::from_stored(name, head & NAME_CODED != 0),
                Text::from_stored(value, head & VALUE_CODED != 0),
            )
        }
    }

    /// Overwrites the value, if the record keeps its shape that way.
    #[inline]
    pub fn try_overwrite(&mut self, value: Text) -> bool {
        let len = value.stored().len();
        let fits = !self.has_spills() && self.name_and_value().1.stored().len() == len;
        if fits {
            let value_at = self.0.len() - len;
            self.0[value_at..].copy_from_slice(value.stored());
            self.0[0] = self.0[0] & !VALUE_CODED | if value.is_coded() { VALUE_CODED } else { 0 };
        }
        fits
    }

    /// Puts `value` in place of one that has spilled.
    pub fn swap_spilled_value(&mut self, value: Box<[u8]>) {
        assert!(self.0[0] & VALUE_SPILLED != 0);
        let place = self.0.last_chunk_mut::<SPILL>().expect("a spill");
        // SAFETY: the spill came from a box, and its address is overwritten next.
        drop(unsafe { Box::from_raw(spill_at(place)) });
        put_spill(value, place);
    }

    #[inline]
    pub fn has_spills(&self) -> bool {
        self.0[0] & VALUE_SPILLED != 0 || self.0[0] & NAME_LEN == NAME_SPILLED
    }

    /// The memory held outside the record.
    #[inline(always)]
    pub fn spilled_bytes(&self) -> usize {
        #[cold]
        fn add_up(record: &Record) -> usize {
            let lengths = record.spills().map(|at| spill_at(&record.0[at..]).len());
            lengths.map(allocation_size).sum()
        }
        if self.has_spills() { add_up(self) } else { 0 }
    }

    /// Frees what the record owns.
    ///
    /// # Safety
    ///
    /// These bytes must not be used as a record again.
    #[inline]
    pub unsafe fn release(&self) {
        if self.has_spills() {
            // SAFETY: each spill came from a box, and its one owner is at its end.
            self.spills()
                .for_each(|at| drop(unsafe { Box::from_raw(spill_at(&self.0[at..])) }));
        }
    }

    /// Gives a bytewise copy of a record spills of its own.
    pub fn unshare(&mut self) {
        for at in self.spills() {
            // SAFETY: the spill is alive, as a `Record` always promises.
            let copy = unsafe { &*spill_at(&self.0[at..]) }.into();
            put_spill(copy, &mut self.0[at..]);
        }
    }

    pub fn relocate(&mut self, mover: &mut dyn Mover) {
        for at in self.spills() {
            // SAFETY: the spill came from a box, and goes back into its one owner below.
            let mut spill = unsafe { Box::from_raw(spill_at(&self.0[at..])) };
            relocate_slice(&mut spill, mover);
            put_spill(spill, &mut self.0[at..]);
        }
    }

    /// Where the address of each spill lies.
    fn spills(&self) -> impl Iterator<Item = usize> + use<> {
        let name = (self.0[0] & NAME_LEN == NAME_SPILLED).then_some(1);
        let value = (self.0[0] & VALUE_SPILLED != 0).then(|| self.0.len() - SPILL);
        name.into_iter().chain(value)
    }
}

/// A record that is yet to be written.
#[derive(Clone, Copy)]
pub struct Draft<'a> {
    head: u8,
    /// Where the value begins, and where it ends.
    value_at: usize,
    len: usize,
    name: &'a [u8],
    value: &'a [u8],
}

impl<'a> Draft<'a> {
    #[inline]
    pub fn new(name: Text<'a>, value: Text<'a>) -> Self {
        let bit = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        let coded = bit(name.is_coded(), NAME_CODED) | bit(value.is_coded(), VALUE_CODED);
        let (name, value) = (name.stored(), value.stored());
        let (name_len, value_at) = match name.len() {
            len if len < usize::from(NAME_LONG) => (len as u8, 1 + len),
            len @ ..=MAX_INLINE_NAME => (NAME_LONG, 2 + len),
            _ => (NAME_SPILLED, 1 + SPILL),
        };
        let spills = value_at + value.len() > MAX_LEN;
        Self {
            head: coded | name_len | bit(spills, VALUE_SPILLED),
            value_at,
            len: value_at + if spills { SPILL } else { value.len() },
            name,
            value,
        }
    }

    #[inline]
    pub fn len(self) -> usize {
        self.len
    }

    /// `place` must be exactly as long as the record.
    #[inline]
    pub fn write(self, place: &mut [u8]) -> &Record {
        assert!(place.len() == self.len);
        let (front, value) = place.split_at_mut(self.value_at);
        front[0] = self.head;
        match self.head & NAME_LEN {
            ..NAME_LONG => front[1..].copy_from_slice(self.name),
            NAME_LONG => {
                front[1] = self.name.len() as u8;
                front[2..].copy_from_slice(self.name);
            }
            _ => put_spill(self.name.into(), &mut front[1..]),
        }
        match self.head & VALUE_SPILLED {
            0 => value.copy_from_slice(self.value),
            _ => put_spill(self.value.into(), value),
        }
        // SAFETY: a whole record has just been written.
        unsafe { Record::from_bytes(place) }
    }
}

#[inline]
fn spill_at(bytes: &[u8]) -> *mut [u8] {
    let words = bytes[..SPILL].as_chunks().0;
    let address = ptr::with_exposed_provenance_mut(usize::from_ne_bytes(words[0]));
    ptr::slice_from_raw_parts_mut(address, usize::from_ne_bytes(words[1]))
}

fn put_spill(spill: Box<[u8]>, place: &mut [u8]) {
    let spill = Box::into_raw(spill);
    let words = [spill.expose_provenance(), spill.len()].map(usize::to_ne_bytes);
    place[..SPILL].copy_from_slice(words.as_flattened());
}
