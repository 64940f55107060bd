//! Members as points on an unsigned number line, and the aligned blocks that points fall into.

use super::{Bitmap, bits};

/// A member plus 2^63: the same order, with no sign to get in the way of bit arithmetic.
pub type Point = u64;

pub const fn point_of(member: i64) -> Point {
    member.cast_unsigned() ^ (1 << 63)
}

pub const fn member_of(point: Point) -> i64 {
    (point ^ (1 << 63)).cast_signed()
}

/// Numbers the integers 0, -1, 1, -2, ... from zero.
pub fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63).cast_unsigned()
}

pub fn unzigzag(code: u64) -> i64 {
    (code >> 1 ^ (code & 1).wrapping_neg()).cast_signed()
}

/// The points in a chunk, the smallest block that a leaf may cover. Its bitmap takes 2 KB: a size
/// class exactly, and fifty times the leaf's entry in the directory.
pub const CHUNK: u64 = 1 << 14;
pub const CHUNK_WORDS: usize = CHUNK as usize / 64;

/// The bitmap of one chunk.
pub type ChunkWords = [u64; CHUNK_WORDS];

/// The chunk that holds `point`.
pub const fn chunk_of(point: Point) -> Run {
    Run::new(point & !(CHUNK - 1), point | (CHUNK - 1))
}

/// How many times a chunk must double until one aligned block holds both points.
pub const fn level(a: Point, b: Point) -> u32 {
    u64::BITS - ((a ^ b) / CHUNK).leading_zeros()
}

/// The points from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub first: Point,
    pub last: Point,
}

impl Run {
    pub const ALL: Self = Self::new(0, Point::MAX);

    pub const fn new(first: Point, last: Point) -> Self {
        Self { first, last }
    }

    pub const fn single(point: Point) -> Self {
        Self::new(point, point)
    }

    pub const fn len(self) -> u64 {
        self.last - self.first + 1
    }

    /// The points that are in both.
    #[inline]
    pub fn overlap(self, other: Self) -> Option<Self> {
        let both = Self::new(self.first.max(other.first), self.last.min(other.last));
        (both.first <= both.last).then_some(both)
    }

    /// Adds this run to `runs`, none of which starts later, and joins it to one that it touches.
    #[inline]
    pub fn append_to(self, runs: &mut Vec<Self>) {
        match runs.last_mut() {
            Some(tail) if self.first.saturating_sub(1) <= tail.last => {
                tail.last = tail.last.max(self.last);
            }
            _ => runs.push(self),
        }
    }
}

/// Some points of a set in ascending order, in the form in which they are quickest to hand over.
#[derive(Clone, Copy)]
pub enum Piece<'a> {
    Runs(&'a [Run]),
    Bits(Bitmap<'a>),
}

impl Piece<'_> {
    pub fn len(self) -> u64 {
        match self {
            Self::Runs(runs) => runs.iter().map(|run| run.len()).sum(),
            Self::Bits(bitmap) => bits::count(bitmap.words),
        }
    }
}
