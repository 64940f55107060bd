//! Commands that read one set.

use fastrand::Rng;

use super::{
    LONGEST, bound, ensure_room_to_sample, read, reply_integers, reply_member,
    reply_member_or_null, reply_members, reply_size, size_of_integers,
};
use crate::commands::parse::{self, Limit, Picks};
use crate::commands::room::bulk_size;
use crate::commands::{Error, Result, cursor, random, room};
use crate::host::{ReplyCtx, Str};
use crate::server;
use crate::set::{Item, Live, Member};

pub fn sismember(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |set| {
        ctx.reply_bool(set.contains(Member::of(&args[2])));
        Ok(())
    })
}

pub fn smismember(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |set| {
        ctx.reply_array(args.len() - 2);
        for &word in &args[2..] {
            ctx.reply_bool(set.contains(Member::of(&word)));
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
        let len = set.len() as usize;
        room::for_items(ctx, len, len, bound(set, len), || reply_size(set))?;
        ctx.reply_set(len);
        reply_members(ctx, set);
        Ok(())
    })
}

pub fn scount(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let range = parse::range(args[2], args[3])?;
    read(ctx, args[1], |set| {
        ctx.reply_count(range.map_or(0, |range| set.integers().within(range).len()) as usize);
        Ok(())
    })
}

pub fn srange(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let (limit, reverse) = Limit::parse_with("REV", &args[4..])?;
    let range = parse::range(args[2], args[3])?;
    read(ctx, args[1], |set| {
        let Some(all) = range.map(|range| set.integers().within(range)) else {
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
        let len = len as usize;
        room::for_reply(ctx, len, len * LONGEST, || size_of_integers(&members))?;
        ctx.reply_array(len);
        match (members.as_bulk(), reverse) {
            (Some(members), false) => reply_integers(ctx, members),
            (Some(members), true) => reply_integers(ctx, members.rev()),
            (None, false) => reply_integers(ctx, members.iter()),
            (None, true) => reply_integers(ctx, members.descending()),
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
        let size = || {
            let mut size = 0;
            set.for_each_by_deadline(first..first + len, |(it, _)| {
                size += AROUND_MEMBER + bulk_size(it.len())
            });
            size
        };
        room::for_items(
            ctx,
            len,
            3 * len,
            len * AROUND_MEMBER + bound(set, len),
            size,
        )?;
        ctx.reply_array(len);
        let mut reply = ctx.unless_cut_off(|(member, deadline): Item| {
            ctx.reply_array(2);
            reply_member(ctx, member);
            ctx.reply_int(deadline.map_or(-1, |at| at.millis() as i64));
        });
        set.for_each_by_deadline(first..first + len, &mut reply);
        Ok(())
    })
}

pub fn sscan<const IS_BARE: bool>(ctx: &ReplyCtx, args: &[Str]) -> Result {
    /// A huge COUNT is often written to mean all, and a set can have billions.
    const LONGEST_PAGE: usize = 1 << 20;
    let cursor = cursor::from_client(parse::cursor(args[2])?, IS_BARE);
    read(ctx, args[1], |set| {
        // Redis does not look at the options of a missing key.
        if set.is_empty() {
            ctx.reply_array(2);
            ctx.reply_digits(0);
            ctx.reply_array(0);
            return Ok(());
        }
        let scan = parse::set::scan(&args[3..])?;
        let mut text = Vec::new();
        let (integers, next) = set.scan(cursor, scan.count.min(LONGEST_PAGE) as u64, |word| {
            text.extend(Some(word).filter(|word| word.spell(|word| scan.matches(word))));
        });
        let mut digits = itoa::Buffer::new();
        let matches = |&member: &i64| scan.matches(digits.format(member).as_bytes());
        let integers: Vec<_> = match integers.as_ref().map(|page| (page, page.as_bulk())) {
            None => Vec::new(),
            Some((_, Some(members))) => members.filter(matches).collect(),
            Some((page, None)) => page.iter().filter(matches).collect(),
        };
        let len = integers.len() + text.len();
        let of_text: usize = text.iter().map(|word| bulk_size(word.len())).sum();
        let size = || {
            of_text
                + integers
                    .iter()
                    .map(|&it| bulk_size(Member::Integer(it).len()))
                    .sum::<usize>()
        };
        room::for_reply(ctx, len, integers.len() * LONGEST + of_text, size)?;
        ctx.reply_array(2);
        ctx.reply_digits(cursor::to_client(next, IS_BARE));
        ctx.reply_array(len);
        reply_integers(ctx, integers.into_iter());
        ctx.reply_each(text.into_iter(), |word| ctx.reply_text(word));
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
                let sample = set.sample(count as u64, &mut rng);
                ctx.reply_array(sample.len() as usize);
                reply_members(ctx, sample.stored());
            }
            Some(Picks::Repeating(count)) => {
                let len = set.len() as usize;
                random::ensure_room_to_repeat(ctx, (count, len), 1, bound(set, len), || {
                    reply_size(set)
                })?;
                ctx.reply_array(count);
                reply_repeating(ctx, set, (count, len), rng);
            }
        }
        Ok(())
    })
}

/// Integers alone are a third the size of members of either kind, and quicker to pick from.
fn reply_repeating(ctx: &ReplyCtx, set: Live, (count, len): (usize, usize), rng: Rng) {
    if set.text().is_missing() {
        let nth = |rank| set.integers().nth(rank as u64);
        let list = || set.integers().to_intset().iter().collect();
        return reply_integers(ctx, random::repeating(rng, (count, len), nth, list));
    }
    let list = || {
        let mut members = Vec::with_capacity(len);
        set.for_each(|member| members.push(member));
        members
    };
    let picks = random::repeating(rng, (count, len), |rank| set.nth(rank as u64), list);
    ctx.reply_each(picks, |member| reply_member(ctx, member));
}
