//! Commands that combine sets: they reply with the result, store it or count it.

use super::reply_whole;
use crate::commands::{Error, Result, parse, room};
use crate::host::{Ctx, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{self, Event, Expiring, Refusal, SetWrite, Time};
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
        let result = ctx.read_all(&args[1..], |sets| {
            self.apply(operands(sets, time_if_lapsed(ctx, sets)))
        })??;
        reply_whole(ctx, Set::from(result).stored())
    }

    /// SINTERSTORE, SUNIONSTORE and SDIFFSTORE. The destination loses its value, of any type, and
    /// its TTL. It may be a source, for those are closed by the time it is opened.
    pub fn store(self, ctx: &Ctx, args: &[Str]) -> Result<usize> {
        let (result, lapsed_by) = ctx.read_all(&args[2..], |sets| {
            let now = time_if_lapsed(ctx, sets).filter(|_| !ctx.flags().is_replay());
            (self.apply(operands(sets, now)), now)
        })?;
        let (result, key) = (Set::from(result?), args[1]);
        if let Some(now) = lapsed_by.filter(|_| args[2..].iter().any(|source| **source == *key)) {
            expire_before_replacing(ctx, key, now)?;
        }
        let len = result.len() as usize;
        SetWrite::to(ctx, key).replace(
            result,
            None,
            Some(self.event()),
            |result| match lapsed_by {
                Some(_) => replicate_result(ctx, args, result),
                None => ctx.replicate_verbatim(),
            },
        );
        Ok(len)
    }

    /// SINTERCARD, SUNIONCARD and SDIFFCARD.
    pub fn count(self, ctx: &ReplyCtx, args: &[Str]) -> Result {
        let (keys, limit) = parse::set::keys_and_limit(args, matches!(self, Self::Union))?;
        let count = ctx.read_counted(keys, |sets| {
            let operands = operands(sets, time_if_lapsed(ctx, sets));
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

/// The time, if a member of one of the sets has lapsed to the caller.
#[inline(always)]
fn time_if_lapsed(ctx: &Ctx, sets: &[&Set]) -> Option<Now> {
    let earliest = sets.iter().filter_map(|set| set.earliest()).min()?;
    Some(Time::for_reading(ctx, Some(earliest)).now()).filter(|&now| earliest.has_lapsed(now))
}

#[inline(always)]
fn operands<'a>(sets: &'a [&'a Set], lapsed_by: Option<Now>) -> Operands<'a> {
    let now = lapsed_by.map_or(Time::Unread, Time::Clock).now();
    Operands { sets, now }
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
fn replicate_result(ctx: &Ctx, args: &[Str], result: &Set) {
    let (key, source) = (args[1], args[2]);
    if ctx.has_command(b"UNLINK") {
        ctx.replicate(c"UNLINK", &[key]);
    } else {
        // An empty result deletes a key of any type too.
        ctx.replicate(c"ebb.sdiffstore", &[key, source, source]);
    }
    result.rebuild(key, &mut |name, args| ctx.replicate(name, args));
}
