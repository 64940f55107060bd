//! The one function by which lapsed fields leave, whoever noticed them.

use std::iter;

use super::authority;
use super::stream::{self, Entries};
use crate::ebuckets::Now;
use crate::hash::Field;
use crate::host::{Ctx, Str};
use crate::server::state::{STATE, Way};
use crate::server::{Event, HashWrite, Refusal, settings};

/// What a write reclaims besides the fields that it names. More than one, so that writes gain on a
/// backlog and share the fixed cost of replicating and announcing it.
const WRITE_EXTRA: Quota = Quota {
    fields: 8,
    bytes: 8 << 10,
};
/// From this length a hash in which all has lapsed is unlinked whole, and so freed on another
/// thread. It is the length from which the host does that.
const WHOLE_FROM: usize = 65;

/// An amount of reclaiming. Long names and values take time to copy and to free, so they count.
#[derive(Clone, Copy)]
pub struct Quota {
    pub fields: usize,
    pub bytes: usize,
}

impl Quota {
    pub const NONE: Self = Self {
        fields: 0,
        bytes: 0,
    };

    pub fn fills(self, other: Self) -> bool {
        self.fields >= other.fields || self.bytes >= other.bytes
    }
}

/// Expires the lapsed fields among `named`, and then others, soonest first, until they fill `extra`.
/// Ends the write, and returns how much went.
pub fn reclaim<'a>(
    mut write: HashWrite<'a>,
    named: impl Iterator<Item = Str<'a>>,
    extra: Quota,
    way: Way,
) -> Quota {
    let (ctx, key, now, len) = (
        write.ctx(),
        write.key(),
        write.live().now(),
        write.hash().len(),
    );
    let (db, is_primary) = (write.db(), write.flags().is_primary());
    let mut entries = if is_primary {
        Entries::wanted_for(ctx, key)
    } else {
        None
    };
    let fields_matter = entries.is_some() || write.names_fields_in_events();

    let mut others = Quota::NONE;
    let fields = if is_primary
        && !fields_matter
        && len >= WHOLE_FROM
        && write.hash().has_only_lapsed_fields(now)
        && ctx.has_command(b"UNLINK")
    {
        write.expire_whole();
        len
    } else {
        let mut note = |field: Field| {
            if let Some(entries) = &mut entries {
                entries.push(field);
            }
        };
        for name in named {
            if write.has_lapsed(name) {
                write.remove(Event::Hexpired, name, &mut note);
            }
        }
        if !others.fills(extra) {
            write.expire_lapsed(|field| {
                note(field);
                others.fields += 1;
                others.bytes += field.stored_len();
                !others.fills(extra)
            });
        }
        let count = len - write.hash().len();
        write.finish(false);
        count
    };
    if let Some(entries) = entries {
        entries.append(db);
    }
    STATE.borrow(ctx.lock()).stats.reclaimed[way as usize] += fields as u64;
    Quota { fields, ..others }
}

/// Readies a hash that has lapsed fields for a write, and returns it.
#[cold]
pub fn for_write<'a>(
    mut write: HashWrite<'a>,
    mut named: impl Iterator<Item = Str<'a>>,
) -> Result<HashWrite<'a>, Refusal> {
    let (ctx, key, flags, now) = (write.ctx(), write.key(), write.flags(), write.live().now());
    let reopen = || HashWrite::open(ctx, key, ctx.open_quietly(key), Some(flags), now);
    let extra = if !flags.is_primary() {
        // A writable replica drops what its local write needs gone, as the host does with keys.
        Quota::NONE
    } else if authority::may_decide(ctx, flags, &key) {
        WRITE_EXTRA
    } else {
        write.leave_lapsed_fields();
        return Ok(write);
    };
    if flags.is_cluster() && !settings::STREAM.is_empty() {
        drop(write);
        let out_of_reach = stream::is_out_of_reach(ctx, flags, &key);
        write = reopen()?;
        if out_of_reach {
            let must_expire = named.any(|name| write.has_lapsed(name));
            return if must_expire {
                Err(Refusal::Resharding)
            } else {
                Ok(write)
            };
        }
    }
    // This is a whole write of its own. If it empties the hash then the key and its TTL go, as they
    // will on a replica, before the change makes a new one.
    reclaim(write, named, extra, Way::Write);
    reopen()
}

/// Expires all that has lapsed in one hash by `now`, for a write that needs it all gone.
pub fn reclaim_all(ctx: &Ctx, key: Str, now: Now) -> Result<(), Refusal> {
    /// Keeps each replicated command of a sensible length.
    const BATCH: Quota = Quota {
        fields: 1024,
        bytes: 1 << 20,
    };
    let flags = ctx.flags();
    let refusal = if flags.is_primary() && !authority::may_decide(ctx, flags, &key) {
        Some(Refusal::NotOursToExpire)
    } else {
        stream::is_out_of_reach(ctx, flags, &key).then_some(Refusal::Resharding)
    };
    let batch = |ctx: &Ctx| {
        let write = HashWrite::open(ctx, key, ctx.open_quietly(key), Some(flags), now)?;
        if let Some(refusal) = refusal.filter(|_| write.hash().has_lapsed_fields(now)) {
            return Err(refusal);
        }
        Ok(reclaim(write, iter::empty(), BATCH, Way::Write))
    };
    while ctx.step(batch)?.fields > 0 {}
    Ok(())
}
