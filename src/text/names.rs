//! Names that recur across keys, stored once for the whole process.
//!
//! They stand in 128 rows of 16. A name's row is its [`Mark`], which a block keeps for each field
//! anyway, so a record needs only four more bits to say which name it has. Each such record is a use
//! of the name, which goes when the last has.
//!
//! A name gets in once a [`Sketch`] has counted it in eight new fields. The second half of a row asks
//! for more with each place and takes no number, hex or UUID, and its last quarter takes no name with more
//! than two digits. So ids that recur, however often, leave room for words.
//!
//! Weak spots: a field that came before its name got in keeps its own copy. Rows fill unevenly, so from
//! about a thousand names some find theirs full.

use std::hash::{BuildHasher, Hasher};
use std::marker::PhantomData;

use foldhash::fast::FixedState;

use super::sketch::Sketch;
use super::{Scratch, Text};
use crate::mem::{Shelf, Shelved, footprint};

const ROWS: usize = 128;
const ROW: usize = 16;
const LONGEST: usize = 64;
/// The count at which a name may take a place in the first half of a row.
const RECURS_AT: u16 = 8;
/// As in `address2` and `clicks_30d`. Ids with so few come to a hundred of a kind.
const DIGITS_OF_A_WORD: usize = 2;

static SHELF: Shelf<Entry, { ROWS * ROW }> = Shelf::new();

struct Entry {
    len: u8,
    is_coded: bool,
    bytes: [u8; LONGEST],
}

impl Entry {
    fn of(text: Text) -> Self {
        let (len, mut bytes) = (text.stored().len(), [0; LONGEST]);
        bytes[..len].copy_from_slice(text.stored());
        Self {
            len: len as u8,
            is_coded: text.is_coded(),
            bytes,
        }
    }

    #[inline(always)]
    fn text(&self) -> Text<'_> {
        Text::from_stored(
            &self.bytes[..usize::from(self.len).min(LONGEST)],
            self.is_coded,
        )
    }
}

/// Seven bits of a hash of a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mark(u8);

impl Mark {
    pub const BITS: u8 = ROWS as u8 - 1;

    #[inline(always)]
    pub fn from_low_bits(bits: u8) -> Self {
        Self(bits & Self::BITS)
    }

    #[inline(always)]
    pub fn get(self) -> u8 {
        self.0
    }
}

/// A name to look for. Its hash needs no secret key: collisions cost at most a scan of one block.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    text: Text<'a>,
    hash: u32,
}

impl<'a> Name<'a> {
    #[inline(always)]
    pub fn new(spelled: &'a [u8], scratch: &'a mut Scratch) -> Self {
        Self::of(Text::new(spelled, scratch))
    }

    #[inline(always)]
    pub fn of(text: Text<'a>) -> Self {
        let mut hasher = FixedState::default().build_hasher();
        hasher.write(text.stored());
        let hash = (hasher.finish() >> 24) as u32;
        Self { text, hash }
    }

    #[inline(always)]
    pub fn text(self) -> Text<'a> {
        self.text
    }

    #[inline(always)]
    pub fn mark(self) -> Mark {
        Mark::from_low_bits(self.hash as u8)
    }
}

impl Text<'_> {
    /// As `==`, and quicker since no name is compressed.
    #[inline(always)]
    pub fn is(self, name: Name) -> bool {
        self.form == name.text.form && self.stored == name.text.stored
    }
}

/// A name that stays shared for `'a`.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    number: usize,
    lasts: PhantomData<&'a Entry>,
}

impl<'a> Shared<'a> {
    /// The bits of a place in a row.
    pub const BITS: u8 = ROW as u8 - 1;

    /// Only the [`Self::BITS`] of `place` count.
    ///
    /// # Safety
    ///
    /// They must be the [`Self::place`] of a name with this mark, of which a use lasts for `'a`.
    #[inline(always)]
    pub unsafe fn at(mark: Mark, place: u8) -> Self {
        Self::numbered(usize::from(mark.0) * ROW + usize::from(place & Self::BITS))
    }

    #[inline(always)]
    fn numbered(number: usize) -> Self {
        let lasts = PhantomData;
        Self { number, lasts }
    }

    #[inline(always)]
    pub fn place(self) -> u8 {
        self.number as u8 & Self::BITS
    }

