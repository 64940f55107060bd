//! Ascending points at one to eight bytes each.
//!
//! An item is the low `width` bytes of its point. No point lies 2^(8 * width) or more above the
//! first, so the first point restores the rest. Unlike offsets proper, the items stay as they are
//! when the first point changes, which makes a falling fill as cheap as a rising one.

use std::hint::select_unpredictable;

use crate::intset::point::{Point, Run};
use crate::mem::prefetch;

#[derive(Clone, Copy)]
pub struct LowBytes<'a> {
    bytes: &'a [u8],
    span: Run,
    width: usize,
    len: usize,
}

impl<'a> LowBytes<'a> {
    pub fn new(words: &'a [u64], span: Run, width: usize, len: usize) -> Self {
        Self {
            bytes: bytemuck::cast_slice(words),
            span,
            width,
            len,
        }
    }

    pub fn len(self) -> usize {
        self.len
    }

    /// The point at `index`, which must be below the length.
    #[inline]
    pub fn at(self, index: usize) -> Point {
        let start = index * self.width;
        let bytes = self.bytes[start..start + 8].try_into();
        let item = u64::from_le_bytes(bytes.expect("eight bytes"));
        let mask = u64::MAX >> (64 - 8 * self.width);
        self.span.first + (item.wrapping_sub(self.span.first) & mask)
    }

    #[inline]
    pub fn get(self, index: usize) -> Option<Point> {
        (index < self.len).then(|| self.at(index))
    }

    /// How many items are below `point`.
    #[inline]
    pub fn rank(self, point: Point) -> usize {
        let (mut base, mut size) = self.bracket(point);
        while size > 1 {
            let half = size / 2;
            base = select_unpredictable(self.at(base + half) < point, base + half, base);
            size -= half;
        }
        base + usize::from(self.at(base) < point)
    }

    /// The start and length of the items to search for `point`.
    ///
    /// Halving a leaf that is not in the cache waits for memory at each step. Evenly spread points
    /// lie near their proportional place, and the few cache lines around it arrive together.
    #[inline]
    fn bracket(self, point: Point) -> (usize, usize) {
        // Two standard deviations of a random point's place in a full leaf.
        let reach = if self.width <= 2 { 32 } else { 16 };
        if self.len <= 2 * reach {
            return (0, self.len);
        }
        let Run { first, last } = self.span;
        let share = point.saturating_sub(first) as f32 / (last - first) as f32;
        let guess = ((share * self.len as f32) as usize).clamp(reach, self.len - 1 - reach);
        let (low, high) = (guess - reach, guess + reach);
        for index in [guess - reach / 2, guess, guess + reach / 2] {
            prefetch(&self.bytes[index * self.width], 1);
        }
        match (self.at(low) < point, self.at(high) < point) {
            (false, _) => (0, low.max(1)),
            (true, false) => (low, high - low),
            (true, true) => (high, self.len - high),
        }
    }
}

/// Writes `points` from the first item on.
pub fn write(words: &mut [u64], width: usize, points: impl Iterator<Item = Point>) {
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(words);
    let mut start = 0;
    points.for_each(|point| {
        bytes[start..start + 8].copy_from_slice(&point.to_le_bytes());
        start += width;
    });
}

/// Of `len` items, replaces the `removed` at `index` by `points`. There must be room.
pub fn splice(
    words: &mut [u64],
    width: usize,
    len: usize,
    (index, removed): (usize, usize),
    points: &[Point],
) {
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(words);
    if removed != points.len() {
        let tail = (index + removed) * width..len * width;
        bytes.copy_within(tail, (index + points.len()) * width);
    }
    for (index, point) in (index..).zip(points) {
        let item = &mut bytes[index * width..][..8];
        let old = u64::from_le_bytes((*item).try_into().expect("eight bytes"));
        let mask = u64::MAX >> (64 - 8 * width);
        item.copy_from_slice(&(old & !mask | point & mask).to_le_bytes());
    }
}
