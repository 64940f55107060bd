//! Commands that add and remove members.

use super::{finish_counting, holds, reply_member_or_null, reply_set};
use crate::commands::parse::{self, strict_integer};
use crate::commands::{Error, Result, type_first};
use crate::host::{Answer, Ctx, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{self, Event, SET_BATCH, Write};

pub fn sadd(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let members = type_first::<IntSet, _>(ctx, args[1], parse::set::members(&args[2..]))?;
    let mut write = Write::<IntSet>::open(ctx, args[1])?;
    let set = write.value_mut();
    let added = members.iter().filter(|&&member| set.insert(member)).count();
    Ok(finish_counting(write, Event::Sadd, added as u64))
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
    let destination_type = ctx.open_to_write(destination).read::<IntSet>().map(drop);
    let mut from = Write::<IntSet>::open(ctx, source)?;
    if !from.is_empty() {
        destination_type?;
    }
    let found = holds(&from, args[3]);
    if found && *source != *destination {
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
    let count = match args[2..] {
        [] => None,
        [count] => Some(parse::set::pop_count(count)?),
        _ => return Err(Error::Syntax),
    };
    let mut rng = server::rng(ctx);
    let mut write = Write::<IntSet>::open(ctx, args[1])?;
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
