//! Commands that add and remove members.

use std::iter::{self, Empty};

use super::{ensure_room_to_sample, reply_member_or_null, reply_set};
use crate::codec;
use crate::commands::parse::set::Members;
use crate::commands::parse::time::{Expiry, TimeUnit};
use crate::commands::parse::{self, strict_integer};
use crate::commands::{Error, Result, payload, room, type_first};
use crate::host::{Answer, Ctx, Key, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{self, LapsedMembers, Plan, SetWrite, Unreclaimed};
use crate::set::{Live, Set};
use crate::time::{Now, Ttl};

/// For adding `count` members, of which `members` makes a set.
#[inline]
fn ensure_not_full(set: &Set, count: u64, members: impl FnOnce() -> IntSet) -> Result {
    if set.len() + count <= IntSet::MAX_LEN || set.can_absorb(&members()) {
        Ok(())
    } else {
        Err(Error::SetFull)
    }
}

/// For the commands that Redis had before members could expire, whose events name no members.
#[inline(always)]
fn to<'a>(ctx: &'a Ctx, key: Str<'a>) -> Plan<'a, Set, Empty<Str<'a>>> {
    SetWrite::to(ctx, key).with_bare_events()
}

pub fn sadd(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let (names, members) = (&args[2..], &mut Members::new());
    type_first::<Set, _>(ctx, args[1], parse::set::members(names, members))?;
    to(ctx, args[1])
        .touching(names.iter().copied())
        .verbatim()
        .run(|write| {
            let all = || members.iter().copied().collect();
            ensure_not_full(write.value(), members.len() as u64, all)?;
            let named = names.iter().zip(&*members);
            Ok(named.filter(|&(&name, &it)| write.insert(name, it)).count())
        })
}

pub fn saddex(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let parse::set::AddEx {
        must_exist,
        expiry,
        max_len,
        names,
        unit,
    } = parse::set::addex(args, ctx.now())?;
    let members = &mut Members::new();
    type_first::<Set, _>(ctx, args[1], parse::set::members(names, members))?;
    let mut plan = SetWrite::to(ctx, args[1]).touching(names.iter().copied());
    if let (Expiry::At(deadline), Some(TimeUnit::PXAT), None, None) =
        (expiry, unit, must_exist, max_len)
    {
        plan = plan.verbatim_giving(Some(deadline));
    }
    plan.run(|write| {
        let live = write.live();
        if must_exist.is_some_and(|wanted| members.iter().any(|&it| live.contains(it) != wanted)) {
            return Ok(false);
        }
        if let Some(max_len) = max_len {
            room::for_deleting(ctx, write.most_named_by_cut(members.len(), max_len))?;
        }
        let all = || members.iter().copied().collect();
        match expiry {
            Expiry::At(deadline) if write.is_past(deadline) => {}
            Expiry::At(_) if !write.value().can_take_deadlines(members.len()) => {
                return Err(Error::SetFullOfDeadlines);
            }
            _ => ensure_not_full(write.value(), members.len() as u64, all)?,
        }
        for (&name, &member) in names.iter().zip(&*members) {
            match expiry {
                Expiry::At(deadline) => write.put(name, member, Some(deadline)),
                Expiry::Clear => write.put(name, member, None),
                Expiry::Keep => write.insert(name, member),
            };
        }
        max_len.inspect(|&max_len| write.cut_to(max_len));
        Ok(write.has_changed())
    })
}

pub fn sload(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    /// Two bytes of payload can become a command of 400 that waits to be replicated. The limit is fixed,
    /// and not one of free memory, so that no copy refuses what its primary took.
    const MOST_DATED: usize = 1 << 16;
    let more = payload(args, codec::set::load)?;
    if more.dated_len() > MOST_DATED {
        return Err(Error::TooManyDeadlinesInPayload);
    }
    let all = || more.stored().to_intset();
    let touched = |set: Live| Ok(set.lapsed_among(&all()));
    let plan = to(ctx, args[1]).touching(LapsedMembers(touched));
    plan.verbatim_giving(more.earliest()).run(|write| {
        ensure_not_full(write.value(), more.len(), || all().into_owned())?;
        if !write.value().can_take_deadlines(more.dated_len()) {
            return Err(Error::SetFullOfDeadlines);
        }
        let mut added = write.absorb(more.undated().into_owned()) as usize;
        // Removals come last, or a replica's key could be empty midway, and lose its TTL.
        for are_past in [false, true] {
            for (member, at) in more.dated(Set::EVERY) {
                if write.is_past(at) == are_past {
                    added += usize::from(write.put(ctx.number(member), member, Some(at)));
                }
            }
        }
        Ok(added)
    })
}

