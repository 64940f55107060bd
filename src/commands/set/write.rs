//! Commands that add and remove members.

use std::iter::{self, Empty};

use super::{ensure_room_to_sample, ensure_takes, reply_member_or_null, reply_members};
use crate::codec;
use crate::commands::parse;
use crate::commands::parse::listed::Condition;
use crate::commands::parse::set::Members;
use crate::commands::parse::time::{Expiry, TimeUnit};
use crate::commands::{Error, Result, payload, room, routed, type_first};
use crate::host::{Answer, Ctx, Key, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{self, LapsedMembers, Plan, SetWrite, Unreclaimed};
use crate::set::{Integers, Live, Member, Set};
use crate::time::{Deadline, Now, Ttl};

/// For adding so many integers, of which `members` makes a set, and so much text.
#[inline(always)]
fn ensure_not_full(
    set: &Set,
    (integers, text): (u64, usize),
    members: impl FnOnce() -> IntSet,
) -> Result {
    let fits =
        set.integers().len() + integers <= IntSet::MAX_LEN || set.integers().can_absorb(&members());
    if fits && set.can_take_text(text) {
        Ok(())
    } else {
        Err(Error::SetFull)
    }
}

#[inline(always)]
fn ensure_room_for(set: &Set, members: &Members) -> Result {
    let integers = || {
        members
            .iter()
            .filter_map(|member| member.integer())
            .collect()
    };
    ensure_not_full(set, (members.len() as u64, members.len()), integers)
}

/// Reads members to add to `key`. All must be allowed there, or none is added.
#[inline(always)]
fn members_for<'a>(ctx: &Ctx, key: Str, names: &'a [Str], members: &mut Members<'a>) -> Result {
    let text = parse::set::members(names, members);
    type_first::<Set, _>(
        ctx,
        key,
        text.map_or(Ok(()), |text| routed::ensure_takes_text(ctx, key, text)),
    )
}

/// For the commands that Redis had before members could expire, whose events name no members.
#[inline(always)]
fn to<'a>(ctx: &'a Ctx, key: Str<'a>) -> Plan<'a, Set, Empty<Str<'a>>> {
    SetWrite::to(ctx, key).with_bare_events()
}

pub fn sadd(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let (names, members) = (&args[2..], &mut Members::new());
    members_for(ctx, args[1], names, members)?;
    to(ctx, args[1])
        .touching(names.iter().copied())
        .verbatim()
        .run(|write| {
            ensure_room_for(write.value(), members)?;
            let named = names.iter().zip(&*members);
            Ok(named.filter(|&(&name, &it)| write.insert(name, it)).count())
        })
}

