//! A bit for each point. Words are aligned to multiples of 64 points, so any two bitmaps line up.

use super::Shape;
use crate::intset::bits;
use crate::intset::point::{Point, Run};

#[derive(Clone, Copy)]
pub struct Bitmap<'a> {
    /// The point of the lowest bit of the first word, a multiple of 64.
    pub start: Point,
    pub words: &'a [u64],
}

impl Bitmap<'_> {
    /// Drops the empty words at both ends. `None` if that leaves nothing.
    pub fn trimmed(self) -> Option<Self> {
        let first = self.words.iter().position(|&word| word != 0)?;
        let last = self.words.iter().rposition(|&word| word != 0)?;
        Some(Self {
            start: self.start + first as u64 * 64,
            words: &self.words[first..=last],
        })
    }

    /// From the first point to the last. The bitmap must be trimmed.
    pub fn span(self) -> Run {
        let last = self.words.len() - 1;
        Run::new(
            self.point(0, self.words[0].trailing_zeros()),
            self.point(last, self.words[last].ilog2()),
        )
    }

    /// The bitmap must be trimmed.
    pub fn shape(self) -> Shape {
        let Run { first, last } = self.span();
        Shape {
            first,
            last,
            len: bits::count(self.words),
            runs: bits::count_runs(self.words),
        }
    }

    #[inline]
    pub fn contains(self, point: Point) -> bool {
        let word = self.words.get(self.index(point));
        word.is_some_and(|word| word >> (point % 64) & 1 == 1)
    }

    /// How many points are below `point`, which must have a bit here.
    pub fn rank(self, point: Point) -> u64 {
        let index = self.index(point);
        let below = self.words[index] & !(u64::MAX << (point % 64));
        bits::count(&self.words[..index]) + u64::from(below.count_ones())
    }

    pub fn select(self, rank: u64) -> Point {
        self.start + bits::select(self.words, rank) as u64
    }

    /// The least point at or above `point`. There must be one.
    #[inline]
    pub fn at_or_after(self, point: Point) -> Point {
        let mut index = self.index(point);
        let mut word = self.words[index] & u64::MAX << (point % 64);
        while word == 0 {
            index += 1;
            word = self.words[index];
        }
        self.point(index, word.trailing_zeros())
    }

    /// The greatest point at or below `point`. There must be one.
    #[inline]
    pub fn at_or_before(self, point: Point) -> Point {
        let mut index = self.index(point);
        let mut word = self.words[index] & u64::MAX >> (63 - point % 64);
        while word == 0 {
            index -= 1;
            word = self.words[index];
        }
        self.point(index, word.ilog2())
    }

    /// Visits the runs in `window`, all of which must have bits here. Runs are cut between words.
    #[inline]
    pub fn for_each_run(self, window: Run, mut visit: impl FnMut(Run)) {
        let (first, last) = (self.index(window.first), self.index(window.last));
        for index in first..last + 1 {
            let mut word = self.words[index];
            if index == first {
                word &= u64::MAX << (window.first % 64);
            }
            if index == last {
                word &= u64::MAX >> (63 - window.last % 64);
            }
            let (mut starts, mut ends) = (word & !(word << 1), word & !(word >> 1));
            while starts != 0 {
                let (start, end) = (starts.trailing_zeros(), ends.trailing_zeros());
                visit(Run::new(self.point(index, start), self.point(index, end)));
                starts &= starts - 1;
                ends &= ends - 1;
            }
        }
    }

    /// Out of bounds for a point that has no bit here.
    fn index(self, point: Point) -> usize {
        usize::try_from(point.wrapping_sub(self.start) / 64).unwrap_or(usize::MAX)
    }

    fn point(self, index: usize, bit: u32) -> Point {
        self.start + index as u64 * 64 + u64::from(bit)
    }
}
