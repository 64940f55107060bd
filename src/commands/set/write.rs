//! Commands that add and remove members.

use super::{
    LONGEST, ensure_room_to_sample, finish_counting, holds, reply_member_or_null, reply_set,
};
use crate::codec;
use crate::commands::parse::{self, strict_integer};
use crate::commands::{Error, Result, payload, room, type_first};
use crate::host::{Answer, Ctx, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{self, Event, SET_BATCH, Write};

pub fn sadd(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let members = type_first::<IntSet, _>(ctx, args[1], parse::set::members(&args[2..]))?;
    let mut write = Write::<IntSet>::open(ctx, args[1])?;
    let set = write.value_mut();
    let is_near_the_limit = set.len() + members.len() as u64 > IntSet::MAX_LEN;
    if is_near_the_limit && !IntSet::can_unite(&[set, &members.iter().copied().collect()]) {
        return Err(Error::SetFull);
    }
    let added = members.iter().filter(|&&member| set.insert(member)).count();
    Ok(finish_counting(write, Event::Sadd, added as u64))
}

pub fn sload(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let more = payload(args, codec::set::load)?;
    let mut write = Write::<IntSet>::open(ctx, args[1])?;
    let (len, set) = (write.len(), write.value_mut());
    if !IntSet::can_unite(&[set, &more]) {
        return Err(Error::SetFull);
    }
    set.absorb(more);
    let added = set.len() - len;
    Ok(finish_counting(write, Event::Sadd, added))
}

pub fn srem(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let members = args[2..].iter().filter_map(|word| strict_integer(word));
    let mut write = Write::<IntSet>::open(ctx, args[1])?;
    let set = write.value_mut();
    let removed = members.filter(|&member| set.remove(member)).count();
    Ok(finish_counting(write, Event::Srem, removed as u64))
}

pub fn sremrange(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let range = parse::range(args[2], args[3])?;
    let mut write = Write::<IntSet>::open(ctx, args[1])?;
    match (range, write.len()) {
        // The host frees a large set on another thread.
        (Some(range), len @ 1..) if write.ranks(range.clone()) == (0..len) => {
            write.changed(Event::Srem);
            ctx.replicate_verbatim();
            write.finish_by_unlinking();
            Ok(len as usize)
        }
        (range, _) => {
            let removed = range.map_or(0, |range| write.value_mut().remove_range(range));
            Ok(finish_counting(write, Event::Srem, removed))
        }
    }
}

pub fn smove(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let (source, destination) = (args[1], args[2]);
    // The two may be one key, so they are never open together.
    let is_full = |to: &IntSet| to.len() >= IntSet::MAX_LEN && !holds(to, args[3]);
    let to = ctx.open_to_write(destination).read::<IntSet>();
    let is_full = to.map(|to| to.value().is_some_and(is_full));
    let mut from = Write::<IntSet>::open(ctx, source)?;
    let is_full = !from.is_empty() && is_full?;
    let found = holds(&from, args[3]);
    if found && is_full {
        return Err(Error::SetFull);
    } else if found && *source != *destination {
        let member = parse::integer(args[3])?;
        from.value_mut().remove(member);
        from.changed(Event::Srem);
        ctx.replicate_verbatim();
        let from = from.close(false);

        let mut to = Write::<IntSet>::with_key(ctx, destination, ctx.open_quietly(destination))?;
        if to.value_mut().insert(member) {
            to.changed(Event::Sadd);
        }
        let to = to.close(false);
        from.announce();
        to.announce();
    }
    Ok(found)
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
    /// The bytes of a member in the reply, and in the command that waits to be replicated.
    const WHILE_POPPED: usize = LONGEST + 56;
    let count = match args[2..] {
        [] => None,
        [count] => Some(parse::set::pop_count(count)?),
        _ => return Err(Error::Syntax),
    };
    let mut rng = server::rng(ctx);
    let mut write = Write::<IntSet>::open(ctx, args[1])?;
    if let Some(count) = count {
        ensure_room_to_sample(ctx, &write, count)?;
    }
    if let Some(count) = count.filter(|&count| count < write.len()) {
        room::for_work(ctx, count as usize * WHILE_POPPED)?;
    }
    let popped = write.value_mut().pop(count.unwrap_or(1), &mut rng);
    if !popped.is_empty() {
        replicate_removal(&write, &popped);
        write.changed(Event::Spop);
        write.finish();
    }
    Ok(match count {
        Some(_) => Popped::Many(popped),
        None => Popped::One(popped.select(0)),
    })
}

/// A replica would pick other members, so it is told which went.
fn replicate_removal(write: &Write<IntSet>, removed: &IntSet) {
    let (ctx, key) = (write.ctx(), write.name());
    if write.is_empty() && removed.len() > SET_BATCH as u64 {
        let (min, max) = (ctx.string(b"-inf"), ctx.string(b"+inf"));
        ctx.replicate(c"ebb.sremrange", &[key, min, max]);
    } else {
        server::emit_members(c"ebb.srem", key, removed, |command, args| {
            ctx.replicate(command, args);
        });
    }
}
