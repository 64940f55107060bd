//! Commands that read one set.

use super::{
    LONGEST, ensure_room_to_list, ensure_room_to_sample, holds, read, reply_list,
    reply_member_or_null, reply_size, reply_whole,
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
    read(ctx, args[1], |set| reply_whole(ctx, set))
}

pub fn scount(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let range = parse::range(args[2], args[3])?;
    read(ctx, args[1], |set| {
        ctx.reply_count(range.map_or(0, |range| set.within(range).len()) as usize);
        Ok(())
    })
}

pub fn srange(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let (limit, reverse) = Limit::parse_with("REV", &args[4..])?;
    let range = parse::range(args[2], args[3])?;
    read(ctx, args[1], |set| {
        let Some(all) = range.map(|range| set.within(range)) else {
            ctx.reply_array(0);
            return Ok(());
        };
        let len = limit.keeps(all.len() as usize) as u64;
        let skipped = (limit.offset as u64).min(all.len());
        let first = if reverse {
            all.len() - skipped - len
        } else {
            skipped
        };
        let members = all.slice(first..first + len);
        ensure_room_to_list(ctx, &members)?;
        match (members.as_bulk(), reverse) {
            (Some(members), false) => reply_list(ctx, members),
            (Some(members), true) => reply_list(ctx, members.rev()),
            (None, false) => reply_list(ctx, members.iter()),
            (None, true) => reply_list(ctx, members.descending()),
        }
        Ok(())
    })
}

pub fn sdeadlines(ctx: &ReplyCtx, args: &[Str]) -> Result {
    const AROUND_MEMBER: usize = "*2\r\n:70368744177663\r\n".len();
    let limit = Limit::parse(&args[4..])?;
    let millis = parse::millis_range(args[2], args[3])?;
    read(ctx, args[1], |set| {
        let all = millis.map_or(0..0, |millis| set.deadline_ranks(&millis));
        let (first, len) = (
            all.start + limit.offset.min(all.len()),
            limit.keeps(all.len()),
        );
        let dated = || set.by_deadline(first..first + len);
        let size = |(member, _)| AROUND_MEMBER + digits_size(member);
        let at_most = len * (AROUND_MEMBER + LONGEST);
        room::for_items(ctx, len, 3 * len, at_most, || dated().map(size).sum())?;
        ctx.reply_array(len);
        ctx.reply_each(dated(), |(member, deadline)| {
            ctx.reply_array(2);
            ctx.reply_digits(member);
            ctx.reply_int(deadline.millis() as i64);
        });
        Ok(())
    })
}

fn digits_size(member: i64) -> usize {
    room::bulk_size(itoa::Buffer::new().format(member).len())
}

pub fn sscan(ctx: &ReplyCtx, args: &[Str]) -> Result {
    /// A huge COUNT is often written to mean all, and a set can have billions.
    const LONGEST_PAGE: usize = 1 << 20;
    let cursor = ScanCursor(parse::cursor(args[2])?);
    read(ctx, args[1], |set| {
        // Redis does not look at the options of a missing key.
        if set.is_empty() {
            ctx.reply_array(2);
            ctx.reply_digits(0);
            ctx.reply_array(0);
            return Ok(());
        }
        let scan = parse::set::scan(&args[3..])?;
        let (members, next) = set.scan(cursor, scan.count.min(LONGEST_PAGE) as u64);
        let mut digits = itoa::Buffer::new();
        let matches = |&member: &i64| scan.matches(digits.format(member).as_bytes());
        let found: Vec<_> = match members.as_bulk() {
            Some(members) => members.filter(matches).collect(),
            None => members.iter().filter(matches).collect(),
        };
        let size = || found.iter().copied().map(digits_size).sum();
        room::for_reply(ctx, found.len(), found.len() * LONGEST, size)?;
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
                ensure_room_to_sample(ctx, set, count as u64, 0)?;
                reply_list(ctx, set.sample(count as u64, &mut rng).iter());
            }
            Some(Picks::Repeating(count)) => {
                let (len, total) = (set.len() as usize, || reply_size(&set.all()));
                random::ensure_room_to_repeat(ctx, (count, len), 1, len * LONGEST, total)?;
                let (nth, list) = (
                    |rank| set.nth(rank as u64),
                    || set.to_intset().iter().collect(),
                );
                reply_list(ctx, random::repeating(rng, (count, len), nth, list));
            }
        }
        Ok(())
    })
}
