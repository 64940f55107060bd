//! What hashes and sets have in common, which is all that expiry and the write path know of them.

use std::ffi::CStr;
use std::ops::Range;

use super::Event;
use crate::host::{Ctx, HostLock, Str, Value};
use crate::keyspace::Kind;
use crate::time::{Deadline, Now, Ttl};

/// Takes a command that is part of building a value.
pub type Emit<'a> = &'a mut dyn FnMut(&CStr, &[Str]);

/// A field or a member.
pub trait Item: Copy {
    fn name(self, ctx: &Ctx) -> Str<'_>;
    fn value(self, ctx: &Ctx) -> Option<Str<'_>>;
    fn deadline(self) -> Option<Deadline>;
    /// Its bytes, whatever has been learnt.
    fn plain_len(self) -> usize;
}

/// The events and the commands that tell of a type's changes.
pub struct Dialect {
    pub deleted: Event,
    pub dated: Event,
    pub persisted: Event,
    pub expired: Event,
    /// Puts items with no deadline and no count before them, if the type has such a command.
    pub put: Option<&'static CStr>,
    pub put_with_options: &'static CStr,
    pub expire_at: &'static CStr,
    pub persist: &'static CStr,
    pub delete: &'static CStr,
}

/// A value whose items may have deadlines. It holds those that have lapsed like any other, and an item
/// is named as a client would name it.
pub trait Expiring: Value {
    const KIND: Kind;
    const DIALECT: Dialect;
    type Item<'a>: Item;

    fn len(&self) -> u64;
    fn earliest(&self) -> Option<Deadline>;
    fn has_only_lapsed(&self, now: Now) -> bool;

    fn ttl_of(&self, name: &[u8]) -> Ttl;

    /// Changes the deadline of an item that is there.
    fn redate(&mut self, name: &[u8], deadline: Option<Deadline>);

    /// Returns whether there was such an item, which `visit` has then seen.
    fn take(&mut self, name: &[u8], visit: &mut dyn FnMut(Self::Item<'_>)) -> bool;

    /// Removes lapsed items, soonest first, until `visit` has seen one and answered false.
    fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Self::Item<'_>) -> bool);

    /// How many items have a deadline before `time`.
    fn count_before(&self, time: Now) -> usize;

    /// Visits the items that have these ranks by deadline.
    fn for_each_by_deadline(&self, ranks: Range<usize>, visit: &mut dyn FnMut(Self::Item<'_>));

    /// The value without those items, if to make it is well ahead of removing them.
    fn copy_without(&self, lock: HostLock, ranks: Range<usize>) -> Option<Self>;

    /// Emits the commands that build the value at `key`.
    fn rebuild(&self, key: Str, emit: Emit);

    /// Takes the smallest form that suits it. This is the last change of a write.
    fn settle(&mut self);

    /// Whether the schedule has lost sight of it.
    fn is_stray(&self) -> bool;
    fn set_stray(&mut self, is_stray: bool);

    #[inline]
    fn has_lapsed(&self, now: Now) -> bool {
        self.earliest()
            .is_some_and(|earliest| earliest.has_lapsed(now))
    }
}
