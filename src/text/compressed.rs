//! The stored form of a compressed value, and the tables that it is read with.
//!
//! ```text
//! | 11111ttt | table, if t is 7 | codes | length, after 16 codes or more |
//! ```
//!
//! The codes are those of an [`fsst`](super::fsst) table. The length is a byte, or else two and a zero.
//! A table never changes. Each record that names it is a use of it, and it goes when the last has.

use std::marker::PhantomData;

use super::fsst::{self, Table, WORD};
use crate::mem::{Shelf, Shelved, footprint, size_class};

/// A tag and a code are shorter than this.
const SHORTEST: usize = 3;
/// It takes a sixth of a millisecond to compress so much.
pub const LONGEST: usize = u16::MAX as usize;

pub const TABLES: usize = 64;
static SHELF: Shelf<Table, TABLES> = Shelf::new();

/// The least first byte. Those of coded text are below it.
pub(super) const TAG: u8 = 0xF8;
const LONG_TAG: u8 = 0xFF;
/// From so many codes on, a byte more is worth less than the time to add up their lengths.
const LENGTH_FROM: usize = 16;

/// `None` if there are too many.
pub fn shelve(table: Table) -> Option<Shelved<Table>> {
    SHELF.put(0..TABLES, table)
}

/// A value whose table lasts for `'a`.
#[derive(Clone, Copy)]
pub struct Compressed<'a> {
    stored: &'a [u8],
    lasts: PhantomData<&'a Table>,
}

impl<'a> Compressed<'a> {
    /// # Safety
    ///
    /// `stored` must be what [`Self::stored`] gave, and a use of its table must last for `'a`.
    #[inline(always)]
    pub(super) unsafe fn from_stored(stored: &'a [u8]) -> Self {
        let lasts = PhantomData;
        Self { stored, lasts }
    }

    #[inline]
    pub(super) fn stored(self) -> &'a [u8] {
        self.stored
    }

    /// The length of the value as it was given.
    #[inline]
    pub fn len(self) -> usize {
        let (table, codes, len) = self.parts();
        len.unwrap_or_else(|| table.decoded_len(codes))
    }

    /// `room` gives at least so many bytes.
    #[inline]
    pub(super) fn decode(self, room: impl FnOnce(usize) -> &'a mut [u8]) -> &'a [u8] {
        let (table, codes, len) = self.parts();
        table.decode(codes, room(len.unwrap_or(WORD * codes.len()) + WORD))
    }

    /// Begins a use of the table.
    #[inline]
    pub fn retain(self) {
        // SAFETY: another use lasts for `'a`.
        unsafe { SHELF.retain(self.number_and_rest().0) }
    }

    /// # Safety
    ///
    /// As for [`Shelf::release`]. If that use is what lasted for `'a`, `'a` must end here.
    #[inline]
    pub unsafe fn release(self) {
        // SAFETY: the caller makes the same promise.
        unsafe { SHELF.release(self.number_and_rest().0) }
    }

    #[inline]
    fn number_and_rest(self) -> (usize, &'a [u8]) {
        match self.stored[0] {
            LONG_TAG => (self.stored[1].into(), &self.stored[2..]),
            tag => ((tag - TAG).into(), &self.stored[1..]),
        }
    }

    /// The table, the codes, and the length if it is stored.
    #[inline]
    fn parts(self) -> (&'a Table, &'a [u8], Option<usize>) {
        let (number, rest) = self.number_and_rest();
        // SAFETY: a use lasts for `'a`.
        let table = unsafe { SHELF.get(number) };
        match *rest {
            [ref codes @ .., low, high, 0] if rest.len() > LENGTH_FROM => {
                (table, codes, Some(u16::from_le_bytes([low, high]).into()))
            }
            [ref codes @ .., len] if rest.len() > LENGTH_FROM => (table, codes, Some(len.into())),
            _ => (table, rest, None),
        }
    }
}

/// Compresses with one table.
pub struct Encoder {
    table: Shelved<Table>,
    encoder: Box<fsst::Encoder>,
    room: Vec<u8>,
}

impl Encoder {
    pub const MOST_BYTES: usize = fsst::Encoder::BYTES + size_class(Self::room_for(LONGEST));

    pub fn new(table: Shelved<Table>) -> Self {
        Self {
            encoder: Box::new(fsst::Encoder::new(Table::clone(&table))),
            table,
            room: Vec::new(),
        }
    }

    pub fn table(&self) -> &Shelved<Table> {
        &self.table
    }

    /// The memory held, without that of the table.
    pub fn bytes(&self) -> usize {
        fsst::Encoder::BYTES + footprint(&self.room)
    }

    /// `None` if the value would not shrink.
    #[inline(always)]
    pub fn compress(&mut self, value: &[u8]) -> Option<Compressed<'_>> {
        /// Of a value four times as long, so much is tried first. Most that fail are binary throughout.
        const PROBE: usize = 256;
        if !may_compress(value) {
            return None;
        }
        if self.room.len() < Self::room_for(value.len()) {
            self.room = vec![0; size_class(Self::room_for(value.len()))];
        }
        let (encoder, room) = (&self.encoder, self.room.as_mut_slice());
        if value.len() >= 4 * PROBE
            && encoder.encode(&value[value.len() / 2..][..PROBE], room) > PROBE
        {
            return None;
        }
        let number = self.table.number() as u8;
        room[..2].copy_from_slice(&[TAG.saturating_add(number), number]);
        let start = 1 + usize::from(room[0] == LONG_TAG);
        let codes = encoder.encode(value, &mut room[start..]);
        let [low, high] = (value.len() as u16).to_le_bytes();
        room[start + codes..][..3].copy_from_slice(&[low, high, 0]);
        let len = start
            + codes
            + match (codes, high) {
                (..LENGTH_FROM, _) => 0,
                (_, 0) => 1,
                _ => 3,
            };
        // SAFETY: `self` is a use of the table, and stays borrowed.
        (len < value.len()).then(|| unsafe { Compressed::from_stored(&room[..len]) })
    }

    /// For a tag, an escape before each byte, and a length.
    const fn room_for(len: usize) -> usize {
        2 + 2 * len + 3
    }
}

#[inline]
pub fn may_compress(value: &[u8]) -> bool {
    (SHORTEST..=LONGEST).contains(&value.len())
}
