//! The small encoding: one sorted array of 16, 32 or 64 bits a member, in one allocation.
//!
//! ```text
//! | log2 of the width: u16 | length in bytes: u16 | members, ascending | spare, up to the size class |
//! ```

use crate::mem::Thin;

/// As many members as Redis keeps in an intset. At 64 bits an insert then moves 4 KB at most.
pub const MAX_LEN: usize = 512;

/// The bytes that every member from `min` to `max` fits in.
pub fn width_for(min: i64, max: i64) -> usize {
    // The bits of a negative number's complement tell its width as those of a positive one do.
    match min.max(!min) | max.max(!max) {
        ..=0x7FFF => 2,
        0x8000..=0x7FFF_FFFF => 4,
        _ => 8,
    }
}

/// The header. As a logarithm, the width turns bytes into members by a shift and not a division.
type WidthLog2 = u16;

const _: () = assert!(Thin::<WidthLog2>::OVERHEAD == 4);

#[derive(Clone)]
pub struct Array(pub(super) Thin<WidthLog2>);

impl Array {
    /// `members` must ascend, and be no more than [`MAX_LEN`].
    pub fn new(members: &[i64]) -> Self {
        let width = width_for(
            *members.first().unwrap_or(&0),
            *members.last().unwrap_or(&0),
        );
        let mut thin = Thin::new(width.ilog2() as WidthLog2, members.len() * width);
        for (item, member) in thin.data_mut().chunks_exact_mut(width).zip(members) {
            item.copy_from_slice(&member.to_le_bytes()[..width]);
        }
        Self(thin)
    }

    pub fn len(&self) -> usize {
        self.0.data().len() >> self.0.header()
    }

    /// The bytes of a member.
    pub fn width(&self) -> usize {
        1 << self.0.header()
    }

    /// The member at `index`, which must be below the length.
    #[inline]
    pub fn at(&self, index: usize) -> i64 {
        let items = self.0.data();
        match self.width() {
            2 => i16::from_le_bytes(items.as_chunks().0[index]).into(),
            4 => i32::from_le_bytes(items.as_chunks().0[index]).into(),
            _ => i64::from_le_bytes(items.as_chunks().0[index]),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = i64> {
        (0..self.len()).map(|index| self.at(index))
    }

    /// The index of `member`, or else the index at which it belongs.
    #[inline]
    pub fn search(&self, member: i64) -> Result<usize, usize> {
        fn among<const N: usize, T: Into<i64>>(
            items: &[u8],
            member: i64,
            decode: impl Fn([u8; N]) -> T,
        ) -> Result<usize, usize> {
            let items = items.as_chunks().0;
            items.binary_search_by_key(&member, |&item| decode(item).into())
        }
        match self.width() {
            2 => among(self.0.data(), member, i16::from_le_bytes),
            4 => among(self.0.data(), member, i32::from_le_bytes),
            _ => among(self.0.data(), member, i64::from_le_bytes),
        }
    }

    /// `member` must belong at `index`, and the array must not be full.
    pub fn insert(&mut self, index: usize, member: i64) {
        let (len, width) = (self.len(), self.width());
        if width_for(member, member) > width {
            let mut members: Vec<i64> = self.iter().collect();
            members.insert(index, member);
            *self = Self::new(&members);
            return;
        }
        self.0.resize((len + 1) * width);
        let items = &mut self.0.data_mut()[index * width..];
        items.copy_within(..(len - index) * width, width);
        items[..width].copy_from_slice(&member.to_le_bytes()[..width]);
    }

    /// Removes the members at `indices`, and narrows the rest if it can.
    pub fn remove(&mut self, indices: std::ops::Range<usize>) {
        let (len, width) = (self.len(), self.width());
        self.0
            .data_mut()
            .copy_within(indices.end * width.., indices.start * width);
        self.0.resize((len - indices.len()) * width);
        if self.needed_width() < width {
            *self = Self::new(&self.iter().collect::<Vec<_>>());
        }
    }

    /// The array is sorted, so its two ends tell.
    fn needed_width(&self) -> usize {
        match self.len() {
            0 => width_for(0, 0),
            len => width_for(self.at(0), self.at(len - 1)),
        }
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        let ascends = self.iter().is_sorted_by(|a, b| a < b);
        crate::ensure(ascends, "an array is out of order")?;
        crate::ensure(self.len() <= MAX_LEN, "an array is too long")?;
        crate::ensure(self.width() == self.needed_width(), "an array is too wide")
    }
}