pub fn srem(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let names = args[2..].iter().copied();
    let plan = to(ctx, args[1]).touching(names.clone());
    plan.verbatim()
        .run(|write| Ok(names.filter(|&name| write.delete(name)).count()))
}

pub fn sremrange(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let range = parse::range(args[2], args[3])?;
    let touched = |set: Live| {
        let lapsed: IntSet = (range.clone().into_iter())
            .flat_map(|range| set.lapsed_within(range))
            .collect();
        room::for_reclaiming(ctx, lapsed.len() as usize).map(|()| lapsed)
    };
    to(ctx, args[1])
        .touching(LapsedMembers(touched))
        .run(|write| Ok((range.clone()).map_or(0, |range| write.remove_range(range)) as usize))
}

/// What SMOVE must know of its destination. The two may be one key, so they are never open together.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Destination {
    Ready,
    WrongType,
    Full,
    FullOfDeadlines,
    HasItLapsed,
}

impl Destination {
    #[inline(always)]
    fn of(ctx: &Ctx, key: Key, member: Option<i64>) -> Self {
        let Ok(key) = key.read::<Set>() else {
            return Self::WrongType;
        };
        let is_simple = |set: &Set| set.as_plain().is_some_and(|it| it.len() < IntSet::MAX_LEN);
        match key.value().filter(|set| !is_simple(set)).zip(member) {
            None => Self::Ready,
            Some((set, member)) => Self::of_set(set, member, ctx.now()),
        }
    }

    fn of_set(set: &Set, member: i64, now: Now) -> Self {
        match set.get(member) {
            ttl if ttl.has_lapsed(now) => Self::HasItLapsed,
            Ttl::Missing if set.len() >= IntSet::MAX_LEN => Self::Full,
            Ttl::Missing | Ttl::Forever if !set.can_take_deadlines(1) => Self::FullOfDeadlines,
            _ => Self::Ready,
        }
    }
}

pub fn smove(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let (source, destination, member) = (args[1], args[2], strict_integer(&args[3]));
    let mut target = Destination::of(ctx, ctx.open_to_write(destination), member);
    if target == Destination::HasItLapsed {
        to(ctx, destination)
            .touching(iter::once(args[3]))
            .run(|_| Ok::<_, Error>(()))?;
        target = Destination::of(ctx, ctx.open_quietly(destination), member);
    }
    let plan = to(ctx, source).touching(Unreclaimed);
    let (outcome, from) = plan.run_unannounced::<_, Error>(|write| {
        let found = member.map_or(Ttl::Missing, |member| write.live().get(member));
        match (target, found) {
            (Destination::WrongType, _) if !write.live().is_empty() => Err(Error::WrongType),
            _ if !found.exists() || *source == *destination => Ok((found.exists(), None)),
            (Destination::Full, _) => Err(Error::SetFull),
            (Destination::FullOfDeadlines, Ttl::Until(_)) => Err(Error::SetFullOfDeadlines),
            _ => Ok((true, member.map(|member| write.move_out(member)))),
        }
    })?;
    let (is_there, moving) = outcome?;
    if let Some(moving) = moving {
        let plan = to(ctx, destination).touching(Unreclaimed).used_already();
        let ((), into) = plan.run_unannounced::<_, Error>(|write| write.move_in(moving))?;
        from.announce();
        into.announce();
    }
    Ok(is_there)
}

pub enum Popped {
    One(Option<i64>),
    Many(IntSet),
}

impl Answer for Popped {
    fn send(self, ctx: &ReplyCtx) {
        match self {
            Self::One(member) => reply_member_or_null(ctx, member),
            Self::Many(members) => reply_set(ctx, &members),
        }
    }
}

pub fn spop(ctx: &Ctx, args: &[Str]) -> Result<Popped> {
    let count = match args[2..] {
        [] => None,
        [count] => Some(parse::set::pop_count(count)?),
        _ => return Err(Error::Syntax),
    };
    let mut rng = server::rng(ctx);
    to(ctx, args[1]).run(|write| {
        let Some(count) = count else {
            return Ok(Popped::One(write.pop(1, &mut rng).select(0)));
        };
        let count = count.min(write.live().len());
        // To pop them all is replicated as one range.
        let named = if count < write.value().len() {
            count
        } else {
            0
        };
        ensure_room_to_sample(ctx, write.live(), count, named)?;
        Ok(Popped::Many(write.pop(count, &mut rng)))
    })
}
