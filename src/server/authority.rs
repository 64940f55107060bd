//! Who may decide that something has lapsed.
//!
//! A deadline can be moved until the last moment by whoever holds the key's true copy. So only that
//! server may act on one. Elsewhere lapsed items are hidden, and kept until it says what became
//! of them.

use crate::host::{Ctx, Flags};
use crate::keyspace::Slot;
use crate::time::{Deadline, Now};

/// What time it is for a command.
#[derive(Clone, Copy)]
pub enum Time {
    /// It has met no deadline, so the clock has not been read.
    Unread,
    Clock(Now),
    /// Nothing has lapsed, because whoever sent the command decides that: a primary, the AOF or a sync tool.
    Senders,
}

impl Time {
    /// For reading what has this earliest deadline.
    #[inline]
    pub fn for_reading(ctx: &Ctx, earliest: Option<Deadline>) -> Self {
        match earliest.map(|at| (at, ctx.now())) {
            None => Self::Unread,
            Some((at, now)) if at.has_lapsed(now) && ctx.is_import_source() => Self::Senders,
            Some((_, now)) => Self::Clock(now),
        }
    }

    /// What deadlines are compared with.
    #[inline]
    pub fn now(self) -> Now {
        match self {
            Self::Clock(now) => now,
            Self::Unread | Self::Senders => Now::EPOCH,
        }
    }
}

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
