//! Conversions between a set's forms, its memory, and the tagged pointer that the host stores for it.

use std::ptr::NonNull;

use super::packed::Packed;
use super::table::Table;
use super::{Integers, NEVER};
use crate::btree::{Page, PairPage, Pairs};
use crate::intset::{IntSet, point_of};
use crate::mem::{self, Mark, Mover, RawBox, Tagged};

#[derive(Clone)]
pub enum Form {
    Plain(IntSet),
    Packed(Packed),
    Table(RawBox<Table>),
}

impl Default for Form {
    fn default() -> Self {
        Self::Plain(IntSet::default())
    }
}

impl Integers {
    /// Takes the smallest form that suits it, after a series of changes. A set that has lost its last
    /// deadline must no longer be a stray.
    #[inline]
    pub fn settle(&mut self) {
        match &self.0 {
            Form::Plain(_) => {}
            Form::Packed(packed) if packed.earliest().is_some() => {}
            Form::Table(table) if table.earliest().is_some() && table.len() > Packed::AGAIN_AT => {}
            _ => self.shrink(),
        }
    }

    #[cold]
    fn shrink(&mut self) {
        let is_stray = self.is_stray();
        self.0 = match (self.earliest(), &mut self.0) {
            (None, Form::Table(table)) => Form::Plain(std::mem::take(&mut table.undated)),
            (None, _) => Form::Plain(self.undated().into_owned()),
            (Some(_), _) => Form::Packed(self.to_packed()),
        };
        self.set_stray(is_stray);
    }

    /// Changes to a form with room for one more member and its deadline.
    #[cold]
    pub(super) fn grow(&mut self) {
        let is_stray = self.is_stray();
        self.0 = match &mut self.0 {
            Form::Plain(members) if members.len() < Packed::MAX_LEN as u64 => {
                Form::Packed(self.to_packed())
            }
            Form::Plain(members) => Form::Table(RawBox::new(Table::new(std::mem::take(members)))),
            _ => {
                let mut table = Table::new(self.undated().into_owned());
                for (member, deadline) in self.dated(Self::EVERY) {
                    table.put(member, Some(deadline));
                }
                Form::Table(RawBox::new(table))
            }
        };
        self.set_stray(is_stray);
    }

    fn to_packed(&self) -> Packed {
        let undated = self.bulk().into_iter().flat_map(IntSet::iter);
        let mut rows = Vec::from_iter(undated.map(|member| (point_of(member), NEVER)));
        rows.extend(self.rows().iter(0..usize::MAX));
        rows.sort();
        Packed::new(&rows)
    }

    /// A flag for the server: the set has deadlines, but its key is not in the expiry schedule.
    #[inline]
    pub fn is_stray(&self) -> bool {
        match &self.0 {
            Form::Plain(_) => false,
            Form::Packed(packed) => packed.is_stray(),
            Form::Table(table) => table.is_stray,
        }
    }

    /// This never moves the set in memory.
    pub fn set_stray(&mut self, is_stray: bool) {
        match &mut self.0 {
            Form::Plain(_) => debug_assert!(!is_stray),
            Form::Packed(packed) => packed.set_stray(is_stray),
            Form::Table(table) => table.is_stray = is_stray,
        }
    }

    pub fn encoding(&self) -> &'static str {
        match &self.0 {
            Form::Plain(members) if members.is_array() => "array",
            Form::Plain(_) => "tree",
            Form::Packed(_) => "packed",
            Form::Table(_) => "table",
        }
    }

    /// The memory held, as the allocator rounds it.
    pub fn bytes(&self) -> usize {
        match &self.0 {
            Form::Plain(members) => members.bytes(),
            Form::Packed(packed) => packed.0.bytes(),
            Form::Table(table) => table.bytes(),
        }
    }

    /// About the number of allocations.
    pub fn free_effort(&self) -> usize {
        match &self.0 {
            Form::Plain(members) => members.free_effort(),
            Form::Packed(_) => 1,
            Form::Table(table) => table.free_effort(),
        }
    }

    /// One step of active defrag. Start at cursor 0. Returns the next cursor, or `None` when done.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> Option<u64> {
        match &mut self.0 {
            Form::Plain(members) => members.defrag(cursor, mover),
            Form::Packed(packed) => {
                packed.0.relocate(mover);
                None
            }
            Form::Table(table) => {
                if cursor == 0 {
                    table.relocate(mover);
                }
                table.defrag(cursor, mover).break_value()
            }
        }
    }

    /// The set as one pointer, which for a plain set is its [`IntSet`]'s.
    #[inline]
    pub fn into_raw(self) -> NonNull<u8> {
        match self.0 {
            Form::Plain(members) => members.into_raw(),
            Form::Packed(Packed(pairs)) => mem::mark(
                Tagged::<_, Table>::Thin(pairs.into_bytes()).into_raw(),
                Mark::Inner,
            ),
            Form::Table(table) => mem::mark(Tagged::<u8, _>::Boxed(table).into_raw(), Mark::Inner),
        }
    }

    /// # Safety
    ///
    /// As [`Tagged::from_raw`], with a `raw` from [`Self::into_raw`].
    #[inline]
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        // SAFETY: the mark tells which of the two kinds of word `into_raw` made.
        Self(unsafe {
            match mem::unmark(raw, Mark::Inner).map(|raw| Tagged::from_raw(raw)) {
                None => Form::Plain(IntSet::from_raw(raw)),
                Some(Tagged::Thin(bytes)) => Form::Packed(Packed(Pairs::from_bytes(bytes))),
                Some(Tagged::Boxed(table)) => Form::Table(table),
            }
        })
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        match &self.0 {
            Form::Plain(members) => members.validate(),
            Form::Packed(packed) => packed.validate(),
            Form::Table(table) => table.validate(),
        }
    }
}

/// A copy starts without the stray flag, because the server counts the values that it flags.
impl Clone for Integers {
    fn clone(&self) -> Self {
        let mut copy = Self(self.0.clone());
        copy.set_stray(false);
        copy
    }
}
