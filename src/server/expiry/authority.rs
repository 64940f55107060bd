//! Who may decide that something has lapsed.
//!
//! A deadline can be moved until the last moment by whoever holds the key's true copy. So only that
//! server may act on one. Elsewhere lapsed items are hidden, and kept until it says what became
//! of them.

use super::expiring::Expiring;
use crate::host::{Ctx, Flags};
use crate::keyspace::Slot;
use crate::time::Now;

/// Whether this server may now decide that something in `key` has lapsed. Work that no client asked
/// for must ask before it opens the key for writing, because that alone can delete the key.
pub fn may_decide(ctx: &Ctx, flags: Flags, key: &[u8]) -> bool {
    is_in_charge(ctx, flags) && (!flags.is_cluster() || ctx.owns(Slot::of(key)))
}

/// The part of [`may_decide`] that is the same for all keys.
pub fn is_in_charge(ctx: &Ctx, flags: Flags) -> bool {
    // A transaction that pauses writes is itself allowed to end.
    let is_paused = || ctx.is_paused() && !flags.is_in_transaction();
    flags.is_primary() && !flags.is_replay() && !flags.is_import_mode() && !is_paused()
}

/// The time by which the caller sees `value`. To a sync tool that is filling this server nothing has
/// lapsed, for its source may have given the item more time.
#[inline]
pub fn as_seen_by_caller(ctx: &Ctx, value: Option<&impl Expiring>, now: Now) -> Now {
    if value.is_some_and(|value| value.has_lapsed(now)) && ctx.is_import_source() {
        Now::EPOCH
    } else {
        now
    }
}
