//! Telling a client that caches of what lapsed just before its own write.
//!
//! In broadcast mode the host remembers only who changed a key last in a pass of the event loop, and with
//! NOLOOP it does not tell that client. So for the rest of a pass in which a write has reclaimed from a
//! key, each change to that key counts as the server's.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::host::{Ctx, Locked, Str};
use crate::keyspace::KeyName;

/// Of any database, since one invalidation too many does no harm.
static KEYS: Locked<BTreeSet<KeyName>> = Locked::new(BTreeSet::new());
/// All that most writes look at.
static ARE_ANY: AtomicBool = AtomicBool::new(false);

pub fn note_reclaiming(ctx: &Ctx, key: &[u8]) {
    KEYS.borrow(ctx.lock()).insert(KeyName::new(key));
    if !ARE_ANY.swap(true, Relaxed) {
        ctx.lock().soon(|ctx| {
            KEYS.borrow(ctx.lock()).clear();
            ARE_ANY.store(false, Relaxed);
        });
    }
}

#[inline]
pub fn has_reclaimed_from(ctx: &Ctx, key: Str) -> bool {
    #[cold]
    fn is_noted(ctx: &Ctx, key: Str) -> bool {
        KEYS.borrow(ctx.lock()).contains(&KeyName::new(&key))
    }
    ARE_ANY.load(Relaxed) && is_noted(ctx, key)
}
