//! The one function by which lapsed fields and members leave, whoever noticed them.

use std::iter;

use smallvec::SmallVec;

use super::journal::Change;
use super::stream::{self, Entries};
use super::{Refusal, Write, tracking};
use crate::host::{Ctx, Flags, Str};
use crate::schedule::Entry;
use crate::server::expiring::{Expiring, Item};
use crate::server::state::{STATE, Way};
use crate::server::{Time, authority, settings};
use crate::time::Now;

/// What a write reclaims besides the items that it names. More than one, so that writes gain on a
/// backlog and share the fixed cost of replicating and announcing it.
const WRITE_EXTRA: Quota = Quota {
    items: 8,
    bytes: 8 << 10,
};
/// From this length a value in which all has lapsed is unlinked whole, and so freed on another
/// thread. It is the length from which the host does that.
const WHOLE_FROM: u64 = 65;

/// An amount of reclaiming. Long names and values take time to copy and to free, so they count.
#[derive(Clone, Copy)]
pub struct Quota {
    pub items: usize,
    pub bytes: usize,
}

impl Quota {
    pub const NONE: Self = Self { items: 0, bytes: 0 };

    pub fn fills(self, other: Self) -> bool {
        self.items >= other.items || self.bytes >= other.bytes
    }
}

/// Expires the lapsed items among `named`, and then others, soonest first, until they fill `extra`.
/// Ends the write, and returns how much went.
fn reclaim<'a, T: Expiring>(
    mut write: Write<'a, T>,
    named: impl Iterator<Item = Str<'a>>,
    extra: Quota,
    way: Way,
) -> Quota {
    let (ctx, key, now, len) = (write.ctx, write.name, write.time.now(), write.key.len());
    let (db, is_primary) = (write.key.db(), write.flags().is_primary());
    let mut entries = Entries::wanted_for(ctx, key, T::KIND).filter(|_| is_primary);
    if way == Way::Write && write.key.has_lapsed(now) {
        tracking::note_reclaiming(ctx, &key);
    }
    write.name_items_if_wanted();
    let items_matter = entries.is_some() || write.named.is_some();

    let mut others = Quota::NONE;
    if is_primary
        && !items_matter
        && len >= WHOLE_FROM
        && write.key.has_only_lapsed(now)
        && ctx.has_command(b"UNLINK")
    {
        write.replicate_apart(|ctx, key| ctx.replicate(c"UNLINK", &[key]));
        write.changed(T::DIALECT.expired);
        write.unlinks = true;
    } else {
        let mut note = |item: T::Item<'_>| entries.iter_mut().for_each(|it| it.push(item));
        for name in named {
            if write.has_lapsed(name) {
                write.remove(T::DIALECT.expired, name, &mut note);
            }
        }
        let mut names = SmallVec::<[_; 64]>::new();
        if !others.fills(extra) {
            write.key.pop_lapsed(now, &mut |item| {
                note(item);
                names.push(item.name(ctx));
                others.items += 1;
                others.bytes += item.plain_len();
                !others.fills(extra)
            });
        }
        for name in names {
            write.record(Change::Delete, [name]);
            write.changed_item(T::DIALECT.expired, name);
        }
    }
    let count = if write.unlinks {
        len
    } else {
        len - write.key.len()
    };
    write.close().announce();
    if let Some(entries) = entries {
        entries.append(db);
    }
    STATE.borrow(ctx.lock()).stats.reclaimed[T::KIND as usize][way as usize] += count;
    Quota {
        items: count as usize,
        ..others
    }
}

/// A turn of the key that the schedule has down as due. The caller has checked that this server may decide.
pub fn scheduled<T: Expiring>(
    ctx: &Ctx,
    entry: &Entry,
    flags: Flags,
    now: Now,
    quota: Quota,
    way: Way,
) -> Result<Quota, Refusal> {
    let key = ctx.string(&entry.key);
    let mut write = Write::<T>::reopen(ctx, key, flags, Time::Clock(now))?;
    // An entry is only a hint.
    write.scheduled = Some(entry.deadline);
    Ok(reclaim(write, iter::empty(), quota, way))
}

/// Readies a value that has lapsed items for a write, and returns it.
#[cold]
pub(super) fn for_write<'a, T: Expiring>(
    mut write: Write<'a, T>,
    mut named: impl Iterator<Item = Str<'a>>,
) -> Result<Write<'a, T>, Refusal> {
    let (ctx, key, flags, time) = (write.ctx, write.name, write.flags(), write.time);
    let reopen = || Write::reopen(ctx, key, flags, time);
    let extra = if !flags.is_primary() {
        // A writable replica drops what its local write needs gone, as the host does with keys.
        Quota::NONE
    } else if authority::may_decide(ctx, flags, &key) {
        WRITE_EXTRA
    } else {
        write.leave_lapsed();
        return Ok(write);
    };
    if flags.is_cluster() && !settings::STREAM.is_empty() {
        drop(write);
        let out_of_reach = stream::is_out_of_reach(ctx, flags, &key);
        write = reopen()?;
        if out_of_reach {
            let must_expire = named.any(|name| write.has_lapsed(name));
            return if must_expire {
                Err(Refusal::Resharding(T::KIND))
            } else {
                Ok(write)
            };
        }
    }
    // This is a whole write of its own. If it empties the value then the key and its TTL go, as they
    // will on a replica, before the change makes a new one.
    reclaim(write, named, extra, Way::Write);
    reopen()
}

/// Expires all that has lapsed in one key by `now`, for a write that needs it all gone.
pub fn reclaim_all<T: Expiring>(ctx: &Ctx, key: Str, now: Now) -> Result<(), Refusal> {
    /// Keeps each replicated command of a sensible length.
    const BATCH: Quota = Quota {
        items: 1024,
        bytes: 1 << 20,
    };
    let flags = ctx.flags();
    let refusal = if flags.is_primary() && !authority::may_decide(ctx, flags, &key) {
        Some(Refusal::NotOursToExpire(T::KIND))
    } else {
        stream::is_out_of_reach(ctx, flags, &key).then_some(Refusal::Resharding(T::KIND))
    };
    let batch = |ctx: &Ctx| {
        let write = Write::<T>::reopen(ctx, key, flags, Time::Clock(now))?;
        if let Some(refusal) = refusal.filter(|_| write.value().has_lapsed(now)) {
            return Err(refusal);
        }
        Ok(reclaim(write, iter::empty(), BATCH, Way::Write))
    };
    while ctx.step(batch)?.items > 0 {}
    Ok(())
}
