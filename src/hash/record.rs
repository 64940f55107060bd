//! One field as bytes. Both encodings hold the same records, and keep their lengths themselves.
//!
//! ```text
//! inline   | D, name length | deadline | name | value |
//! spilled  | D, 127         | deadline | address | length | --> | name length | name | value |
//!            1 + 7 bits       6, if D    8         8              8
//! ```
//!
//! A field too long for a record spills into an allocation that the record owns, so moving a
//! record never copies more than [`MAX_LEN`] bytes. All `unsafe` code for that ownership is here.
//! A container's one duty is to treat the bytes as a value that moves: [`RecordBuf::move_into`]
//! puts a record in, and [`Record::take`] or [`Record::release`] ends its life there.

use std::ops::Deref;
use std::ptr;

use super::Field;
use crate::ebuckets::Deadline;
use crate::mem::{Mover, relocate_slice, size_class};

/// A record's length fits in a byte.
pub const MAX_LEN: usize = 255;
const DATED: u8 = 0x80;
const SPILLED: u8 = 0x7F;
const WORD: usize = size_of::<usize>();

#[repr(transparent)]
pub struct Record([u8]);

impl Record {
    /// # Safety
    ///
    /// `bytes` must be exactly a record that was moved in and not yet taken or released.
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
    pub fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn deadline(&self) -> Option<Deadline> {
        if self.0[0] & DATED == 0 {
            return None;
        }
        Deadline::from_bytes(*self.0[1..].first_chunk()?)
    }

    #[inline]
    pub fn field(&self) -> Field<'_> {
        let (name, value) = match self.spill() {
            None => self.0[self.body_at()..].split_at(usize::from(self.0[0] & !DATED)),
            Some(spill) => {
                // SAFETY: the record owns the spill, which therefore lives as long as it does.
                let spill = unsafe { &*spill };
                spill[WORD..].split_at(word(spill))
            }
        };
        let deadline = self.deadline();
        Field {
            name,
            value,
            deadline,
        }
    }

    /// Overwrites the value and the deadline, if the record keeps its shape that way.
    #[inline]
    pub fn try_overwrite(&mut self, field: Field) -> bool {
        let fits = inline_head(field) == Some(self.0[0]) && inline_len(field) == self.len();
        if fits {
            let value_at = self.len() - field.value.len();
            self.0[value_at..].copy_from_slice(field.value);
            self.try_redate(field.deadline);
        }
        fits
    }

    /// Overwrites the deadline, if the record keeps its length that way.
    #[inline]
    pub fn try_redate(&mut self, deadline: Option<Deadline>) -> bool {
        let fits = (self.0[0] & DATED != 0) == deadline.is_some();
        if fits && let Some(deadline) = deadline {
            self.0[1..=Deadline::BYTES].copy_from_slice(&deadline.to_bytes());
        }
        fits
    }

    /// The memory held outside the record.
    #[inline]
    pub fn spilled_bytes(&self) -> usize {
        self.spill().map_or(0, |spill| size_class(spill.len()))
    }

    /// Moves the record out.
    ///
    /// # Safety
    ///
    /// These bytes must not be used as a record again.
    #[inline]
    pub unsafe fn take(&self) -> RecordBuf {
        let mut taken = RecordBuf::empty();
        taken.push(&self.0);
        taken
    }

    /// Frees what the record owns.
    ///
    /// # Safety
    ///
    /// These bytes must not be used as a record again.
    #[inline]
    pub unsafe fn release(&self) {
        if let Some(spill) = self.spill() {
            // SAFETY: the spill came from a box, and its one owner is at its end.
            drop(unsafe { Box::from_raw(spill) });
        }
    }

    /// Gives a bytewise copy of a record a spill of its own.
    pub fn unshare(&mut self) {
        if let Some(spill) = self.spill() {
            // SAFETY: the spill is alive, as a `Record` always promises.
            self.set_spill(unsafe { &*spill }.into());
        }
    }

    pub fn defrag(&mut self, mover: &mut dyn Mover) {
        if let Some(spill) = self.spill() {
            // SAFETY: the spill came from a box, and goes back into its one owner below.
            let mut spill = unsafe { Box::from_raw(spill) };
            relocate_slice(&mut spill, mover);
            self.set_spill(spill);
        }
    }

    #[inline]
    fn body_at(&self) -> usize {
        1 + usize::from(self.0[0] >> 7) * Deadline::BYTES
    }

    #[inline]
    fn spill(&self) -> Option<*mut [u8]> {
        (self.0[0] & !DATED == SPILLED).then(|| {
            let body = &self.0[self.body_at()..];
            let address = ptr::with_exposed_provenance_mut(word(body));
            ptr::slice_from_raw_parts_mut(address, word(&body[WORD..]))
        })
    }

    fn set_spill(&mut self, spill: Box<[u8]>) {
        let body_at = self.body_at();
        self.0[body_at..].copy_from_slice(spill_body(spill).as_flattened());
    }
}

