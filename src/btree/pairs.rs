//! A short sorted list of pairs of numbers, each half in as few bytes as its column's spread needs.
//!
//! ```text
//! | count | two widths | length | the owner's note | two bases | row | row ...
//!   2       2            2        NOTE               16
//! row   | major's offset from its base | minor's offset from its base |     little-endian
//! ```
//!
//! An offset is read as the top of the 8 bytes that end with it, for which the bases leave room. An
//! offset of all ones stands for `u64::MAX`, so that number can mean "none" and widens nothing.
//!
//! The widths and the size follow from the pairs alone, so the list narrows as soon as it can.

use std::ops::Range;

use super::{FULL, Page, PairPage, partition_point};
use crate::mem::{Mover, Thin};

/// The most pairs in a page. A page and its place in a branch take 50 bytes beyond its rows, which
/// then comes to about half a byte a pair.
pub const PAGE_PAIRS: usize = 128;

const WORD: usize = size_of::<u64>();
const MAJOR: usize = 0;
const MINOR: usize = 1;

/// Ordered by the first number, the major, and then by the second, the minor.
pub type Pair = (u64, u64);

/// The count, and the two widths.
type PairsHeader = [u8; 4];

/// How the numbers of a column are stored.
#[derive(Clone, Copy)]
struct Scale {
    base: u64,
    width: usize,
}

impl Scale {
    fn fitting(numbers: impl Iterator<Item = u64>) -> Self {
        let (least, greatest) = extremes(numbers).last().unwrap_or_default();
        let width = width_for(greatest - least);
        let mut scale = Self { base: 0, width };
        if width < WORD {
            // The room that the width has to spare lies on both sides.
            scale.base = least.saturating_sub((scale.ones() - 1 - (greatest - least)) / 2);
        }
        scale
    }

    /// Whether `numbers` need all of the width. As a rule the first few tell.
    #[inline]
    fn is_snug_for(self, numbers: impl Iterator<Item = u64>) -> bool {
        let needs_it = |(least, greatest)| width_for(greatest - least) == self.width;
        self.width == 1 || extremes(numbers).any(needs_it)
    }

    /// The bits below an offset at the top of a word.
    #[inline(always)]
    fn shift(self) -> u32 {
        (8 * (WORD - self.width)) as u32
    }

    #[inline(always)]
    fn ones(self) -> u64 {
        u64::MAX >> self.shift()
    }

    #[inline(always)]
    fn offset_of(self, number: u64) -> Option<u64> {
        match number {
            u64::MAX => Some(self.ones()),
            _ => (number.checked_sub(self.base)).filter(|&offset| offset < self.ones()),
        }
    }

    /// The number whose offset ends at `end`.
    #[inline(always)]
    fn read(self, data: &[u8], end: usize) -> u64 {
        let offset = word_before(data, end) >> self.shift();
        let number = self.base.wrapping_add(offset);
        std::hint::select_unpredictable(offset == self.ones(), u64::MAX, number)
    }

    #[inline(always)]
    fn write(self, data: &mut [u8], end: usize, offset: u64) {
        let below = word_before(data, end) & !(u64::MAX << self.shift());
        data[end - WORD..end].copy_from_slice(&(below | offset << self.shift()).to_le_bytes());
    }
}

/// Offsets up to `spread` must stay below all ones.
#[inline]
fn width_for(spread: u64) -> usize {
    (spread + 1).ilog2() as usize / 8 + 1
}

/// The least and the greatest so far, after each number that takes room.
#[inline]
fn extremes(numbers: impl Iterator<Item = u64>) -> impl Iterator<Item = (u64, u64)> {
    let numbers = numbers.filter(|&number| number != u64::MAX);
    numbers.scan((u64::MAX, 0), |seen, number| {
        *seen = (number.min(seen.0), number.max(seen.1));
        Some(*seen)
    })
}

#[inline(always)]
fn word_before(data: &[u8], end: usize) -> u64 {
    u64::from_le_bytes(data[end - WORD..end].try_into().expect("a whole word"))
}

/// The pairs of a list, to read.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    /// From the bases on.
    data: &'a [u8],
    scales: [Scale; 2],
    len: usize,
}

