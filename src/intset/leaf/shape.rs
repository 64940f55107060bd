//! The four numbers that decide how a leaf is stored, and whether it may be one leaf at all.

use crate::intset::point::{Point, Run, level};
use crate::mem::size_class;

/// The most members in a leaf. Only runs get this far; the limit keeps work on any leaf short.
const MAX_MEMBERS: u64 = 1 << 16;

/// The most items of up to two bytes: with their padding they fill 2 KB, as a chunk does.
const MAX_NARROW_ITEMS: u64 = 1020;

/// The most items of more than two bytes. At eight bytes they fill 2 KB too. At three, a
/// low limit cuts clustered members into leaves that need only two.
const MAX_WIDE_ITEMS: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// An item of low bytes for each member.
    Offsets,
    /// Two such items for each run: its first member and its last.
    Runs,
    /// A bit for each point, from the word of the first member to that of the last.
    Bitmap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub first: Point,
    pub last: Point,
    pub len: u64,
    pub runs: u64,
}

impl Shape {
    /// `runs` must ascend, not touch, and not be empty.
    pub fn of(runs: &[Run]) -> Self {
        Self {
            first: runs[0].first,
            last: runs[runs.len() - 1].last,
            len: runs.iter().map(|run| run.len()).sum(),
            runs: runs.len() as u64,
        }
    }

    /// The shape of these members together with those of `next`, which all come later.
    pub fn join(self, next: Self) -> Self {
        Self {
            first: self.first,
            last: next.last,
            len: self.len + next.len,
            runs: self.runs + next.runs - u64::from(self.last + 1 == next.first),
        }
    }

    /// The level of the smallest aligned block that holds the members.
    pub fn level(self) -> u32 {
        level(self.first, self.last)
    }

    /// Whether one leaf may hold these members. If so, one may hold any stretch of them too.
    pub fn fits(self) -> bool {
        self.level() == 0 || self.can_span_chunks()
    }

    /// Whether the members are few enough to share a leaf with those of another chunk.
    pub fn can_span_chunks(self) -> bool {
        let max_items = match self.width() {
            ..=2 => MAX_NARROW_ITEMS,
            _ => MAX_WIDE_ITEMS,
        };
        self.len.min(2 * self.runs) <= max_items && self.len <= MAX_MEMBERS
    }

    /// The bytes of an item.
    pub fn width(self) -> usize {
        ((self.last - self.first) | 1).ilog2() as usize / 8 + 1
    }

    /// The form that takes the least memory. Sizes are compared as the allocator rounds them, so two
    /// forms that grow at one pace change places at most twice in a size class, and not at each member.
    #[inline]
    pub fn form(self) -> Form {
        let offsets = self.capacity(Form::Offsets);
        let (listed, capacity) = match self.len > 2 * self.runs {
            true if self.capacity(Form::Runs) < offsets => (Form::Runs, self.capacity(Form::Runs)),
            _ => (Form::Offsets, offsets),
        };
        if self.level() == 0 && self.capacity(Form::Bitmap) <= capacity {
            Form::Bitmap
        } else {
            listed
        }
    }

    /// How many items of low bytes, or words of the bitmap.
    pub fn items(self, form: Form) -> usize {
        (match form {
            Form::Offsets => self.len,
            Form::Runs => 2 * self.runs,
            Form::Bitmap => self.last / 64 - self.first / 64 + 1,
        }) as usize
    }

    /// The words to allocate: a whole size class.
    pub fn capacity(self, form: Form) -> usize {
        size_class(self.bytes(form)) / 8
    }

    fn bytes(self, form: Form) -> usize {
        match form {
            Form::Bitmap => self.items(form) * 8,
            // The last item is padded, so that it too can be read as eight bytes.
            Form::Offsets | Form::Runs => (self.items(form) - 1) * self.width() + 8,
        }
    }
}
