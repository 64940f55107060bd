//! Fields, values and deadlines, in two encodings behind one interface.
//!
//! A small hash is *packed* in one [`Block`], at which the key's value points directly. A large one
//! is a [`Table`] of many.
//!
//! A [`Hash`] holds what was written, lapsed or not, and never looks at a clock. Readers go
//! through [`Live`], which hides what has lapsed by a given time.

mod block;
mod filler;
mod live;
mod record;
mod table;
#[cfg(test)]
pub mod tests;

use std::cell::RefCell;
use std::ops::Range;
use std::ptr::NonNull;

pub use filler::Filler;
pub use live::Live;
pub use table::set_hash_key;

use crate::mem::{Mover, RawBox, Tagged};
use crate::text::{Compressor, Dictionary, MAX_COMPRESSED, Name, Scratch, Text};
use crate::time::{Deadline, Now, Ttl};
use block::{Block, Flag, Found};
use record::Record;
use table::Table;

/// It holds [`Text`], not bytes, so no caller can show the stored form by mistake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field<'a> {
    pub name: Text<'a>,
    pub value: Text<'a>,
    pub deadline: Option<Deadline>,
}

impl<'a> Field<'a> {
    #[inline(always)]
    fn of(record: Record<'a>, deadline: Option<Deadline>) -> Self {
        Self {
            name: record.name(),
            value: record.value(),
            deadline,
        }
    }

    /// Calls `read` with the decoded name and value.
    #[inline]
    pub fn spell<R>(&self, read: impl FnOnce(&[u8], &[u8]) -> R) -> R {
        self.name
            .spell(|name| self.value.spell(|value| read(name, value)))
    }

    /// The bytes of the name and the value in plain form, which does not depend on what has been learnt.
    #[inline]
    pub fn plain_len(&self) -> usize {
        self.name.plain_len() + self.value.plain_len()
    }

    #[inline]
    pub fn has_lapsed(&self, now: Now) -> bool {
        self.deadline
            .is_some_and(|deadline| deadline.has_lapsed(now))
    }
}

/// How fields are stored.
#[derive(Clone, Copy)]
pub struct Policy<'a> {
    /// The limits of the packed encoding, in plain form. Neither may exceed that of [`Self::DEFAULT`].
    pub packed_max_fields: usize,
    pub packed_max_bytes: usize,
    /// What learns from new fields, and shortens them. Each is borrowed for one field at a time.
    pub names: Option<&'a RefCell<Dictionary>>,
    pub values: Option<&'a RefCell<Compressor>>,
}

impl Policy<'_> {
    /// Redis's limit on fields, and half of a block's 64 KB. The other half is room for the write that
    /// exceeds the limit. A removal shifts 32 KB in about half a microsecond.
    pub const DEFAULT: Self = Self {
        packed_max_fields: 512,
        packed_max_bytes: 1 << 15,
        names: None,
        values: None,
    };

    /// Calls `store` with the value as it is to be stored.
    #[inline(always)]
    fn shorten<R>(self, value: &[u8], store: impl FnOnce(Text) -> R) -> R {
        let (scratch, mut values) = (
            &mut Scratch::default(),
            self.values.map(RefCell::borrow_mut),
        );
        let plain = Text::new(value, scratch);
        store(
            values
                .as_mut()
                .map_or(plain, |values| values.compress(plain)),
        )
    }
}

#[derive(Default)]
pub struct Hash(Encoding);

#[derive(Clone)]
enum Encoding {
    Packed(Block),
    Table(RawBox<Table>),
}

impl Default for Encoding {
    fn default() -> Self {
        Self::Packed(Block::default())
    }
}

impl Hash {
    /// The most fields that a hash holds. Callers check before they add.
    pub const MAX_LEN: usize = 500_000_000;

    /// The number of fields, lapsed ones included.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Encoding::Packed(block) => block.len(),
            Encoding::Table(table) => table.len(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn live(&self, now: Now) -> Live<'_> {
        Live::new(self, now)
    }