/// A record that is in no container.
pub struct RecordBuf {
    len: u8,
    bytes: [u8; MAX_LEN],
}

impl RecordBuf {
    #[inline]
    pub fn new(field: Field) -> Self {
        match inline_head(field) {
            Some(head) => {
                let mut record = Self::start(head, field.deadline);
                record.push(field.name);
                record.push(field.value);
                record
            }
            None => {
                let spill = [&field.name.len().to_ne_bytes(), field.name, field.value].concat();
                let mut record = Self::start(SPILLED, field.deadline);
                record.push(spill_body(spill.into()).as_flattened());
                record
            }
        }
    }

    /// The same field with another deadline. A spill changes owner and is not copied.
    pub fn with_deadline(self, deadline: Option<Deadline>) -> Self {
        let mut record = Self::start(self.0[0], deadline);
        record.push(&self.0[self.body_at()..]);
        std::mem::forget(self);
        record
    }

    /// Moves the record into `place`, which must be exactly as long.
    #[inline]
    pub fn move_into(self, place: &mut [u8]) {
        place.copy_from_slice(&self.0);
        std::mem::forget(self);
    }

    #[inline]
    fn empty() -> Self {
        let bytes = [0; MAX_LEN];
        Self { len: 0, bytes }
    }

    #[inline]
    fn start(head: u8, deadline: Option<Deadline>) -> Self {
        let mut record = Self::empty();
        match deadline {
            None => record.push(&[head & !DATED]),
            Some(deadline) => {
                record.push(&[head | DATED]);
                record.push(&deadline.to_bytes());
            }
        }
        record
    }

    #[inline]
    fn push(&mut self, bytes: &[u8]) {
        self.bytes[usize::from(self.len)..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len() as u8;
    }
}

impl Deref for RecordBuf {
    type Target = Record;

    #[inline]
    fn deref(&self) -> &Record {
        // SAFETY: every constructor leaves one whole record in the buffer.
        unsafe { Record::from_bytes(&self.bytes[..usize::from(self.len)]) }
    }
}

impl Drop for RecordBuf {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the buffer is not used again.
        unsafe { self.release() }
    }
}

/// The first byte of the field's record, or `None` if it must spill. Room for a deadline is always
/// left, so that gaining one never makes a field spill.
#[inline]
fn inline_head(field: Field) -> Option<u8> {
    let fits = field.name.len() < usize::from(SPILLED)
        && 1 + Deadline::BYTES + field.name.len() + field.value.len() <= MAX_LEN;
    fits.then_some(field.name.len() as u8 | field.deadline.map_or(0, |_| DATED))
}

#[inline]
fn inline_len(field: Field) -> usize {
    1 + field.deadline.map_or(0, |_| Deadline::BYTES) + field.name.len() + field.value.len()
}

fn spill_body(spill: Box<[u8]>) -> [[u8; WORD]; 2] {
    let spill = Box::into_raw(spill);
    [spill.expose_provenance(), spill.len()].map(usize::to_ne_bytes)
}

#[inline]
fn word(bytes: &[u8]) -> usize {
    usize::from_ne_bytes(*bytes.first_chunk().expect("a whole word"))
}