impl Rows<'_> {
    pub const EMPTY: Self = Self {
        data: &[],
        scales: [Scale { base: 0, width: 1 }; 2],
        len: 0,
    };

    #[inline]
    pub fn len(self) -> usize {
        self.len
    }

    /// `index` must be below the length, here and in the next two.
    #[inline(always)]
    pub fn at(self, index: usize) -> Pair {
        (self.major(index), self.minor(index))
    }

    #[inline(always)]
    pub fn major(self, index: usize) -> u64 {
        self.scales[MAJOR].read(self.data, self.end_of(index, MAJOR))
    }

    #[inline(always)]
    pub fn minor(self, index: usize) -> u64 {
        self.scales[MINOR].read(self.data, self.end_of(index, MINOR))
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Pair> + Clone {
        (0..self.len).map(move |index| self.at(index))
    }

    #[inline]
    pub fn minors(self) -> impl Iterator<Item = u64> {
        (0..self.len).map(move |index| self.minor(index))
    }

    /// The index of the first pair with this major, or else where one belongs.
    #[inline(always)]
    pub fn find(self, major: u64) -> Result<usize, usize> {
        let scale = self.scales[MAJOR];
        // Offsets are compared where they lie. What is below one in its word is too small to matter.
        let top = match major {
            u64::MAX => u64::MAX << scale.shift(),
            _ => major.saturating_sub(scale.base).min(scale.ones()) << scale.shift(),
        };
        let is_below = |index| word_before(self.data, self.end_of(index, MAJOR)) < top;
        let index = partition_point(self.len, is_below);
        if index < self.len && self.major(index) == major {
            Ok(index)
        } else {
            Err(index)
        }
    }

    /// How many pairs are less than `pair`.
    #[inline(always)]
    pub fn count_below(self, pair: Pair) -> usize {
        match self.find(pair.0) {
            Ok(first) if self.minor(first) < pair.1 => {
                let next = first + 1;
                next + partition_point(self.len - next, |index| self.at(next + index) < pair)
            }
            Ok(index) | Err(index) => index,
        }
    }

    #[inline(always)]
    fn row_len(self) -> usize {
        self.scales[MAJOR].width + self.scales[MINOR].width
    }

    #[inline(always)]
    fn start_of(self, index: usize) -> usize {
        // That the index fits two bytes spares checks for overflow.
        2 * WORD + usize::from(index as u16) * self.row_len()
    }

    #[inline(always)]
    fn end_of(self, index: usize, column: usize) -> usize {
        self.start_of(index) + self.scales[MAJOR].width + column * self.scales[MINOR].width
    }

    #[inline]
    fn is_snug(self, column: usize) -> bool {
        // The two ends of the majors lie furthest apart, so the last goes first.
        let indices = self.len.checked_sub(1).into_iter().chain(0..self.len);
        let scale = self.scales[column];
        scale.is_snug_for(indices.map(|index| scale.read(self.data, self.end_of(index, column))))
    }
}

/// Holds up to 4,000 pairs, and `NOTE` bytes that are its owner's.
#[derive(Clone)]
pub struct Pairs<const NOTE: usize = 0>(Thin<PairsHeader>);

impl<const NOTE: usize> Default for Pairs<NOTE> {
    fn default() -> Self {
        Self::new(&[])
    }
}

impl<const NOTE: usize> Pairs<NOTE> {
    /// `pairs` must ascend. The note is zeroes.
    pub fn new(pairs: &[Pair]) -> Self {
        let major = Scale::fitting(pairs.iter().map(|pair| pair.0));
        let minor = Scale::fitting(pairs.iter().map(|pair| pair.1));
        let row_len = major.width + minor.width;
        let [low, high] = (pairs.len() as u16).to_le_bytes();
        let mut thin = Thin::new(
            [low, high, major.width as u8, minor.width as u8],
            NOTE + 2 * WORD + pairs.len() * row_len,
        );
        let data = &mut thin.data_mut()[NOTE..];
        // Each store spoils the bytes before it, so they go from last to first.
        let mut end = data.len();
        for pair in pairs.iter().rev() {
            for (scale, number) in [(minor, pair.1), (major, pair.0)] {
                let top = scale.offset_of(number).expect("it fits") << scale.shift();
                data[end - WORD..end].copy_from_slice(&top.to_le_bytes());
                end -= scale.width;
            }
        }
        data[..WORD].copy_from_slice(&major.base.to_le_bytes());
        data[WORD..2 * WORD].copy_from_slice(&minor.base.to_le_bytes());
        Self(thin)
    }

