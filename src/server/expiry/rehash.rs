//! Cron's housekeeping: catching up with rehashing that waited for a save.

use super::authority;
use crate::hash::Hash;
use crate::host::{self, Ctx};
use crate::server::settings;
use crate::server::state::STATE;

/// Buckets split or merged between looks at the clock.
const STEPS: usize = 128;

/// Works for the length of a slice at most.
pub fn catch_up(ctx: &Ctx) {
    let state = || STATE.borrow(ctx.lock());
    if state().owing_rehash.is_empty() {
        return;
    }
    let flags = ctx.flags();
    if flags.has_child() || ctx.is_paused() {
        return;
    }
    let end = host::monotonic() + settings::pace().slice;
    while host::monotonic() < end {
        let Some((db, key)) = state().owing_rehash.pop_first() else {
            return;
        };
        // A read-only replica never deletes a key as it opens it. Any other key that is not this
        // server's to judge is left for later writes.
        if !(flags.is_read_only() || authority::may_decide(ctx, flags, &key)) {
            continue;
        }
        ctx.select(db);
        if let Ok(mut hash) = ctx.open_quietly(ctx.string(&key)).write::<Hash>() {
            hash.rehash(STEPS, settings::policy(false));
            if hash.owes_rehashing() {
                state().owing_rehash.insert((db, key));
            }
        }
    }
}
