//! A short sorted list of numbers, each in as few bytes as their spread needs.
//!
//! ```text
//! | count | width | length | base: 16 bytes | offsets from the base, little-endian | spare |
//! ```
//!
//! An offset is read as the top of the 16 bytes that end with it, for which the base leaves room.
//! What lies below it then is too small to change a comparison.
//!
//! As a page it holds pairs whose minors have 32 bits, each joined into one number. They may repeat.

use std::ops::Range;

use super::{ITEM, Page, Pair, PairPage, partition_point};
use crate::mem::{Mover, Thin};

const WORD: usize = size_of::<u128>();

/// The largest offset of each width. A table look-up is quicker than a 128-bit shift.
const LARGEST: [u128; WORD] = {
    let (mut largest, mut width) = ([0; WORD], 0);
    while width < WORD {
        largest[width] = (1 << (8 * width)) - 1;
        width += 1;
    }
    largest
};

type Bytes = Thin<[u8; 2]>;

/// Holds up to 255 numbers below 2^120, which may repeat.
#[derive(Clone)]
pub struct Column(Bytes);

impl Default for Column {
    fn default() -> Self {
        Self::new(&[])
    }
}

impl Column {
    /// `numbers` must not descend.
    pub fn new(numbers: &[u128]) -> Self {
        let (first, last) = (numbers.first().unwrap_or(&0), numbers.last().unwrap_or(&0));
        let spread = last - first;
        let width = spread.checked_ilog2().unwrap_or(0) as usize / 8 + 1;
        // The room that the width has to spare lies on both sides.
        let base = first.saturating_sub(((1 << (8 * width)) - spread) / 2);
        let count = u8::try_from(numbers.len()).expect("a short column");
        let mut thin = Bytes::new(
            [count, width as u8],
            Bytes::snug_len(WORD + numbers.len() * width),
        );
        // Each store spoils the bytes before it, so they go from last to first.
        let data = thin.data_mut();
        for (index, number) in numbers.iter().enumerate().rev() {
            let top = (number - base) << (8 * (WORD - width));
            data[(index + 1) * width..][..WORD].copy_from_slice(&top.to_le_bytes());
        }
        data[..WORD].copy_from_slice(&base.to_le_bytes());
        Self(thin)
    }