    #[inline(always)]
    pub fn rows(&self) -> Rows<'_> {
        let data = &self.0.data()[NOTE..];
        let scale = |column: usize| Scale {
            base: word_before(data, (1 + column) * WORD),
            width: usize::from(self.0.header()[2 + column]),
        };
        Rows {
            data,
            scales: [scale(MAJOR), scale(MINOR)],
            len: self.count(),
        }
    }

    #[inline]
    pub fn note(&self) -> &[u8; NOTE] {
        self.0.data().first_chunk().expect("room for the note")
    }

    /// A change to it never moves the list in memory.
    #[inline]
    pub fn note_mut(&mut self) -> &mut [u8; NOTE] {
        let note = self.0.data_mut().first_chunk_mut();
        note.expect("room for the note")
    }

    /// The pair must still belong at `index`.
    #[inline]
    pub fn set_minor(&mut self, index: usize, number: u64) {
        let rows = self.rows();
        let (scale, end) = (rows.scales[MINOR], rows.end_of(index, MINOR));
        let Some(offset) = scale.offset_of(number) else {
            return self.rebuild(|pairs| pairs[index].1 = number);
        };
        scale.write(&mut self.0.data_mut()[NOTE..], end, offset);
        if !self.rows().is_snug(MINOR) {
            self.rebuild(|_| {});
        }
    }

    /// Makes any change that leaves the pairs in order.
    #[cold]
    pub fn rebuild(&mut self, change: impl FnOnce(&mut Vec<Pair>)) {
        let (mut pairs, note) = (Vec::with_capacity(self.count() + 1), *self.note());
        pairs.extend(self.rows().iter());
        change(&mut pairs);
        *self = Self::new(&pairs);
        *self.note_mut() = note;
    }

    #[inline]
    pub fn into_bytes(self) -> Thin<PairsHeader> {
        self.0
    }

    /// For what came from [`Self::into_bytes`].
    #[inline]
    pub fn from_bytes(bytes: Thin<PairsHeader>) -> Self {
        Self(bytes)
    }

    /// So many rows end at `end`.
    #[inline]
    fn set_len(&mut self, len: usize, end: usize) {
        self.0.resize(NOTE + end);
        self.0.header_mut()[..2].copy_from_slice(&(len as u16).to_le_bytes());
    }
}

impl<const NOTE: usize> Page for Pairs<NOTE> {
    type Bound = Pair;

    #[inline]
    fn count(&self) -> usize {
        let &[low, high, ..] = self.0.header();
        u16::from_le_bytes([low, high]).into()
    }

    #[inline]
    fn weight(&self) -> usize {
        self.count() * (FULL / PAGE_PAIRS)
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.0.bytes()
    }

    #[inline]
    fn prefetch(&self, bytes: usize) {
        self.0.prefetch(bytes);
    }

    fn split(&mut self) -> Option<(Pair, Self)> {
        let pairs = Vec::from_iter(self.rows().iter());
        let (lower, upper) = pairs.split_at(pairs.len() / 2);
        *self = Self::new(lower);
        // Where majors are unique, a pair's page then does not depend on its minor.
        let is_shared = lower.last()?.0 == upper[0].0;
        let bound = if is_shared { upper[0] } else { (upper[0].0, 0) };
        Some((bound, Self::new(upper)))
    }

    fn append(&mut self, upper: Self) {
        self.rebuild(|pairs| pairs.extend(upper.rows().iter()));
    }
}

impl<const NOTE: usize> PairPage for Pairs<NOTE> {
    #[inline(always)]
    fn pair(&self, index: usize) -> Option<Pair> {
        (index < self.count()).then(|| self.rows().at(index))
    }

    #[inline(always)]
    fn rank(&self, pair: Pair) -> usize {
        self.rows().count_below(pair)
    }

