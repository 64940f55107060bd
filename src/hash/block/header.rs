//! A block's header, and where it says that the rows lie.

use std::ops::Range;

use crate::time::Deadline;

/// The count of dated fields and the earliest deadline.
pub const SUMMARY: usize = 2 + Deadline::BYTES;

const COUNT: u16 = (1 << 10) - 1;
const DATING_SHIFT: u32 = 10;
const SPILLS: u16 = 1 << 12;
const SHORTENED: u16 = 1 << 15;

/// A flag of a packed hash, stored in its one block.
#[derive(Clone, Copy)]
pub enum Flag {
    Stray = 1 << 13,
    WasTable = 1 << 14,
}

impl Flag {
    pub const ALL: [Self; 2] = [Self::Stray, Self::WasTable];
}

/// How a block stores its deadlines: always in the first of these ways that can.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dating {
    None,
    /// All are the earliest.
    Shared,
    /// All lie within 49 days, so their low 32 bits and the earliest tell the rest.
    Near,
    Far,
}

impl Dating {
    /// For deadlines of which the last lies so many milliseconds after the first.
    #[inline]
    pub fn for_spread(millis: u64) -> Self {
        match millis {
            0 => Self::Shared,
            1..=0xFFFF_FFFF => Self::Near,
            _ => Self::Far,
        }
    }

    #[inline]
    pub fn summary_len(self) -> usize {
        if self == Self::None { 0 } else { SUMMARY }
    }

    /// The bytes of each deadline.
    #[inline]
    pub fn width(self) -> usize {
        match self {
            Self::None | Self::Shared => 0,
            Self::Near => 4,
            Self::Far => Deadline::BYTES,
        }
    }
}

/// The count of fields with the bits above, and the bytes of all records in plain form.
#[derive(Clone, Copy, Default)]
pub struct Header(pub [u16; 2]);

impl Header {
    #[inline]
    pub fn count(self) -> usize {
        usize::from(self.0[0] & COUNT)
    }

    #[inline]
    pub fn with_count(self, count: usize) -> Self {
        assert!(count <= usize::from(COUNT));
        self.with_bits(COUNT, count as u16)
    }

    #[inline]
    pub fn dating(self) -> Dating {
        match self.0[0] >> DATING_SHIFT & 3 {
            0 => Dating::None,
            1 => Dating::Shared,
            2 => Dating::Near,
            _ => Dating::Far,
        }
    }

    #[inline]
    pub fn with_dating(self, dating: Dating) -> Self {
        self.with_bits(3 << DATING_SHIFT, (dating as u16) << DATING_SHIFT)
    }

    #[inline]
    pub fn may_have_spills(self) -> bool {
        self.0[0] & SPILLS != 0
    }

    /// If not, every record is as long as in plain form.
    #[inline]
    pub fn may_be_shortened(self) -> bool {
        self.0[0] & SHORTENED != 0
    }

    /// If not, the block is copied and freed without a look at its records.
    #[inline]
    pub fn may_own_more(self) -> bool {
        self.0[0] & (SPILLS | SHORTENED) != 0
    }

    /// For a block that has been given such records. One that owns a use has spills or is shortened.
    #[inline(always)]
    pub fn owning(self, have_spills: bool, are_shortened: bool) -> Self {
        let spills = u16::from(have_spills) * SPILLS;
        self.with_bits(0, spills | (u16::from(are_shortened) * SHORTENED))
    }

    /// For a block whose records have gone elsewhere.
    #[inline]
    pub fn owning_nothing(self) -> Self {
        self.with_bits(SPILLS | SHORTENED, 0)
    }

    #[inline]
    pub fn has(self, flag: Flag) -> bool {
        self.0[0] & flag as u16 != 0
    }

    #[inline]
    pub fn with_flag(self, flag: Flag, is_set: bool) -> Self {
        self.with_bits(flag as u16, if is_set { flag as u16 } else { 0 })
    }

    #[inline]
    pub fn plain_bytes(self) -> usize {
        usize::from(self.0[1])
    }

    /// `bytes` fits 16 bits, because a block is under 64 KB.
    #[inline]
    pub fn with_plain_bytes(self, bytes: usize) -> Self {
        Self([self.0[0], bytes as u16])
    }

    #[inline]
    fn with_bits(self, mask: u16, bits: u16) -> Self {
        Self([self.0[0] & !mask | bits, self.0[1]])
    }
}

/// The layout of a block's front.
#[derive(Clone, Copy)]
pub struct Rows {
    pub count: usize,
    pub dated: usize,
    pub dating: Dating,
}

impl Rows {
    #[inline]
    pub fn read(header: Header, data: &[u8]) -> Self {
        let (count, dating) = (header.count(), header.dating());
        let dated = match dating {
            Dating::None => 0,
            _ => usize::from(u16::from_le_bytes([data[0], data[1]])),
        };
        Self {
            count,
            dated,
            dating,
        }
    }

    pub fn widest(count: usize, dated: usize) -> Self {
        let dating = if dated > 0 { Dating::Far } else { Dating::None };
        Self {
            count,
            dated,
            dating,
        }
    }

    #[inline]
    pub fn marks(self) -> Range<usize> {
        let start = self.dating.summary_len();
        start..start + self.count
    }

    #[inline]
    pub fn lengths(self) -> Range<usize> {
        self.marks().end..self.marks().end + self.count
    }

    #[inline]
    pub fn deadlines(self) -> Range<usize> {
        self.lengths().end..self.lengths().end + self.dated * self.dating.width()
    }

    #[inline]
    pub fn end(self) -> usize {
        self.deadlines().end
    }

    /// What one more deadline adds at least.
    #[inline]
    pub fn least_for_a_deadline(self) -> usize {
        match self.dating {
            Dating::None => SUMMARY,
            dating => dating.width(),
        }
    }
}
