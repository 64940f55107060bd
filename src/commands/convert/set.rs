//! Exporting sets.

use super::{Rights, replace_with_native, require};
use crate::commands::set::reply_size;
use crate::commands::{Error, Result, room};
use crate::host::{Ctx, Str, quirks};
use crate::server::{self, rebuild::with_members};
use crate::set::Set;

/// Returns false if every member has lapsed, so that the key is gone.
pub fn export(ctx: &Ctx, key: Str, drop_deadlines: bool, rights: Rights) -> Result<bool> {
    require(
        ctx,
        key,
        &[(c"ebb.smembers", &[]), (c"SADD", &["0"])],
        rights,
    )?;
    let (now, open) = (ctx.now(), ctx.open_quietly(key).read::<Set>()?);
    let Some(set) = open.value() else {
        return Ok(false);
    };
    let (live, has_lapsed) = (set.live(now), set.count_before(now) > 0);
    if !drop_deadlines && !live.deadline_ranks(&(0..=u64::MAX)).is_empty() {
        return Err(Error::MemberDeadlinesWouldBeLost);
    }
    let (len, ours) = (live.len() as usize, set.bytes());
    let native = len * quirks::native_member_bytes() + reply_size(live);
    drop(open);

    room::for_export(ctx, native, ours)?;
    if has_lapsed {
        room::for_reclaiming_all::<Set>(ctx, key, now)?;
        server::reclaim_all::<Set>(ctx, key, now)?;
    }
    if len == 0 {
        return Ok(false);
    }
    replace_with_native(ctx, key, |set: &Set, emit| {
        with_members(key, set.stored(), |args| emit(c"SADD", args))
    })?;
    Ok(true)
}