    #[inline]
    pub fn len(&self) -> usize {
        usize::from(self.0.header()[0])
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<u128> {
        (index < self.len()).then(|| self.base() + (self.top(index) >> self.shift()))
    }

    pub fn iter(&self) -> impl Iterator<Item = u128> {
        (0..).map_while(|index| self.get(index))
    }

    /// How many numbers are less than `number`.
    #[inline(always)]
    pub fn count_below(&self, number: u128) -> usize {
        let Some(offset) = self.offset_of(number) else {
            return if number < self.base() { 0 } else { self.len() };
        };
        let (data, width) = (self.0.data(), self.width());
        // Nearly every column is narrow enough for words of half the size.
        if let Some(spare) = (WORD / 2).checked_sub(width) {
            let top = (offset as u64) << (8 * spare);
            let words = &data[WORD - spare..];
            partition_point(self.len(), |index| {
                // That the index fits a byte spares a check for overflow.
                let at = usize::from(index as u8) * width;
                let bytes = &words[at..at + WORD / 2];
                u64::from_le_bytes(bytes.try_into().expect("a whole word")) < top
            })
        } else {
            let top = offset << self.shift();
            partition_point(self.len(), |index| self.top(index) < top)
        }
    }

    /// `number` must belong at `index`.
    #[inline(always)]
    pub fn insert(&mut self, index: usize, number: u128) {
        let Some(offset) = self.offset_of(number) else {
            return self.widen_for(index, number);
        };
        let (len, width) = (self.len(), self.width());
        let (at, end) = (WORD + index * width, WORD + len * width);
        self.0.header_mut()[0] = u8::try_from(len + 1).expect("a short column");
        if end + width > self.0.data().len() {
            self.0.resize(Bytes::snug_len(end + width));
        }
        let data = self.0.data_mut();
        data.copy_within(at..end, at + width);
        data[at..at + width].copy_from_slice(&offset.to_le_bytes()[..width]);
    }

    #[inline(always)]
    pub fn remove(&mut self, Range { start, end }: Range<usize>) {
        let (len, width) = (self.len(), self.width());
        let at = |index: usize| WORD + index * width;
        self.0.data_mut().copy_within(at(end)..at(len), at(start));
        let len = len - (end - start);
        self.0.header_mut()[0] = len as u8;
        // Room for a few stays, so that a length that wanders seldom reallocates.
        let kept = Bytes::snug_len(at(len + 3));
        if kept < self.0.data().len() {
            self.0.resize(kept);
        }
    }

    #[cold]
    fn widen_for(&mut self, index: usize, number: u128) {
        let mut numbers = Vec::with_capacity(self.len() + 1);
        numbers.extend(self.iter());
        numbers.insert(index, number);
        *self = Self::new(&numbers);
    }

    #[inline]
    fn offset_of(&self, number: u128) -> Option<u128> {
        let offset = number.checked_sub(self.base())?;
        (offset <= LARGEST[self.width() % WORD]).then_some(offset)
    }

    #[inline]
    fn width(&self) -> usize {
        usize::from(self.0.header()[1])
    }

    /// The bits below an offset at the top of a word.
    #[inline]
    fn shift(&self) -> u32 {
        8 * (WORD - self.width()) as u32
    }

    #[inline]
    fn base(&self) -> u128 {
        self.word(0)
    }

    #[inline]
    fn top(&self, index: usize) -> u128 {
        self.word((index + 1) * self.width())
    }

    #[inline]
    fn word(&self, at: usize) -> u128 {
        let bytes = &self.0.data()[at..at + WORD];
        u128::from_le_bytes(bytes.try_into().expect("a whole word"))
    }
}

#[inline]
fn joined((major, minor): Pair) -> u128 {
    u128::from(major) << 32 | u128::from(minor as u32)
}

#[inline]
fn parted(number: u128) -> Pair {
    ((number >> 32) as u64, (number as u32).into())
}

/// A pair whose minor has 32 bits, in 12 bytes.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub struct Bound(u64, u32);

impl From<Bound> for Pair {
    #[inline]
    fn from(Bound(major, minor): Bound) -> Self {
        (major, minor.into())
    }
}

impl Page for Column {
    type Bound = Bound;

    #[inline]
    fn count(&self) -> usize {
        self.len()
    }

    #[inline]
    fn weight(&self) -> usize {
        self.len() * ITEM
    }

    #[inline]
    fn bytes(&self) -> usize {
        Bytes::OVERHEAD + self.0.data().len()
    }

    #[inline]
    fn prefetch(&self, bytes: usize) {
        self.0.prefetch(bytes);
    }

    fn split(&mut self) -> Option<(Bound, Self)> {
        let numbers: Vec<_> = self.iter().collect();
        let at = (1..numbers.len())
            .filter(|&at| numbers[at - 1] != numbers[at])
            .min_by_key(|at| at.abs_diff(numbers.len() / 2))?;
        let (lower, upper) = numbers.split_at(at);
        *self = Self::new(lower);
        let (major, minor) = parted(upper[0]);
        Some((Bound(major, minor as u32), Self::new(upper)))
    }

    fn append(&mut self, upper: Self) {
        *self = Self::new(&Vec::from_iter(self.iter().chain(upper.iter())));
    }
}

impl PairPage for Column {
    #[inline(always)]
    fn pair(&self, index: usize) -> Option<Pair> {
        self.get(index).map(parted)
    }

    #[inline(always)]
    fn rank(&self, pair: Pair) -> usize {
        self.count_below(joined(pair))
    }

    #[inline(always)]
    fn insert_pair(&mut self, index: usize, pair: Pair) {
        self.insert(index, joined(pair));
    }

    #[inline(always)]
    fn remove(&mut self, indices: Range<usize>) {
        self.remove(indices);
    }

    fn relocate(&mut self, mover: &mut dyn Mover) {
        self.0.relocate(mover);
    }

    #[cfg(test)]
    fn validate(&self) -> Result<(), &'static str> {
        crate::ensure(self.iter().is_sorted(), "numbers are out of order")
    }
}