    #[inline]
    fn insert_pair(&mut self, index: usize, pair: Pair) {
        let rows = self.rows();
        let ([major, minor], len) = (rows.scales, rows.len);
        let offsets = major.offset_of(pair.0).zip(minor.offset_of(pair.1));
        let Some(offsets) = offsets else {
            return self.rebuild(|pairs| pairs.insert(index, pair));
        };
        let (start, end, row_len) = (rows.start_of(index), rows.start_of(len), rows.row_len());
        self.set_len(len + 1, end + row_len);
        let data = &mut self.0.data_mut()[NOTE..];
        data.copy_within(start..end, start + row_len);
        // Loads of what has just been moved would wait for it, so the row is put together apart.
        let row = u128::from(offsets.0) | u128::from(offsets.1) << (8 * major.width);
        data[start..start + row_len].copy_from_slice(&row.to_le_bytes()[..row_len]);
    }

    #[inline]
    fn remove(&mut self, indices: Range<usize>) {
        let rows = self.rows();
        let len = rows.len - indices.len();
        let [to, from, end, new_end] =
            [indices.start, indices.end, rows.len, len].map(|index| rows.start_of(index));
        self.0.data_mut()[NOTE..].copy_within(from..end, to);
        self.set_len(len, new_end);
        let rows = self.rows();
        if !(rows.is_snug(MAJOR) && rows.is_snug(MINOR)) {
            self.rebuild(|_| {});
        }
    }

    fn relocate(&mut self, mover: &mut dyn Mover) {
        self.0.relocate(mover);
    }

    #[cfg(test)]
    fn validate(&self) -> Result<(), &'static str> {
        let pairs = Vec::from_iter(self.rows().iter());
        crate::ensure(pairs.is_sorted_by(|a, b| a < b), "pairs are out of order")?;
        let fresh = Self::new(&pairs).0;
        let is_snug = fresh.header() == self.0.header() && fresh.bytes() == self.bytes();
        crate::ensure(is_snug, "pairs are wider than they need be")
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// Near an end of 64 bits or the middle, by up to `bits`.
    fn number(rng: &mut Rng, (centre, bits): (u64, u32)) -> u64 {
        match rng.u8(..30) {
            0 => u64::MAX,
            1 => rng.u64(..) >> rng.u32(..64),
            _ => centre.wrapping_add(rng.u64(..) >> (64 - bits)),
        }
    }

    #[test]
    fn random_changes_agree_with_a_vector_and_leave_no_width_to_spare() {
        for seed in 0..300 {
            let rng = &mut Rng::with_seed(seed);
            let centres = [0, 1 << 63, u64::MAX - 300];
            let [majors, minors] = [(); 2].map(|()| (centres[rng.usize(..3)], rng.u32(1..=64)));
            let (mut pairs, mut model) = (Pairs::<2>::default(), Vec::<Pair>::new());
            *pairs.note_mut() = [7, 9];
            for step in 0..120 {
                let pair = (number(rng, majors), number(rng, minors));
                let (index, first) = (
                    model.partition_point(|&other| other < pair),
                    model.partition_point(|other| other.0 < pair.0),
                );
                let is_there = model.get(first).is_some_and(|other| other.0 == pair.0);
                let found = if is_there { Ok(first) } else { Err(first) };
                assert_eq!(pairs.rows().count_below(pair), index);
                assert_eq!(pairs.rows().find(pair.0), found);
                let at = rng.usize(..=model.len());
                let shares_major = |at: usize| model.iter().filter(|p| p.0 == model[at].0).count();
                if at < model.len() && rng.u8(..120) < step {
                    let end = model.len().min(at + rng.usize(1..3));
                    pairs.remove(at..end);
                    model.drain(at..end);
                } else if at < model.len() && rng.bool() && shares_major(at) == 1 {
                    pairs.set_minor(at, pair.1);
                    model[at].1 = pair.1;
                } else if model.get(index) != Some(&pair) {
                    pairs.insert_pair(index, pair);
                    model.insert(index, pair);
                }
                assert!(pairs.rows().iter().eq(model.iter().copied()), "seed {seed}");
                assert_eq!((pairs.validate(), pairs.note()), (Ok(()), &[7, 9]));
            }
        }
    }
}
