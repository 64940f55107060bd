//! Fields, values and deadlines, in two encodings behind one face.
//!
//! A [`Hash`] holds what was written, lapsed or not, and never looks at a clock. Readers go
//! through [`Live`], which hides what has lapsed by a given time.

mod block;
mod live;
mod packed;
mod record;
mod table;
#[cfg(test)]
mod tests;

use std::num::NonZeroU32;
use std::ptr::NonNull;

pub use live::Live;
pub use record::RecordBuf;
pub use table::set_hash_key;

use crate::ebuckets::{Deadline, Now};
use crate::mem::{Mover, relocate_box};
use packed::Packed;
use table::Table;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field<'a> {
    pub name: &'a [u8],
    pub value: &'a [u8],
    pub deadline: Option<Deadline>,
}

impl Field<'_> {
    #[inline]
    pub fn has_lapsed(&self, now: Now) -> bool {
        self.deadline
            .is_some_and(|deadline| deadline.has_lapsed(now))
    }
}

/// A hash's claim to its place in the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket(pub NonZeroU32);

/// What decides a hash's encoding and when it rehashes.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub packed_max_fields: usize,
    /// At most [`Self::PACKED_BYTES_LIMIT`].
    pub packed_max_bytes: usize,
    /// A child process shares the memory, so each page that is written is copied.
    pub forked: bool,
}

impl Policy {
    /// Half of what a block can hold, which leaves room for the write that outgrows it.
    pub const PACKED_BYTES_LIMIT: usize = 1 << 15;
    pub const DEFAULT: Self = Self {
        packed_max_fields: 128,
        packed_max_bytes: 8192,
        forked: false,
    };

    fn packs(self, fields: usize, bytes: usize) -> bool {
        fields <= self.packed_max_fields && bytes <= self.packed_max_bytes
    }
}

#[derive(Default)]
pub struct Hash(Encoding);

#[derive(Clone)]
enum Encoding {
    Packed(Packed),
    Table(Box<Table>),
}

impl Default for Encoding {
    fn default() -> Self {
        Self::Packed(Packed::default())
    }
}

impl Hash {
    /// The most fields that a hash holds. Callers check before they add.
    pub const MAX_LEN: usize = 500_000_000;

    /// The number of fields, lapsed ones included.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => packed.len(),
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

