//! Commands that read one set.

use super::{holds, read, reply_list, reply_member_or_null, reply_set};
use crate::commands::parse::{self, Limit, Picks};
use crate::commands::random::{self, bulk_size};
use crate::commands::{Error, Result};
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
        let members = set.members(range.map_or(0..0, |range| set.ranks(range)));
        if reverse {
            reply_list(ctx, members.rev().skip(limit.offset).take(limit.count));
        } else {
            reply_list(ctx, members.skip(limit.offset).take(limit.count));
        }
        Ok(())
    })
}

pub fn sscan(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let cursor = ScanCursor(parse::cursor(args[2])?);
    read(ctx, args[1], |set| {
        // Redis does not look at the options of a missing key.
        let scan = parse::set::scan(if set.is_empty() { &[] } else { &args[3..] })?;
        let (members, next) = set.scan(cursor, scan.count as u64);
        let mut digits = itoa::Buffer::new();
        let found = members.filter(|&member| scan.matches(digits.format(member).as_bytes()));
        ctx.reply_array(2);
        ctx.reply_digits(next.0);
        reply_list(ctx, Vec::from_iter(found).into_iter());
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
                reply_list(ctx, set.sample(count as u64, &mut rng).iter());
            }
            Some(Picks::Repeating(count)) => {
                let member = |rank| set.select(rank as u64).expect("a rank below the length");
                let size = |rank| bulk_size(itoa::Buffer::new().format(member(rank)).len());
                let ranks = random::repeating(rng, set.len() as usize, count, size)?;
                ctx.reply_array(count);
                ranks.for_each(|rank| ctx.reply_digits(member(rank)));
            }
        }
        Ok(())
    })
}
