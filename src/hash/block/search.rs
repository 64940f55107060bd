//! Finding a field by its mark, and its record by the lengths before it, eight fields at a time.

use super::{Block, DATED, Found, Place};
use crate::text::{Mark, Name};

const LANES: usize = size_of::<u64>();
const ONES: u64 = u64::MAX / 0xFF;
const HIGH: u64 = ONES * DATED as u64;

impl Block {
    #[inline(always)]
    pub fn find(&self, name: Name) -> Option<Found<'_>> {
        self.find_by(
            name.mark(),
            #[inline(always)]
            |found| found.name().is(name),
        )
    }

    /// The first field that `is_it` accepts, of those whose names have this mark.
    #[inline(always)]
    pub fn find_by<'a>(
        &'a self,
        mark: Mark,
        mut is_it: impl FnMut(Found<'a>) -> bool,
    ) -> Option<Found<'a>> {
        let (header, mut data) = (self.header(), self.0.data());
        let (count, marks_at) = (header.count(), header.dating().summary_len());
        let padded = count.next_multiple_of(LANES);
        let tiny;
        if data.len() < marks_at + count + padded {
            tiny = pad(data);
            data = &tiny;
        }
        let words = |at: usize| {
            let words = data[at..at + padded].as_chunks().0.iter();
            words.map(|&word| u64::from_le_bytes(word))
        };
        let (wanted, mut before) = (ONES * u64::from(mark.get()), 0);
        for (word, (marks, lengths)) in words(marks_at).zip(words(marks_at + count)).enumerate() {
            // A lane that differs in its low seven bits carries into its high one.
            let mut hits = !(((marks ^ wanted) & !HIGH) + !HIGH) & HIGH;
            while hits != 0 {
                let shift = hits.trailing_zeros() - 7;
                let place = Place {
                    mark,
                    index: word * LANES + shift as usize / 8,
                    before: total(before + pair_sums(lengths & !(u64::MAX << shift))),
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
            before += pair_sums(lengths);
        }
        None
    }

    /// `index` must be below the length.
    pub fn at(&self, index: usize) -> Found<'_> {
        let (rows, data) = (self.rows(), self.0.data());
        let lengths = &data[rows.lengths()];
        let place = Place {
            mark: Mark::from_low_bits(data[rows.marks()][index]),
            index,
            before: add_up(&lengths[..index]),
            len: lengths[index].into(),
        };
        Found { block: self, place }
    }
}

#[inline]
pub fn add_up(lengths: &[u8]) -> usize {
    let (words, rest) = lengths.as_chunks();
    let words = words
        .iter()
        .map(|&word| pair_sums(u64::from_le_bytes(word)));
    total(words.sum()) + rest.iter().map(|&len| usize::from(len)).sum::<usize>()
}

/// A block too short to be read by words has under seven bytes of records, and so as few fields.
#[cold]
fn pad(data: &[u8]) -> [u8; 32] {
    let mut padded = [0; 32];
    padded[..data.len()].copy_from_slice(data);
    padded
}

/// Adds eight lanes of a byte into four of two bytes, which hold all the lengths of a block.
#[inline(always)]
fn pair_sums(lanes: u64) -> u64 {
    const EVEN: u64 = 0x00FF_00FF_00FF_00FF;
    (lanes & EVEN) + (lanes >> 8 & EVEN)
}

#[inline(always)]
fn total(pair_sums: u64) -> usize {
    (pair_sums.wrapping_mul(0x0001_0001_0001_0001) >> 48) as usize
}
