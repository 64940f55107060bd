//! Finding a field by its mark, and its record by the lengths before it, eight fields at a time.

use super::{Block, DATED, Found, Place, mark};
use crate::text::Text;

const LANES: usize = size_of::<u64>();
const ONES: u64 = u64::MAX / 0xFF;
const HIGH: u64 = ONES * DATED as u64;

impl Block {
    #[inline(always)]
    pub fn find(&self, hash: u32, name: Text) -> Option<Found<'_>> {
        self.find_by(hash, |found| found.name() == name)
    }

    /// The first field that `is_it` accepts, of those whose names may have this hash.
    #[inline(always)]
    pub fn find_by<'a>(
        &'a self,
        hash: u32,
        mut is_it: impl FnMut(Found<'a>) -> bool,
    ) -> Option<Found<'a>> {
        let (header, data) = (self.header(), self.0.data());
        let (count, marks_at) = (header.count(), header.dating().summary_len());
        let (wanted, mut first, mut before) = (ONES * u64::from(mark(hash)), 0, 0);
        while first < count {
            let [marks, lengths] = words(data, marks_at + first, count);
            // A lane that differs in its low seven bits carries into its high one.
            let mut hits = !(((marks ^ wanted) & !HIGH) + !HIGH) & HIGH;
            while hits != 0 {
                let shift = hits.trailing_zeros() - 7;
                let place = Place {
                    index: first + shift as usize / 8,
                    before: before + sum(lengths & !(u64::MAX << shift)),
                    len: usize::from((lengths >> shift) as u8),
                };
                if place.index >= count {
                    return None;
                }
                let found = Found { block: self, place };
                if is_it(found) {
                    return Some(found);
                }
                hits &= hits - 1;
            }
            (first, before) = (first + LANES, before + sum(lengths));
        }
        None
    }

    /// `index` must be below the length.
    pub fn at(&self, index: usize) -> Found<'_> {
        let lengths = &self.0.data()[self.rows().lengths()];
        // The sum fits, as the block does, and narrow lanes add more lengths at a time.
        let before: u16 = lengths[..index].iter().map(|&len| u16::from(len)).sum();
        let (before, len) = (usize::from(before), usize::from(lengths[index]));
        let place = Place { index, before, len };
        Found { block: self, place }
    }
}

/// The eight bytes from `at`, and those `apart` further on. Any beyond the end are 0.
#[inline(always)]
fn words(data: &[u8], at: usize, apart: usize) -> [u64; 2] {
    #[cold]
    fn near_the_end(bytes: &[u8]) -> u64 {
        let bytes = bytes.iter().take(LANES).rev();
        bytes.fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    match data.get(at..at + apart + LANES) {
        Some(both) => [&both[..LANES], &both[apart..]]
            .map(|word| u64::from_le_bytes(word.try_into().expect("a whole word"))),
        None => [near_the_end(&data[at..]), near_the_end(&data[at + apart..])],
    }
}

#[inline(always)]
fn sum(lanes: u64) -> usize {
    const EVEN: u64 = 0x00FF_00FF_00FF_00FF;
    let pairs = (lanes & EVEN) + (lanes >> 8 & EVEN);
    (pairs.wrapping_mul(0x0001_0001_0001_0001) >> 48) as usize
}
