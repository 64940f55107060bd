//! Commands that read one set.

use std::ops::Range;

use super::{
    LONGEST, ensure_room_to_list, ensure_room_to_sample, holds, read, reply_list,
    reply_member_or_null, reply_set, reply_size,
};
use crate::commands::parse::{self, Limit, Picks};
use crate::commands::{Error, Result, random, room};
use crate::host::{ReplyCtx, Str};
use crate::intset::ScanCursor;
use crate::server;

pub fn sismember(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |set| {
        ctx.reply_bool(holds(set, args[2]));
        Ok(())
    })
}

pub fn smismember(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |set| {
        ctx.reply_array(args.len() - 2);
        for &word in &args[2..] {
            ctx.reply_bool(holds(set, word));
        }
        Ok(())
    })
}

pub fn scard(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |set| {
        ctx.reply_count(set.len() as usize);
        Ok(())
    })
}

pub fn smembers(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |set| {
        ensure_room_to_list(ctx, set, 0..set.len())?;
        reply_set(ctx, set);
        Ok(())
    })
}

pub fn scount(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let range = parse::range(args[2], args[3])?;
    read(ctx, args[1], |set| {
        let ranks = range.map_or(0..0, |range| set.ranks(range));
        ctx.reply_count((ranks.end - ranks.start) as usize);
        Ok(())
    })
}

pub fn srange(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let (limit, reverse) = Limit::parse_with("REV", &args[4..])?;
    let range = parse::range(args[2], args[3])?;
    read(ctx, args[1], |set| {
        let Range { start, end } = range.map_or(0..0, |range| set.ranks(range));
        let len = limit.keeps((end - start) as usize) as u64;
        let skipped = (limit.offset as u64).min(end - start);
        let first = if reverse {
            end - skipped - len
        } else {
            start + skipped
        };
        ensure_room_to_list(ctx, set, first..first + len)?;
        let members = set.members(first..first + len);
        if reverse {
            reply_list(ctx, members.rev());
        } else {
            reply_list(ctx, members);
        }
        Ok(())
    })
}

pub fn sscan(ctx: &ReplyCtx, args: &[Str]) -> Result {
    /// A huge COUNT is often written to mean all, and a set can have billions.
    const LONGEST_PAGE: usize = 1 << 20;
    let cursor = ScanCursor(parse::cursor(args[2])?);
    read(ctx, args[1], |set| {
        // Redis does not look at the options of a missing key.
        let scan = parse::set::scan(if set.is_empty() { &[] } else { &args[3..] })?;
        let (members, next) = set.scan(cursor, scan.count.min(LONGEST_PAGE) as u64);
        let mut digits = itoa::Buffer::new();
        let found = members.filter(|&member| scan.matches(digits.format(member).as_bytes()));
        let found = Vec::from_iter(found);
        let size = |&member: &i64| room::bulk_size(digits.format(member).len());
        room::for_reply(ctx, found.len() * LONGEST, || found.iter().map(size).sum())?;
        ctx.reply_array(2);
        ctx.reply_digits(next.0);
        reply_list(ctx, found.into_iter());
        Ok(())
    })
}

pub fn srandmember(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let picks = match args[2..] {
        [] => None,
        [count] => Some(parse::picks(count)?),
        _ => return Err(Error::Syntax),
    };
    let mut rng = server::rng(ctx);
    read(ctx, args[1], |set| {
        match picks {
            None => reply_member_or_null(ctx, set.pick(&mut rng)),
            Some(_) if set.is_empty() => ctx.reply_array(0),
            Some(Picks::Distinct(count)) => {
                ensure_room_to_sample(ctx, set, count as u64)?;
                reply_list(ctx, set.sample(count as u64, &mut rng).iter());
            }
            Some(Picks::Repeating(count)) => {
                let (len, total) = (set.len() as usize, || reply_size(set, 0..set.len()));
                random::ensure_room_to_repeat(ctx, (count, len), len * LONGEST, total)?;
                let (nth, list) = (|rank| set.select(rank as u64), || set.iter().collect());
                reply_list(ctx, random::repeating(rng, (count, len), nth, list));
            }
        }
        Ok(())
    })
}
