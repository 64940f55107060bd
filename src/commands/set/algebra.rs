//! Commands that combine sets of ebb's: they reply with the result, store it or count it.

use super::{LONGEST, ensure_takes, reply_members, reply_size};
use crate::commands::room::bulk_size;
use crate::commands::{Error, Result, parse, room};
use crate::hash::Field;
use crate::host::{Ctx, ReplyCtx, Str};
use crate::server::{self, Event, Expiring, Refusal, SetWrite, Time};
use crate::set::{Operands, Operation, Set};
use crate::time::Now;

/// SINTER, SUNION and SDIFF.
pub fn reply(ctx: &ReplyCtx, args: &[Str], operation: Operation) -> Result {
    ctx.read_all(&args[1..], |sets| reply_with(ctx, operation, sets))?
}

#[inline(always)]
pub(super) fn reply_with(ctx: &ReplyCtx, operation: Operation, sets: &[&Set]) -> Result {
    let operands = operands(ctx, operation, sets, time_if_lapsed(ctx, sets))?;
    let (integers, text) = (
        Set::from(operands.integers().ok_or(Error::SetFull)?),
        operands.text(),
    );
    let of_text: usize = text.iter().map(|field| bulk_size(field.name.len())).sum();
    let (count, size) = (integers.len() as usize, || {
        reply_size(integers.stored()) + of_text
    });
    room::for_reply(ctx, count + text.len(), count * LONGEST + of_text, size)?;
    ctx.reply_set(count + text.len());
    reply_members(ctx, integers.stored());
    ctx.reply_each(text.iter(), |field| ctx.reply_text(field.name));
    Ok(())
}

/// SINTERCARD, SUNIONCARD and SDIFFCARD.
pub fn count(ctx: &ReplyCtx, args: &[Str], operation: Operation) -> Result {
    let (keys, limit) = parse::set::keys_and_limit(args, operation == Operation::Union)?;
    ctx.reply_count(ctx.read_counted(keys, |sets| count_of(ctx, operation, sets, limit))? as usize);
    Ok(())
}

#[inline(always)]
pub fn count_of(ctx: &Ctx, operation: Operation, sets: &[&Set], limit: u64) -> u64 {
    let now = time_if_lapsed(ctx, sets).unwrap_or(Now::EPOCH);
    Operands {
        operation,
        sets,
        now,
    }
    .count(limit)
}

/// SINTERSTORE, SUNIONSTORE and SDIFFSTORE. The destination loses its value, of any type, and
/// its TTL. It may be a source, for those are closed by the time it is opened.
pub fn store(ctx: &Ctx, args: &[Str], operation: Operation) -> Result<usize> {
    let result = ctx.read_all(&args[2..], |sets| Combined::of(ctx, operation, sets, false))??;
    ensure_takes(ctx, args[1], &result.set)?;
    result.expire_sources(ctx, args)?;
    Ok(result.store(ctx, args, operation, true))
}

/// The result of a STORE.
pub(super) struct Combined {
    pub set: Set,
    /// The time, if members of its sources had lapsed.
    lapsed_by: Option<Now>,
}

impl Combined {
    #[inline(always)]
    pub fn of(
        ctx: &Ctx,
        operation: Operation,
        sets: &[&Set],
        keeps_deadlines: bool,
    ) -> Result<Self> {
        let lapsed_by = time_if_lapsed(ctx, sets).filter(|_| !ctx.flags().is_replay());
        let set = operands(ctx, operation, sets, lapsed_by)?.to_set(keeps_deadlines);
        Ok(Self {
            set: set.ok_or(Error::SetFull)?,
            lapsed_by,
        })
    }

    /// A set that lives on as its own result loses its lapsed members because they have lapsed, so they must
    /// be told of. Where they are not this server's to expire, they go with the old value.
    #[inline(always)]
    pub fn expire_sources(&self, ctx: &Ctx, args: &[Str]) -> Result {
        let key = args[1];
        let is_source =
            || args[2..].iter().any(|source| **source == *key) && ctx.peek(key).holds::<Set>();
        let Some(now) = self.lapsed_by.filter(|_| is_source()) else {
            return Ok(());
        };
        room::for_reclaiming_all::<Set>(ctx, key, now)?;
        match server::reclaim_all::<Set>(ctx, key, now) {
            Err(refusal @ Refusal::Resharding(_)) => Err(refusal.into()),
            Ok(()) | Err(Refusal::NotOursToExpire(_) | Refusal::WrongType) => Ok(()),
        }
    }

    /// A copy can run the command itself if all sources are ebb's and no deadline has mattered.
    #[inline(always)]
    pub fn store(self, ctx: &Ctx, args: &[Str], operation: Operation, are_all_ours: bool) -> usize {
        let len = self.set.len() as usize;
        let is_verbatim = are_all_ours && self.lapsed_by.is_none() && self.set.earliest().is_none();
        let replicate = |result: &Set| match is_verbatim {
            true => ctx.replicate_verbatim(),
            false => replicate_result(ctx, args, result),
        };
        SetWrite::to(ctx, args[1]).replace(self.set, None, Some(event_of(operation)), replicate);
        len
    }
}

pub(super) fn event_of(operation: Operation) -> Event {
    match operation {
        Operation::Intersection => Event::Sinterstore,
        Operation::Union => Event::Sunionstore,
        Operation::Difference => Event::Sdiffstore,
    }
}

/// The time, if a member of one of the sets has lapsed to the caller.
#[inline(always)]
fn time_if_lapsed(ctx: &Ctx, sets: &[&Set]) -> Option<Now> {
    let earliest = sets.iter().filter_map(|set| set.earliest()).min()?;
    Some(Time::for_reading(ctx, Some(earliest)).now()).filter(|&now| earliest.has_lapsed(now))
}

/// If there is room to list their text. A copy must do what its primary did.
#[inline(always)]
fn operands<'a>(
    ctx: &Ctx,
    operation: Operation,
    sets: &'a [&'a Set],
    lapsed_by: Option<Now>,
) -> Result<Operands<'a>> {
    let now = lapsed_by.unwrap_or(Now::EPOCH);
    let operands = Operands {
        operation,
        sets,
        now,
    };
    match room::for_work(ctx, 3 * size_of::<Field>() * operands.most_text()) {
        Err(error) if !ctx.flags().is_replay() => Err(error),
        _ => Ok(operands),
    }
}

/// Unless the host has UNLINK, the first source must not be native.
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
