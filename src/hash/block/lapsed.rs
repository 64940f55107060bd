//! Removing the fields that have lapsed: a few one by one, and more by gathering the others.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Block, Flag};
use crate::hash::Field;
use crate::time::Now;

impl Block {
    /// As [`crate::hash::Hash::pop_lapsed`].
    pub fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Field) -> bool) {
        // Rebuilding the block costs as much as removing this many fields one by one.
        if self.count_due(now) >= 3 + self.len() / 48 {
            return self.sift(now, visit);
        }
        let mut goes_on = true;
        while goes_on && self.earliest().is_some_and(|at| at.has_lapsed(now)) {
            self.remove(Self::find_earliest, |field| goes_on = visit(field));
        }
    }

    fn sift(&mut self, now: Now, visit: &mut dyn FnMut(Field) -> bool) {
        let flags = Flag::ALL.map(|flag| (flag, self.has(flag)));
        *self = Self::dissolve(vec![std::mem::take(self)], |mut fields| {
            let dated = (fields.iter().zip(0..))
                .filter_map(|(field, index)| Some((field.deadline?, index)));
            let due = dated.filter(|(at, _)| at.has_lapsed(now));
            // Of a long backlog only the first few go in one turn, so it is not sorted.
            let mut due: BinaryHeap<_> = due.map(Reverse).collect();
            let mut last = None;
            while let Some(Reverse((deadline, index))) = due.pop() {
                let record = fields[index].record;
                let goes_on = visit(Field::of(record, Some(deadline)));
                // SAFETY: the field owns its record, and is dropped below with all up to `last`.
                unsafe { record.release() };
                last = Some((deadline, index));
                if !goes_on {
                    break;
                }
            }
            let mut indexes = 0..;
            fields.retain(|field| {
                let place = field.deadline.zip(indexes.next());
                place.is_none() || place > last
            });
            Self::gather(fields)
        });
        for (flag, is_set) in flags {
            self.set_flag(flag, is_set);
        }
    }
}
