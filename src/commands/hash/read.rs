//! Commands that read fields and values.

use smallvec::SmallVec;

use super::read;
use super::shown::{self, Shown};
use crate::commands::parse::{self, Picks, Scan};
use crate::commands::{Result, cursor, random, room};
use crate::hash::Field;
use crate::host::{ReplyCtx, Str};
use crate::server;

pub fn hget(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |hash| {
        ctx.reply_text_or_null(hash.get(&args[2]).map(|field| field.value));
        Ok(())
    })
}

pub fn hmget(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |hash| {
        let value = |name: &Str| hash.get(name).map(|field| field.value);
        let values: SmallVec<[_; 16]> = args[2..].iter().map(value).collect();
        room::for_texts(ctx, values.iter().flatten().copied())?;
        ctx.reply_array(values.len());
        for value in values {
            ctx.reply_text_or_null(value);
        }
        Ok(())
    })
}

pub fn hlen(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |hash| {
        ctx.reply_count(hash.len());
        Ok(())
    })
}

pub fn hexists(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |hash| {
        ctx.reply_bool(hash.get(&args[2]).is_some());
        Ok(())
    })
}

pub fn hstrlen(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |hash| {
        ctx.reply_count(hash.get(&args[2]).map_or(0, |field| field.value.len()));
        Ok(())
    })
}

pub fn hgetall(ctx: &ReplyCtx, args: &[Str]) -> Result {
    list(ctx, args[1], Shown::Both)
}

pub fn hkeys(ctx: &ReplyCtx, args: &[Str]) -> Result {
    list(ctx, args[1], Shown::Names)
}

pub fn hvals(ctx: &ReplyCtx, args: &[Str]) -> Result {
    list(ctx, args[1], Shown::Values)
}

#[inline]
fn list(ctx: &ReplyCtx, key: Str, shown: Shown) -> Result {
    read(ctx, key, |hash| {
        let len = hash.len();
        shown::ensure_room(ctx, hash, (len, shown.width()), || shown.size_of_all(hash))?;
        match shown {
            Shown::Both => ctx.reply_map(len),
            Shown::Names | Shown::Values => ctx.reply_array(len),
        }
        hash.for_each(|field| shown.reply(ctx, field));
        Ok(())
    })
}

pub fn hscan<const IS_BARE: bool>(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let cursor = cursor::from_client(parse::cursor(args[2])?, IS_BARE);
    read(ctx, args[1], |hash| {
        // Redis does not look at the options of a missing key.
        let scan = Scan::parse(if hash.is_missing() { &[] } else { &args[3..] })?;
        room::for_work(ctx, scan.count.min(hash.len()) * size_of::<Field>())?;
        let mut found = Vec::new();
        let next = hash.scan(cursor, scan.count, |field| {
            if field.name.spell(|name| scan.matches(name)) {
                found.push(field);
            }
        });
        let shown = Shown::names_and_values_if(!scan.no_values);
        let size = || found.iter().map(|&field| shown.size(field)).sum();
        shown::ensure_room(ctx, hash, (found.len(), shown.width()), size)?;
        ctx.reply_array(2);
        ctx.reply_digits(cursor::to_client(next, IS_BARE));
        ctx.reply_array(found.len() * shown.width());
        found.into_iter().for_each(|field| shown.reply(ctx, field));
        Ok(())
    })
}

pub fn hrandfield(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let mut rng = server::rng(ctx);
    let [_, key, count, options @ ..] = args else {
        return read(ctx, args[1], |hash| {
            let field = rng.choice(0..hash.len()).and_then(|rank| hash.nth(rank));
            ctx.reply_text_or_null(field.map(|field| field.name));
            Ok(())
        });
    };
    let (picks, with_values) = parse::hash::random_fields(*count, options)?;
    let shown = Shown::names_and_values_if(with_values);
    // A pair can be an array of its own.
    let parts = shown.width() + usize::from(with_values);
    read(ctx, *key, |hash| {
        match (picks, hash.len()) {
            (_, 0) => ctx.reply_array(0),
            (Picks::Distinct(count), len) => {
                room::for_work(ctx, count.min(len) * 3 * size_of::<usize>())?;
                let ranks = random::distinct(&mut rng, len, count);
                let fields = || ranks.iter().filter_map(|&rank| hash.nth(rank));
                let size = || fields().map(|field| shown.size(field)).sum();
                shown::ensure_room(ctx, hash, (ranks.len(), parts), size)?;
                reply_picks(ctx, ranks.len(), fields(), shown);
            }
            (Picks::Repeating(count), len) => {
                let total = || shown.size_of_all(hash);
                random::ensure_room_to_repeat(
                    ctx,
                    (count, len),
                    parts,
                    shown::bound(hash, len),
                    total,
                )?;
                let list = || {
                    let mut fields = Vec::with_capacity(len);
                    hash.for_each(|field| fields.push(field));
                    fields
                };
                let fields = random::repeating(rng, (count, len), |rank| hash.nth(rank), list);
                reply_picks(ctx, count, fields, shown);
            }
        }
        Ok(())
    })
}

/// With values, RESP3 gets a list of pairs and RESP2 a flat one.
fn reply_picks<'a>(
    ctx: &ReplyCtx,
    count: usize,
    fields: impl Iterator<Item = Field<'a>>,
    shown: Shown,
) {
    let in_pairs = shown == Shown::Both && ctx.flags().is_resp3();
    ctx.reply_array(count * if in_pairs { 1 } else { shown.width() });
    ctx.reply_each(fields, |field| {
        if in_pairs {
            ctx.reply_array(2);
        }
        shown.reply(ctx, field);
    });
}
