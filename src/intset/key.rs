//! Members as unsigned keys, and the aligned blocks that keys fall into.

/// A member plus 2^63: the same order, with no sign to get in the way of bit arithmetic.
pub type Key = u64;

pub const fn key_of(member: i64) -> Key {
    member.cast_unsigned() ^ (1 << 63)
}

pub const fn member_of(key: Key) -> i64 {
    (key ^ (1 << 63)).cast_signed()
}

/// Numbers the integers 0, -1, 1, -2, ... from zero.
pub fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63).cast_unsigned()
}

pub fn unzigzag(code: u64) -> i64 {
    (code >> 1 ^ (code & 1).wrapping_neg()).cast_signed()
}

/// The keys in a chunk, the smallest block that a leaf may cover. Its bitmap takes 2 KB: a size
/// class exactly, and fifty times the leaf's entry in the directory.
pub const CHUNK: u64 = 1 << 14;
pub const CHUNK_WORDS: usize = CHUNK as usize / 64;

/// The bitmap of one chunk.
pub type ChunkWords = [u64; CHUNK_WORDS];

/// The chunk that holds `key`.
pub const fn chunk_of(key: Key) -> Run {
    Run::new(key & !(CHUNK - 1), key | (CHUNK - 1))
}

/// How many times a chunk must double until one aligned block holds both keys.
pub const fn level(a: Key, b: Key) -> u32 {
    u64::BITS - ((a ^ b) / CHUNK).leading_zeros()
}

/// The keys from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub first: Key,
    pub last: Key,
}

impl Run {
    pub const ALL: Self = Self::new(0, Key::MAX);

    pub const fn new(first: Key, last: Key) -> Self {
        Self { first, last }
    }

    pub const fn single(key: Key) -> Self {
        Self::new(key, key)
    }

    pub const fn len(self) -> u64 {
        self.last - self.first + 1
    }

    /// The keys that are in both.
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

/// Some keys of a set in ascending order, in the form in which they are quickest to hand over.
#[derive(Clone, Copy, Debug)]
pub enum Piece<'a> {
    Runs(&'a [Run]),
    /// Bit `i` of word `w` stands for the key `start + 64 * w + i`. `start` is a multiple of 64.
    Bits {
        start: Key,
        words: &'a [u64],
    },
}

impl Piece<'_> {
    pub fn len(self) -> u64 {
        match self {
            Self::Runs(runs) => runs.iter().map(|run| run.len()).sum(),
            Self::Bits { words, .. } => super::bits::count(words),
        }
    }
}
