//! Adding and removing one member where the leaf lies.

use super::{Form, Leaf, Position, Shape, low_bytes};
use crate::intset::point::Point;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edit {
    Unchanged,
    Done,
    /// Done, and the leaf may now be small enough to join its sibling.
    Shrunk,
    /// Not done: the leaf would vanish, split, cover a larger block or change its form or width.
    NeedsRebuild,
}

/// What a leaf holds at a point and on both sides of it.
struct Probe {
    /// How many items are below the point.
    index: usize,
    below: bool,
    present: bool,
    above: bool,
}

impl Probe {
    fn neighbours(&self) -> u64 {
        u64::from(self.below) + u64::from(self.above)
    }
}

impl Leaf {
    #[inline]
    pub fn insert(&mut self, point: Point) -> Edit {
        let probe = self.probe(point);
        if probe.present {
            return Edit::Unchanged;
        }
        let old = self.shape();
        let new = Shape {
            first: old.first.min(point),
            last: old.last.max(point),
            len: old.len + 1,
            runs: old.runs + 1 - probe.neighbours(),
        };
        if new.level() != old.level() || !self.can_become(new) {
            return Edit::NeedsRebuild;
        }
        let index = probe.index;
        match (self.form, probe.below, probe.above) {
            (Form::Bitmap, ..) => self.flip(new, point),
            (Form::Offsets, ..) => self.splice(new, (index, 0), &[point]),
            (Form::Runs, true, true) => self.splice(new, (index - 1, 2), &[]),
            (Form::Runs, true, false) => self.splice(new, (index - 1, 1), &[point]),
            (Form::Runs, false, true) => self.splice(new, (index, 1), &[point]),
            (Form::Runs, false, false) => self.splice(new, (index, 0), &[point, point]),
        }
        if new.runs < old.runs && new.can_span_chunks() {
            Edit::Shrunk
        } else {
            Edit::Done
        }
    }

    #[inline]
    pub fn remove(&mut self, point: Point) -> Edit {
        let probe = self.probe(point);
        if !probe.present {
            return Edit::Unchanged;
        }
        if self.len == 1 {
            return Edit::NeedsRebuild;
        }
        let index = match self.form {
            Form::Runs => probe.index & !1,
            Form::Offsets | Form::Bitmap => probe.index,
        };
        let mut new = self.shape();
        new.len -= 1;
        new.runs = new.runs + probe.neighbours() - 1;
        let position = Position { point, index };
        if point == self.first {
            new.first = self.after(position).expect("a second member").point;
        } else if point == self.last {
            new.last = self.before(position).expect("a second member").point;
        }
        if !self.can_become(new) {
            return Edit::NeedsRebuild;
        }
        match (self.form, probe.below, probe.above) {
            (Form::Bitmap, ..) => self.flip(new, point),
            (Form::Offsets, ..) => self.splice(new, (index, 1), &[]),
            (Form::Runs, true, true) => self.splice(new, (index + 1, 0), &[point - 1, point + 1]),
            (Form::Runs, true, false) => self.splice(new, (index + 1, 1), &[point - 1]),
            (Form::Runs, false, true) => self.splice(new, (index, 1), &[point + 1]),
            (Form::Runs, false, false) => self.splice(new, (index, 2), &[]),
        }
        if new.can_span_chunks() {
            Edit::Shrunk
        } else {
            Edit::Done
        }
    }

    #[inline]
    fn probe(&self, point: Point) -> Probe {
        let (lower, upper) = (point.checked_sub(1), point.checked_add(1));
        if self.form == Form::Bitmap {
            let bitmap = self.bitmap();
            return Probe {
                index: 0,
                below: lower.is_some_and(|point| bitmap.contains(point)),
                present: bitmap.contains(point),
                above: upper.is_some_and(|point| bitmap.contains(point)),
            };
        }
        let items = self.low_bytes();
        let index = items.rank(point);
        let inside_run = self.form == Form::Runs && index % 2 == 1;
        let is_item = items.get(index) == Some(point);
        let above = match self.form {
            Form::Runs if inside_run => !is_item,
            Form::Runs if is_item => items.at(index + 1) > point,
            _ => upper.is_some() && items.get(index + usize::from(is_item)) == upper,
        };
        Probe {
            index,
            below: inside_run || (index > 0 && Some(items.at(index - 1)) == lower),
            present: inside_run || is_item,
            above,
        }
    }

    fn can_become(&self, new: Shape) -> bool {
        let same_items = self.form == Form::Bitmap || new.width() == self.width.into();
        new.fits() && new.form() == self.form && same_items
    }

    fn splice(&mut self, new: Shape, replaced: (usize, usize), points: &[Point]) {
        let (width, len) = (self.width.into(), self.items());
        self.reshape(new, |data| {
            low_bytes::splice(data, width, len, replaced, points)
        });
    }

    /// Flips the bit of `point`, and moves the words if the first member's word changes.
    fn flip(&mut self, new: Shape, point: Point) {
        let (old_start, new_start) = (self.first / 64, new.first / 64);
        let start = old_start.min(new_start);
        let (old_len, new_len) = (self.items(), new.items(Form::Bitmap));
        self.reshape(new, |data| {
            if new_len > old_len {
                data[old_len..new_len].fill(0);
                data[..new_len].rotate_right((old_start - start) as usize);
            }
            data[(point / 64 - start) as usize] ^= 1 << (point % 64);
            if new_start > start {
                data.copy_within((new_start - start) as usize..old_len, 0);
            }
        });
    }

    /// Lets `change` work with room for both shapes, and leaves the capacity of the new one.
    #[inline]
    fn reshape(&mut self, new: Shape, change: impl FnOnce(&mut [u64])) {
        let capacity = new.capacity(self.form);
        if capacity > self.data.len() {
            self.resize(capacity);
        }
        change(&mut self.data);
        if capacity < self.data.len() {
            self.resize(capacity);
        }
        (self.first, self.last) = (new.first, new.last);
        (self.len, self.runs) = (new.len as u32, new.runs as u16);
        self.width = new.width() as u8;
    }

    #[cold]
    fn resize(&mut self, capacity: usize) {
        let mut data = std::mem::take(&mut self.data).into_vec();
        data.reserve_exact(capacity.saturating_sub(data.len()));
        data.resize(capacity, 0);
        self.data = data.into();
    }
}
