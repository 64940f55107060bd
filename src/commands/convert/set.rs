//! Converting sets.

use super::native::{deadlines, for_each_page};
use super::{replace_native, replace_with_native, require};
use crate::commands::error::Quoted;
use crate::commands::parse::strict_integer;
use crate::commands::set::reply_size;
use crate::commands::{Error, Result, room};
use crate::host::{Ctx, Str, quirks};
use crate::intset::IntSet;
use crate::keyspace::Kind;
use crate::server::{self, rebuild::emit_members};
use crate::set::Set;
use crate::time::Ttl;

pub fn import(ctx: &Ctx, key: Str) -> Result<bool> {
    require(ctx, key, &[(c"SMEMBERS", &[]), (c"ebb.sadd", &["0"])])?;
    let (mut set, mut undated) = (Set::default(), Vec::new());
    for_each_page(ctx, key, [c"SSCAN", c"SMEMBERS"], |ctx, words| {
        if !set.can_take_deadlines(words.len()) {
            return Err(Error::SetFullOfDeadlines);
        }
        let deadlines = deadlines(ctx, key, Kind::Set, words.iter())?;
        for (word, found) in words.iter().map(|word| word.bytes()).zip(deadlines) {
            let member =
                || strict_integer(word).ok_or_else(|| Error::MemberNotInteger(Quoted::new(word)));
            match found {
                Ttl::Missing => {}
                Ttl::Forever => undated.push(member()?),
                Ttl::Until(deadline) => _ = set.put(member()?, Some(deadline)),
            }
        }
        Ok(())
    })?;
    set.absorb(IntSet::from_iter(undated));
    replace_native(ctx, key, set)
}

/// Returns false if every member has lapsed, so that the key is gone.
pub fn export(ctx: &Ctx, key: Str, drop_deadlines: bool) -> Result<bool> {
    require(ctx, key, &[(c"ebb.smembers", &[]), (c"SADD", &["0"])])?;
    let (now, open) = (ctx.now(), ctx.open_quietly(key).read::<Set>()?);
    let Some(set) = open.value() else {
        return Ok(false);
    };
    let (live, has_lapsed) = (set.live(now), set.has_lapsed_members(now));
    if !drop_deadlines && !live.deadline_ranks(&(0..=u64::MAX)).is_empty() {
        return Err(Error::MemberDeadlinesWouldBeLost);
    }
    let (len, ours) = (live.len() as usize, set.bytes());
    let native = len * quirks::native_member_bytes() + reply_size(&live.all());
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
        emit_members(c"SADD", key, &set.stored().to_intset(), emit)
    })?;
    Ok(true)
}