    /// All that it holds, lapsed or not.
    #[inline]
    pub fn stored(&self) -> Live<'_> {
        self.live(Now::EPOCH)
    }

    /// A field, lapsed or not.
    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<Field<'_>> {
        self.find(Name::new(name, &mut Scratch::default()))
    }

    #[inline(always)]
    pub fn find(&self, name: Name) -> Option<Field<'_>> {
        match &self.0 {
            Encoding::Packed(block) => block.find(name).map(Found::field),
            Encoding::Table(table) => table.get(name),
        }
    }

    /// As [`Self::find`], without reading the value.
    #[inline(always)]
    pub fn ttl_of(&self, name: Name) -> Ttl {
        let block = match &self.0 {
            Encoding::Packed(block) => block,
            Encoding::Table(table) => table.block(table::hash(name)),
        };
        let found = block.find(name);
        found.map_or(Ttl::Missing, |found| Ttl::of(found.deadline()))
    }

    /// Visits every field, lapsed or not.
    #[inline(always)]
    pub fn for_each<'a>(&'a self, mut visit: impl FnMut(Field<'a>)) {
        match &self.0 {
            Encoding::Packed(block) => {
                for field in block.fields() {
                    visit(field);
                }
            }
            Encoding::Table(table) => table.for_each(visit),
        }
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        match &self.0 {
            Encoding::Packed(block) => block.earliest(),
            Encoding::Table(table) => table.deadlines().earliest(),
        }
    }

    #[inline]
    pub fn has_lapsed_fields(&self, now: Now) -> bool {
        self.earliest()
            .is_some_and(|earliest| earliest.has_lapsed(now))
    }

    pub fn has_only_lapsed_fields(&self, now: Now) -> bool {
        match &self.0 {
            Encoding::Packed(block) => block.count_due(now) == block.len(),
            Encoding::Table(table) => {
                let latest = || table.deadlines().latest();
                table.undated_len() == 0 && latest().is_none_or(|at| at.has_lapsed(now))
            }
        }
    }

    /// Adds or replaces a field, deadline and all. Returns whether it is new.
    pub fn set(
        &mut self,
        name: &[u8],
        value: &[u8],
        deadline: Option<Deadline>,
        policy: Policy,
    ) -> bool {
        let scratch = &mut Scratch::default();
        let name = Name::new(name, scratch);
        let is_new = policy.shorten(
            value,
            #[inline(always)]
            |value| match &mut self.0 {
                Encoding::Packed(block) => {
                    block.set(name, value, deadline, policy.names).1.is_none()
                }
                Encoding::Table(table) => table.set(name, value, deadline, policy.names),
            },
        );
        self.unpack_if_large(policy);
        is_new
    }

    /// For a hash whose values are all empty. Gives a field the deadline that `date` makes of what it had,
    /// and adds it if it was missing. Returns what it had.
    #[inline]
    pub fn put_name(
        &mut self,
        name: Name,
        date: impl FnOnce(Ttl) -> Option<Deadline>,
        policy: Policy,
    ) -> Ttl {
        let old = match &mut self.0 {
            Encoding::Packed(block) => block.put_name(name, date).1,
            Encoding::Table(table) => table.put_name(name, date),
        };
        self.unpack_if_large(policy);
        old
    }

    /// As [`Self::set`], without a copy of a value that is too long to compress.
    pub fn set_owned(
        &mut self,
        name: &[u8],
        value: Box<[u8]>,
        deadline: Option<Deadline>,
        policy: Policy,
    ) -> bool {
        if value.len() <= MAX_COMPRESSED {
            return self.set(name, &value, deadline, policy);
        }
        // A prefix that is too long for a record makes one with a heap pointer, which then gets `value`.
        let plainly = Policy {
            values: None,
            ..policy
        };
        let is_new = self.set(name, &value[..=record::MAX_LEN], deadline, plainly);
        let scratch = &mut Scratch::default();
        let name = Name::new(name, scratch);
        match &mut self.0 {
            Encoding::Packed(block) => _ = block.swap_spilled_value(name, value),
            Encoding::Table(table) => table.swap_spilled_value(name, value),
        }
        is_new
    }

    /// Changes a field's deadline, if there is such a field.
    pub fn set_deadline(&mut self, name: &[u8], deadline: Option<Deadline>, policy: Policy) {
        let scratch = &mut Scratch::default();
        let name = Name::new(name, scratch);
        match &mut self.0 {
            Encoding::Packed(block) => _ = block.set_deadline(name, deadline),
            Encoding::Table(table) => table.set_deadline(name, deadline),
        }
        self.unpack_if_large(policy);
    }

    /// Passes the field to `visit` and removes it. Returns whether it existed.
    pub fn remove(&mut self, name: &[u8], visit: &mut dyn FnMut(Field)) -> bool {
        self.remove_name(Name::new(name, &mut Scratch::default()), visit)
    }

    #[inline(always)]
    pub fn remove_name(&mut self, name: Name, visit: &mut dyn FnMut(Field)) -> bool {
        match &mut self.0 {
            Encoding::Packed(block) => block.remove(|block| block.find(name), visit).is_some(),
            Encoding::Table(table) => table.remove(name, visit),
        }
    }

    /// Removes lapsed fields, soonest first, passing each to `visit`. Stops after it returns false.
    pub fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Field) -> bool) {
        match &mut self.0 {
            Encoding::Packed(block) => block.pop_lapsed(now, visit),
            Encoding::Table(table) => table.pop_lapsed(now, visit),
        }
    }

    /// A copy without the fields that have these ranks by deadline, or `None` if removing them in
    /// place is about as cheap.
    pub fn copy_without(&self, ranks: Range<usize>, policy: Policy) -> Option<Self> {
        /// Removing this many fields takes about a millisecond. No packed hash has as many.
        const FEW: usize = 1024;
        /// Removing and replicating a field costs as much as copying and replicating so many bytes.
        const BYTES_PER_REMOVAL: usize = 64;
        if ranks.len() < FEW + 2 * (self.len() - ranks.len()) {
            return None;
        }
        let for_each_kept = |visit: &mut dyn FnMut(Field)| {
            let (all, ever) = (self.stored(), 0..=u64::MAX);
            all.for_each_deadline(&ever, 0, ranks.start, &mut *visit);
            all.for_each_deadline(&ever, ranks.end, usize::MAX, &mut *visit);
            self.live(Now::END).for_each(visit);
        };
        let (mut bytes, mut rest) = (0, Self::default());
        for_each_kept(&mut |field| bytes += field.plain_len());
        (bytes <= BYTES_PER_REMOVAL * ranks.len()).then(|| {
            for_each_kept(&mut |field| {
                field.spell(|name, value| rest.set(name, value, field.deadline, policy));
            });
            rest.set_stray(self.is_stray());
            rest
        })
    }

    /// Returns to the packed encoding once within its limits, so that a hash that has shrunk is as
    /// small as a new one.
    #[inline]
    pub fn pack_if_small(&mut self, policy: Policy) {
        if let Encoding::Table(table) = &self.0
            && table.len() <= policy.packed_max_fields
        {
            // Hysteresis: while the cooldown lasts, it must shrink to half the limits.
            let margin = if table.cooldown == 0 { 1 } else { 2 };
            if margin * table.len() <= policy.packed_max_fields
                && margin * table.packed_size() <= policy.packed_max_bytes
            {
                self.convert();
            }
        }
    }

    #[inline]
    fn unpack_if_large(&mut self, policy: Policy) {
        if let Encoding::Packed(block) = &self.0
            && (block.len() > policy.packed_max_fields
                || block.plain_size() > policy.packed_max_bytes)
        {
            self.convert();
        }
    }

    /// Changes to the other encoding.
    #[cold]
    fn convert(&mut self) {
        let is_stray = self.is_stray();
        self.0 = match std::mem::take(&mut self.0) {
            Encoding::Packed(block) => {
                // A hash that was a table before waits one write per field until it is packed again,
                // which amortises the conversions of one that hovers at a limit.
                let cooldown = block.len() * usize::from(block.has(Flag::WasTable));
                let mut table = Block::dissolve(vec![block], Table::gather);
                table.cooldown = cooldown as u16;
                Encoding::Table(RawBox::new(table))
            }
            Encoding::Table(mut table) => {
                let mut block = Block::dissolve(table.take_blocks(), Block::gather);
                block.set_flag(Flag::WasTable, true);
                Encoding::Packed(block)
            }
        };
        self.set_stray(is_stray);
    }

    /// A flag for the server: the hash has deadlines, but its key is not in the expiry schedule.
    #[inline]
    pub fn is_stray(&self) -> bool {
        match &self.0 {
            Encoding::Packed(block) => block.has(Flag::Stray),
            Encoding::Table(table) => table.is_stray,
        }
    }

    /// This never moves the hash in memory.
    pub fn set_stray(&mut self, is_stray: bool) {
        match &mut self.0 {
            Encoding::Packed(block) => block.set_flag(Flag::Stray, is_stray),
            Encoding::Table(table) => table.is_stray = is_stray,
        }
    }

    /// The same for two hashes only if they are one.
    pub fn address(&self) -> usize {
        match &self.0 {
            Encoding::Packed(block) => block.address(),
            Encoding::Table(table) => (&raw const **table).addr(),
        }
    }

    pub fn encoding(&self) -> &'static str {
        match &self.0 {
            Encoding::Packed(_) => "packed",
            Encoding::Table(_) => "table",
        }
    }

    /// The memory held, as the allocator rounds it.
    pub fn bytes(&self) -> usize {
        match &self.0 {
            Encoding::Packed(block) => block.bytes() + block.spilled_bytes().sum::<usize>(),
            Encoding::Table(table) => table.bytes(),
        }
    }

    /// The host's measure for choosing lazy free and incremental defrag, counted as for its own hashes.
    pub fn free_effort(&self) -> usize {
        match &self.0 {
            Encoding::Packed(block) => 1 + block.spilled_bytes().count(),
            Encoding::Table(table) => table.len().max(1),
        }
    }

    /// One step of active defrag. Start at cursor 0. Returns the next cursor, or `None` when done.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> Option<u64> {
        match &mut self.0 {
            Encoding::Packed(block) => {
                block.relocate(mover);
                None
            }
            Encoding::Table(table) => {
                if cursor == 0 {
                    table.relocate(mover);
                }
                table.defrag(cursor, mover).break_value()
            }
        }
    }

    #[inline]
    pub fn into_raw(self) -> NonNull<u8> {
        let word = match self.0 {
            Encoding::Packed(block) => Tagged::Thin(block.into_bytes()),
            Encoding::Table(table) => Tagged::Boxed(table),
        };
        word.into_raw()
    }

    /// # Safety
    ///
    /// `raw` must come from [`Self::into_raw`], and passes to the new owner.
    #[inline]
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        // SAFETY: the word, and the bytes behind it, are those that `into_raw` gave away.
        Self(unsafe {
            match Tagged::from_raw(raw) {
                Tagged::Thin(bytes) => Encoding::Packed(Block::from_bytes(bytes)),
                Tagged::Boxed(table) => Encoding::Table(table),
            }
        })
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        match &self.0 {
            Encoding::Packed(block) => block.validate(),
            Encoding::Table(table) => table.validate(),
        }
    }
}

/// A copy starts without the stray flag, because the server counts the values that it flags.
impl Clone for Hash {
    fn clone(&self) -> Self {
        let mut copy = Self(self.0.clone());
        copy.set_stray(false);
        copy
    }
}
