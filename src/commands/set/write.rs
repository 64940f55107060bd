//! Commands that add and remove members.

use super::{ensure_room_to_sample, reply_member_or_null, reply_set};
use crate::codec;
use crate::commands::parse::set::Members;
use crate::commands::parse::time::Expiry;
use crate::commands::parse::{self, strict_integer};
use crate::commands::{Error, Result, payload, room, type_first};
use crate::host::{Answer, Ctx, Key, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{self, SetWrite};
use crate::set::{Live, Set};
use crate::time::{Now, Ttl};

/// For adding `count` members, of which `members` makes a set.
#[inline]
fn ensure_room(set: &Set, count: u64, members: impl FnOnce() -> IntSet) -> Result {
    if set.len() + count <= IntSet::MAX_LEN || set.can_absorb(&members()) {
        Ok(())
    } else {
        Err(Error::SetFull)
    }
}

pub fn sadd(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let (names, members) = (&args[2..], &mut Members::new());
    type_first::<Set, _>(ctx, args[1], parse::set::members(names, members))?;
    SetWrite::run_untimed(ctx, args[1], names, |write| {
        let all = || members.iter().copied().collect();
        ensure_room(write.value(), members.len() as u64, all)?;
        write.replicate_as_is();
        let named = names.iter().zip(&*members);
        Ok(named.filter(|&(&name, &it)| write.insert(name, it)).count())
    })
}

pub fn saddex(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let now = ctx.now();
    let parse::set::AddEx {
        must_exist,
        expiry,
        max_len,
        names,
        is_absolute,
    } = parse::set::addex(args, now)?;
    let members = &mut Members::new();
    type_first::<Set, _>(ctx, args[1], parse::set::members(names, members))?;
    SetWrite::run(ctx, args[1], now, names.iter().copied(), |write| {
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
            _ => {
                ensure_room(write.value(), members.len() as u64, all)?;
                if is_absolute {
                    write.replicate_as_is();
                }
            }
        }
        for (&name, &member) in names.iter().zip(&*members) {
            match expiry {
                Expiry::At(deadline) => write.put(name, member, Some(deadline)),
                Expiry::Clear => write.put(name, member, None),
                Expiry::Keep => write.insert(name, member),
            };
        }
        if let Some(max_len) = max_len {
            write.cut_to(max_len);
        }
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
    SetWrite::run_over(ctx, args[1], touched, |write| {
        ensure_room(write.value(), more.len(), || all().into_owned())?;
        if !write.value().can_take_deadlines(more.dated_len()) {
            return Err(Error::SetFullOfDeadlines);
        }
        write.read_clock();
        if !more.earliest().is_some_and(|at| write.is_past(at)) {
            write.replicate_as_is();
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
    SetWrite::run_untimed(ctx, args[1], &args[2..], |write| {
        write.replicate_as_is();
        Ok(args[2..].iter().filter(|&&name| write.delete(name)).count())
    })
}

pub fn sremrange(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let range = parse::range(args[2], args[3])?;
    let touched = |set: Live| {
        let lapsed: IntSet = (range.clone().into_iter())
            .flat_map(|range| set.lapsed_within(range))
            .collect();
        room::for_reclaiming(ctx, lapsed.len() as usize).map(|()| lapsed)
    };
    SetWrite::run_over(ctx, args[1], touched, |write| {
        Ok((range.clone()).map_or(0, |range| write.remove_range(range)) as usize)
    })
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
    let mut to = Destination::of(ctx, ctx.open_to_write(destination), member);
    if to == Destination::HasItLapsed {
        SetWrite::run_untimed(ctx, destination, &args[3..], |_| Ok::<_, Error>(()))?;
        to = Destination::of(ctx, ctx.open_quietly(destination), member);
    }
    let mut is_there = false;
    SetWrite::move_member(ctx, [source, destination], |from| {
        let found = member.map_or(Ttl::Missing, |member| from.get(member));
        is_there = found.exists();
        match (to, found) {
            (Destination::WrongType, _) if !from.is_empty() => Err(Error::WrongType),
            _ if !is_there || *source == *destination => Ok(None),
            (Destination::Full, _) => Err(Error::SetFull),
            (Destination::FullOfDeadlines, Ttl::Until(_)) => Err(Error::SetFullOfDeadlines),
            _ => Ok(member),
        }
    })?;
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
    SetWrite::run_untimed(ctx, args[1], &[], |write| {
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