    #[inline(always)]
    pub fn text(self) -> Text<'a> {
        // SAFETY: a use lasts for `'a`.
        unsafe { SHELF.get(self.number) }.text()
    }

    /// Begins a use, and returns the place.
    #[inline]
    pub fn retain(self) -> u8 {
        // SAFETY: another use lasts for `'a`.
        unsafe { SHELF.retain(self.number) };
        self.place()
    }

    /// # Safety
    ///
    /// As for [`Shelf::release`]. If that use is what lasted for `'a`, `'a` must end here.
    #[inline]
    pub unsafe fn release(self) {
        // SAFETY: the caller makes the same promise.
        unsafe { SHELF.release(self.number) }
    }
}

/// Finds the shared names, and learns new ones.
pub struct Dictionary {
    /// Each name with its hash.
    rows: [Vec<(u32, Shelved<Entry>)>; ROWS],
    sketch: Sketch,
    /// Whether a name gives way once no field has it.
    forgets: bool,
}

impl Default for Dictionary {
    fn default() -> Self {
        Self {
            rows: [const { Vec::new() }; ROWS],
            sketch: Sketch::new(),
            forgets: true,
        }
    }
}

impl Dictionary {
    pub const CAPACITY: usize = ROWS * ROW;
    pub const MOST_BYTES: usize =
        Sketch::BYTES + Self::CAPACITY * (Shelved::<Entry>::BYTES + size_of::<[usize; 3]>());

    /// For hashes that are dropped as soon as they are measured. It learns as if they had stayed.
    pub fn unforgetting() -> Self {
        Self {
            forgets: false,
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.rows.iter().map(Vec::len).sum()
    }

    /// The memory held beyond that of a new one.
    pub fn bytes(&self) -> usize {
        self.len() * Shelved::<Entry>::BYTES + self.rows.iter().map(footprint).sum::<usize>()
    }

    /// For a field that is new to its hash, which may be what lets its name in.
    #[inline(always)]
    pub fn learn(&mut self, name: Name) -> Option<Shared<'_>> {
        self.sketch.tick();
        let mut row = self.rows[usize::from(name.mark().0)].iter();
        let known = row.find(|(hash, entry)| *hash == name.hash && entry.text().is(name));
        let known = known.map(|(_, entry)| entry.number());
        known.or_else(|| self.count(name)).map(Shared::numbered)
    }

    /// Returns the name's number if it gets in.
    #[inline(never)]
    fn count(&mut self, name: Name) -> Option<usize> {
        if !(1..=LONGEST).contains(&name.text.stored().len()) {
            return None;
        }
        let count = self.sketch.add(name.hash)?;
        if *count < RECURS_AT || !count.is_power_of_two() {
            return None;
        }
        let mark = usize::from(name.mark().0);
        let row = &mut self.rows[mark];
        if self.forgets {
            sweep(row);
        }
        let crowding = (row.len() + 1).saturating_sub(ROW / 2);
        let digits = name.text.stored().iter().filter(|it| it.is_ascii_digit());
        let may_be_id = match crowding {
            0 => false,
            _ if name.text.is_coded() => true,
            _ => crowding > ROW / 4 && digits.count() > DIGITS_OF_A_WORD,
        };
        if *count < RECURS_AT << crowding || may_be_id {
            return None;
        }
        let entry = SHELF.put(mark * ROW..(mark + 1) * ROW, Entry::of(name.text))?;
        let number = entry.number();
        row.push((name.hash, entry));
        *count = 0;
        Some(number)
    }

    /// Forgets the names that no field has.
    pub fn sweep(&mut self) {
        self.rows.iter_mut().for_each(sweep);
    }

    /// Forgets how often the other names have come.
    pub fn forget_counts(&mut self) {
        self.sketch.clear();
    }

    /// Whether `name` was read from here.
    #[cfg(test)]
    pub fn holds(&self, name: Text) -> bool {
        let mut row = self.rows[usize::from(Name::of(name).mark().0)].iter();
        row.any(|(_, entry)| std::ptr::eq(entry.text().stored(), name.stored()))
    }

    /// How many records have a shared name.
    #[cfg(test)]
    pub fn uses(&self) -> usize {
        let entries = self.rows.iter().flatten();
        entries.map(|(_, entry)| entry.other_uses()).sum()
    }
}

fn sweep(row: &mut Vec<(u32, Shelved<Entry>)>) {
    row.retain(|(_, entry)| entry.other_uses() > 0);
    if row.is_empty() {
        *row = Vec::new();
    }
}
