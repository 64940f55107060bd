//! Which keys the settings give to ebb under Redis's own names.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::error::Quoted;
use super::patterns::Patterns;
use super::{Error, Result};
use crate::host::{Ctx, FlagSetting, Flags, HostLock, Locked, Str};
use crate::keyspace::Kind;

pub static NEW_KEYS: FlagSetting = FlagSetting::new(c"route-new-keys", true);

static SCOPE: Locked<Scope> = Locked::new(Scope {
    patterns: [Patterns::NONE, Patterns::NONE],
    except: Patterns::NONE,
});

/// The keys that are routed.
pub struct Scope {
    /// For each [`Kind`].
    pub patterns: [Patterns; 2],
    pub except: Patterns,
}

impl Scope {
    #[inline]
    pub fn matches(&self, kind: Kind, key: &[u8]) -> bool {
        self.patterns[kind as usize].matches(key)
            && (self.except.is_empty() || self.lets_through(key))
    }

    #[inline(never)]
    fn lets_through(&self, key: &[u8]) -> bool {
        !self.except.matches(key)
    }

    /// Whether it has every key of `other` for sure, since it only adds patterns or drops exceptions.
    fn includes(&self, other: &Self) -> bool {
        let mut kinds = self.patterns.iter().zip(&other.patterns);
        kinds.all(|(own, others)| own.has_all_of(others)) && other.except.has_all_of(&self.except)
    }
}

/// Whether the commands for the deadlines of members that the host has are ebb's own.
pub static DECLARES_MEMBER_EXPIRY: AtomicBool = AtomicBool::new(false);

pub fn host_has_member_expiry(ctx: &Ctx) -> bool {
    !DECLARES_MEMBER_EXPIRY.load(Relaxed) && ctx.has_command(b"SPEXPIRETIME")
}

/// Returns the one before, and whether keys may have come and may have gone.
pub fn set_scope(lock: HostLock, scope: Scope) -> (Scope, [bool; 2]) {
    let mut new = SCOPE.borrow(lock);
    let old = std::mem::replace(&mut *new, scope);
    let changes = [!old.includes(&new), !new.includes(&old)];
    (old, changes)
}

#[inline]
pub fn matches(lock: HostLock, kind: Kind, key: &[u8]) -> bool {
    SCOPE.borrow(lock).matches(kind, key)
}

/// Whether a key that begins and ends so might match.
pub fn can_match(lock: HostLock, kind: Kind, start: &[u8], end: &[u8]) -> bool {
    SCOPE.borrow(lock).patterns[kind as usize].can_match(start, end)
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
