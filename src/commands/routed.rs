//! Which keys the settings give to ebb under Redis's own names.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::error::Quoted;
use super::patterns::Patterns;
use super::{Error, Result};
use crate::host::{Ctx, FlagSetting, Flags, HostLock, Locked, Str};
use crate::keyspace::Kind;

pub static NEW_KEYS: FlagSetting = FlagSetting::new(c"route-new-keys", true);

/// For each [`Kind`].
static PATTERNS: Locked<[Patterns; 2]> = Locked::new([Patterns::NONE, Patterns::NONE]);

/// Whether the commands for the deadlines of members that the host has are ebb's own.
pub static DECLARES_MEMBER_EXPIRY: AtomicBool = AtomicBool::new(false);

pub fn host_has_member_expiry(ctx: &Ctx) -> bool {
    !DECLARES_MEMBER_EXPIRY.load(Relaxed) && ctx.has_command(b"SPEXPIRETIME")
}

pub fn set_patterns(lock: HostLock, patterns: [Patterns; 2]) {
    *PATTERNS.borrow(lock) = patterns;
}

#[inline]
pub fn matches(lock: HostLock, kind: Kind, key: &[u8]) -> bool {
    PATTERNS.borrow(lock)[kind as usize].matches(key)
}

/// Whether a key that begins and ends so might match.
pub fn can_match(lock: HostLock, kind: Kind, start: &[u8], end: &[u8]) -> bool {
    PATTERNS.borrow(lock)[kind as usize].can_match(start, end)
}

/// Whether a new key that matches is ebb's. One of a writable replica's own must be of the kind that
/// its primary may write to.
#[inline]
pub fn makes_keys(flags: Flags) -> bool {
    NEW_KEYS.get() && flags.is_primary()
}

/// Whether a bare command that makes a set at `key` makes one of ebb's.
pub fn makes_set(ctx: &Ctx, key: Str) -> bool {
    matches(ctx.lock(), Kind::Set, &key) && makes_keys(ctx.flags())
}

/// Programs rely on a set that is not routed holding only integers. A copy takes what its primary took.
#[inline]
pub fn ensure_takes_text(ctx: &Ctx, key: Str, member: &[u8]) -> Result {
    if matches(ctx.lock(), Kind::Set, &key) || ctx.flags().is_replay() {
        return Ok(());
    }
    Err(Error::MemberNotInteger(Quoted::new(member)))
}