    /// A field, lapsed or not.
    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<Field<'_>> {
        match &self.0 {
            Encoding::Packed(packed) => packed.get(name),
            Encoding::Table(table) => table.get(name),
        }
    }

    /// Visits every field, lapsed or not.
    pub fn for_each<'a>(&'a self, visit: impl FnMut(Field<'a>)) {
        self.live(Now::EPOCH).for_each(visit);
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        match &self.0 {
            Encoding::Packed(packed) => packed.earliest(),
            Encoding::Table(table) => table.earliest(),
        }
    }

    #[inline]
    pub fn has_lapsed_fields(&self, now: Now) -> bool {
        self.earliest()
            .is_some_and(|earliest| earliest.has_lapsed(now))
    }

    pub fn has_only_lapsed_fields(&self, now: Now) -> bool {
        match &self.0 {
            Encoding::Packed(packed) => packed
                .records()
                .all(|record| record.field().has_lapsed(now)),
            Encoding::Table(table) => {
                table.dated_len() == table.len()
                    && table.latest().is_none_or(|latest| latest.has_lapsed(now))
            }
        }
    }

    /// Adds or replaces a field, deadline and all. Returns whether it is new.
    #[inline]
    pub fn set(&mut self, field: Field, policy: Policy) -> bool {
        let new = match &mut self.0 {
            Encoding::Packed(packed) => packed.set(field),
            Encoding::Table(table) => table.set(field, policy),
        };
        self.unpack_if_large(policy);
        new
    }

    /// Changes a field's deadline, if there is such a field.
    pub fn set_deadline(&mut self, name: &[u8], deadline: Option<Deadline>, policy: Policy) {
        match &mut self.0 {
            Encoding::Packed(packed) => packed.set_deadline(name, deadline),
            Encoding::Table(table) => table.set_deadline(name, deadline),
        }
        self.unpack_if_large(policy);
    }

    pub fn remove(&mut self, name: &[u8], policy: Policy) -> Option<RecordBuf> {
        match &mut self.0 {
            Encoding::Packed(packed) => packed.remove(name),
            Encoding::Table(table) => table.remove(name, policy),
        }
    }

    /// Removes the field with the earliest deadline, if any has one.
    pub fn pop_earliest(&mut self, policy: Policy) -> Option<RecordBuf> {
        match &mut self.0 {
            Encoding::Packed(packed) => packed.pop_earliest(),
            Encoding::Table(table) => table.pop_earliest(policy),
        }
    }

    /// Returns to the packed encoding once within half its limits, so that a size near a limit
    /// does not convert back and forth.
    #[inline]
    pub fn pack_if_small(&mut self, policy: Policy) {
        if let Encoding::Table(table) = &mut self.0
            && policy.packs(
                2 * table.len(),
                2 * Packed::size_for(table.len(), table.record_bytes()),
            )
        {
            let mut packed = Packed::default();
            packed.set_ticket(table.ticket);
            table.drain(|record| packed.push(record));
            self.0 = Encoding::Packed(packed);
        }
    }

    #[inline]
    fn unpack_if_large(&mut self, policy: Policy) {
        if let Encoding::Packed(packed) = &mut self.0
            && !policy.packs(packed.len(), packed.size())
        {
            let mut table = Box::<Table>::default();
            table.ticket = packed.ticket();
            packed.drain(|record| {
                table.push(
                    record,
                    Policy {
                        forked: false,
                        ..policy
                    },
                )
            });
            self.0 = Encoding::Table(table);
        }
    }

    /// Whether rehashing was put off, and [`Self::rehash`] has work to do.
    #[inline]
    pub fn owes_rehashing(&self) -> bool {
        matches!(&self.0, Encoding::Table(table) if !table.is_balanced())
    }

    pub fn rehash(&mut self, steps: usize, policy: Policy) {
        if let Encoding::Table(table) = &mut self.0 {
            (0..steps).for_each(|_| table.rehash_step(policy));
        }
    }

    #[inline]
    pub fn ticket(&self) -> Option<Ticket> {
        match &self.0 {
            Encoding::Packed(packed) => packed.ticket(),
            Encoding::Table(table) => table.ticket,
        }
    }

    /// This never moves the hash in memory.
    pub fn set_ticket(&mut self, ticket: Option<Ticket>) {
        match &mut self.0 {
            Encoding::Packed(packed) => packed.set_ticket(ticket),
            Encoding::Table(table) => table.ticket = ticket,
        }
    }

    pub fn encoding(&self) -> &'static str {
        match &self.0 {
            Encoding::Packed(_) => "packed",
            Encoding::Table(_) => "table",
        }
    }

    /// The memory held, by the allocator's size classes.
    pub fn bytes(&self) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => packed.bytes(),
            Encoding::Table(table) => table.bytes(),
        }
    }

    /// How much work freeing or defragmenting is, counted as the host counts its own hashes.
    pub fn free_effort(&self) -> usize {
        match &self.0 {
            Encoding::Packed(packed) => {
                1 + packed
                    .records()
                    .filter(|record| record.spilled_bytes() > 0)
                    .count()
            }
            Encoding::Table(table) => table.len().max(1),
        }
    }

    /// Offers allocations to `mover`, from cursor 0 on. Returns where to go on, if anywhere.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> Option<u64> {
        match &mut self.0 {
            Encoding::Packed(packed) => {
                packed.defrag(mover);
                None
            }
            Encoding::Table(table) => {
                if cursor == 0 {
                    relocate_box(table, mover);
                }
                table.defrag(cursor, mover)
            }
        }
    }

    /// The hash as one word, so that a packed one needs no box: the address of its block, or that
    /// of its table plus one.
    #[inline]
    pub fn into_raw(self) -> NonNull<u8> {
        match self.0 {
            Encoding::Packed(packed) => packed.into_raw(),
            Encoding::Table(table) => NonNull::from(Box::leak(table)).cast().map_addr(|at| at | 1),
        }
    }

    /// # Safety
    ///
    /// `raw` must come from [`Self::into_raw`], and passes to the new owner.
    #[inline]
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        // SAFETY: both kinds of address are even, so the low bit tells which this is.
        Self(unsafe {
            match raw.addr().get() & 1 {
                0 => Encoding::Packed(Packed::from_raw(raw)),
                _ => Encoding::Table(Box::from_raw(raw.sub(1).cast().as_ptr())),
            }
        })
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        match &self.0 {
            Encoding::Packed(packed) => packed.validate(),
            Encoding::Table(table) => table.validate(),
        }
    }
}

const _: () = assert!(Hash::MAX_LEN <= table::CAPACITY);

/// A copy has no place in the schedule yet.
impl Clone for Hash {
    fn clone(&self) -> Self {
        let mut copy = Self(self.0.clone());
        copy.set_ticket(None);
        copy
    }
}
