//! Commands that combine sets: they reply with the result, store it or count it.

use super::reply_whole;
use crate::commands::{Error, Result, keeping_history, parse, room};
use crate::host::{Ctx, KeyKind, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{self, Event, Refusal, Write};
use crate::set::{Operands, Set};
use crate::time::Now;

#[derive(Clone, Copy)]
pub enum Operation {
    Intersection,
    Union,
    Difference,
}

impl Operation {
    /// SINTER, SUNION and SDIFF.
    pub fn reply(self, ctx: &ReplyCtx, args: &[Str]) -> Result {
        let result = ctx.read_all(&args[1..], |sets| self.apply(operands(ctx, sets)))??;
        reply_whole(ctx, Set::from(result).stored())
    }

    /// SINTERSTORE, SUNIONSTORE and SDIFFSTORE. The destination loses its value, of any type, and
    /// its TTL. It may be a source, for those are closed by the time it is opened.
    pub fn store(self, ctx: &Ctx, args: &[Str]) -> Result<usize> {
        let (result, now) = ctx.read_all(&args[2..], |sets| {
            let mut operands = operands(ctx, sets);
            if operands.now != Now::EPOCH && ctx.flags().is_replay() {
                operands.now = Now::EPOCH;
            }
            (self.apply(operands), operands.now)
        })?;
        let (result, depends_on_time) = (result?, now != Now::EPOCH);
        if depends_on_time && args[2..].iter().any(|source| **source == *args[1]) {
            expire_before_replacing(ctx, args[1], now)?;
        }
        let mut key = ctx.open_to_write(args[1]);
        let (history, len) = (key.frequency(), result.len());
        if len == 0 && key.kind() == KeyKind::Missing {
            return Ok(0);
        }
        key.unlink();
        if depends_on_time {
            replicate_result(ctx, args, &result);
        } else {
            ctx.replicate_verbatim();
        }
        if len == 0 {
            drop(key);
            server::announce(ctx, args[1], Event::Del);
            return Ok(0);
        }
        let mut write = Write::<Set>::with_key(ctx, args[1], key)?;
        write.changed(self.event());
        *write.value_mut() = result.into();
        keeping_history(ctx, args[1], history, || write.finish());
        Ok(len as usize)
    }

    /// SINTERCARD, SUNIONCARD and SDIFFCARD.
    pub fn count(self, ctx: &ReplyCtx, args: &[Str]) -> Result {
        let (keys, limit) = parse::set::keys_and_limit(args, matches!(self, Self::Union))?;
        let count = ctx.read_counted(keys, |sets| {
            let operands = operands(ctx, sets);
            match self {
                Self::Intersection => operands.intersection_len(limit),
                Self::Union => operands.union_len(limit),
                Self::Difference => operands.difference_len(limit),
            }
        })?;
        ctx.reply_count(count as usize);
        Ok(())
    }

    fn apply(self, operands: Operands) -> Result<IntSet> {
        match self {
            Self::Intersection => Ok(operands.intersection()),
            Self::Union => operands.union().ok_or(Error::SetFull),
            Self::Difference => Ok(operands.difference()),
        }
    }

    fn event(self) -> Event {
        match self {
            Self::Intersection => Event::Sinterstore,
            Self::Union => Event::Sunionstore,
            Self::Difference => Event::Sdiffstore,
        }
    }
}

/// The time is [`Now::EPOCH`] unless a member has lapsed, to the caller.
#[inline(always)]
fn operands<'a>(ctx: &Ctx, sets: &'a [&'a Set]) -> Operands<'a> {
    let are_plain = sets.iter().all(|set| set.as_plain().is_some());
    let now = (!are_plain).then(|| time_if_lapsed(ctx, sets)).flatten();
    let now = now.unwrap_or(Now::EPOCH);
    Operands { sets, now }
}

fn time_if_lapsed(ctx: &Ctx, sets: &[&Set]) -> Option<Now> {
    let now = ctx.now();
    let set = sets.iter().find(|set| set.has_lapsed_members(now))?;
    Some(server::as_seen_by_caller(ctx, Some(*set), now))
}

/// A set that lives on as its own result loses its lapsed members because they have lapsed, so they must
/// be told of. Where they are not this server's to expire, they go with the old value.
#[cold]
fn expire_before_replacing(ctx: &Ctx, key: Str, now: Now) -> Result {
    room::for_reclaiming_all::<Set>(ctx, key, now)?;
    match server::reclaim_all::<Set>(ctx, key, now) {
        Err(refusal @ Refusal::Resharding(_)) => Err(refusal.into()),
        Ok(()) | Err(Refusal::NotOursToExpire(_) | Refusal::WrongType) => Ok(()),
    }
}

/// To a replica nothing has lapsed, so it would come to another result.
#[cold]
fn replicate_result(ctx: &Ctx, args: &[Str], result: &IntSet) {
    let (key, source) = (args[1], args[2]);
    if ctx.has_command(b"UNLINK") {
        ctx.replicate(c"UNLINK", &[key]);
    } else {
        // An empty result deletes a key of any type too.
        ctx.replicate(c"ebb.sdiffstore", &[key, source, source]);
    }
    server::rebuild_members(result, key, &mut |name, args| ctx.replicate(name, args));
}