pub fn saddex(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let parse::set::AddEx {
        condition,
        expiry,
        max_len,
        names,
        unit,
    } = parse::set::addex(args, ctx.now())?;
    let members = &mut Members::new();
    members_for(ctx, args[1], names, members)?;
    let mut plan = SetWrite::to(ctx, args[1]).touching(names.iter().copied());
    if let (Expiry::At(deadline), Some(TimeUnit::PXAT), None) = (expiry, unit, max_len)
        && condition == Condition::default()
    {
        plan = plan.verbatim_giving(Some(deadline));
    }
    plan.run(|write| {
        let live = write.live();
        if !condition.holds(
            || !live.is_empty(),
            members.iter().map(|&it| live.contains(it)),
        ) {
            return Ok(false);
        }
        if let Some(max_len) = max_len {
            room::for_deleting(ctx, write.most_named_by_cut(members.len(), max_len))?;
        }
        match expiry {
            Expiry::At(deadline) if write.is_past(deadline) => {}
            Expiry::At(_) if !write.value().integers().can_take_deadlines(members.len()) => {
                return Err(Error::SetFullOfDeadlines);
            }
            _ => ensure_room_for(write.value(), members)?,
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
    let (integers, text) = (more.integers(), more.stored().text());
    if integers.dated_len() > MOST_DATED {
        return Err(Error::TooManyDeadlinesInPayload);
    }
    type_first::<Set, _>(ctx, args[1], ensure_takes(ctx, args[1], &more))?;
    let touched = |set: Live| Ok(set.lapsed_among(&more));
    let plan = to(ctx, args[1]).touching(LapsedMembers(touched));
    plan.verbatim_giving(more.earliest()).run(|write| {
        let all = || integers.stored().to_intset().into_owned();
        ensure_not_full(write.value(), (integers.len(), more.text_len()), all)?;
        if !write
            .value()
            .integers()
            .can_take_deadlines(integers.dated_len())
        {
            return Err(Error::SetFullOfDeadlines);
        }
        let mut added = write.absorb(integers.undated().into_owned()) as usize;
        // Removals come last, or a replica's key could be empty midway, and lose its TTL.
        for are_past in [false, true] {
            let mut add = |member: Member<_>, deadline: Option<Deadline>| {
                if deadline.is_some_and(|at| write.is_past(at)) == are_past {
                    let name = member.spell(|member| ctx.string(member));
                    added += usize::from(match deadline {
                        None => write.insert(name, Member::of(&name)),
                        Some(_) => write.put(name, Member::of(&name), deadline),
                    });
                }
            };
            integers
                .dated(Integers::EVERY)
                .for_each(|(it, at)| add(Member::Integer(it), Some(at)));
            text.for_each(|field| add(Member::Text(field.name), field.deadline));
        }
        Ok(added)
    })
}

/// The second half of an SMOVE from a native set.
pub(super) fn add_one(ctx: &Ctx, key: Str, name: Str, deadline: Option<Deadline>) -> Result {
    let names = [name];
    let members = &mut Members::new();
    members_for(ctx, key, &names, members)?;
    to(ctx, key).touching(iter::once(name)).run(|write| {
        ensure_room_for(write.value(), members)?;
        write.put(name, members[0], deadline);
        Ok(())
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
            .flat_map(|range| set.integers().lapsed_within(range))
            .collect();
        room::for_reclaiming(ctx, lapsed.len() as usize).map(|()| Set::from(lapsed))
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
    fn of(ctx: &Ctx, key: Key, member: Member<&[u8]>) -> Self {
        let Ok(key) = key.read::<Set>() else {
            return Self::WrongType;
        };
        let is_simple =
            |set: &Set| set.earliest().is_none() && set.len() < Integers::MAX_DATED as u64;
        match key.value().filter(|set| !is_simple(set)) {
            None => Self::Ready,
            Some(set) => Self::of_set(set, member, ctx.now()),
        }
    }

    fn of_set(set: &Set, member: Member<&[u8]>, now: Now) -> Self {
        let integers = set.integers();
        match (set.get(member), member) {
            (ttl, _) if ttl.has_lapsed(now) => Self::HasItLapsed,
            (Ttl::Missing, Member::Text(_)) if !set.can_take_text(1) => Self::Full,
            (Ttl::Until(_), _) | (_, Member::Text(_)) => Self::Ready,
            (Ttl::Missing, _) if integers.len() >= IntSet::MAX_LEN => Self::Full,
            _ if !integers.can_take_deadlines(1) => Self::FullOfDeadlines,
            _ => Self::Ready,
        }
    }
}

pub fn smove(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let (source, destination, member) = (args[1], args[2], Member::of(&args[3]));
    let mut target = Destination::of(ctx, ctx.open_to_write(destination), member);
    if target == Destination::HasItLapsed {
        to(ctx, destination)
            .touching(iter::once(args[3]))
            .run(|_| Ok::<_, Error>(()))?;
        target = Destination::of(ctx, ctx.open_quietly(destination), member);
    }
    let plan = to(ctx, source).touching(Unreclaimed);
    let (outcome, from) = plan.run_unannounced::<_, Error>(|write| {
        let found = write.live().get(member);
        match (target, found) {
            (Destination::WrongType, _) if !write.live().is_empty() => Err(Error::WrongType),
            _ if !found.exists() || *source == *destination => Ok((found.exists(), None)),
            (Destination::Full, _) => Err(Error::SetFull),
            (Destination::FullOfDeadlines, Ttl::Until(_)) => Err(Error::SetFullOfDeadlines),
            _ => {
                if let Member::Text(text) = member {
                    routed::ensure_takes_text(ctx, destination, text)?;
                }
                Ok((true, Some(write.move_out(member))))
            }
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
    /// Or none.
    One(Set),
    Many(Set),
}

impl Answer for Popped {
    fn send(self, ctx: &ReplyCtx) {
        match self {
            Self::One(member) => reply_member_or_null(ctx, member.stored().nth(0)),
            Self::Many(members) => {
                ctx.reply_set(members.len() as usize);
                reply_members(ctx, members.stored());
            }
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
            return Ok(Popped::One(write.pop(1, &mut rng)));
        };
        let count = count.min(write.live().len());
        // When all are popped, the integers are replicated as one range.
        let named = if count < write.value().len() {
            count
        } else {
            write.value().text_len() as u64
        };
        ensure_room_to_sample(ctx, write.live(), count, named)?;
        Ok(Popped::Many(write.pop(count, &mut rng)))
    })
}
