//! Commands that read fields and values.

use super::read;
use crate::commands::Result;
use crate::commands::parse::{self, Picks, Scan};
use crate::commands::random::{self, bulk_size};
use crate::hash::{Field, Live};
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
        ctx.reply_array(args.len() - 2);
        for name in &args[2..] {
            ctx.reply_text_or_null(hash.get(name).map(|field| field.value));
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
    read(ctx, args[1], |hash| {
        ctx.reply_map(hash.len());
        hash.for_each(|field| reply_field(ctx, field, true));
        Ok(())
    })
}

pub fn hkeys(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |hash| {
        ctx.reply_array(hash.len());
        hash.for_each(|field| ctx.reply_text(field.name));
        Ok(())
    })
}

pub fn hvals(ctx: &ReplyCtx, args: &[Str]) -> Result {
    read(ctx, args[1], |hash| {
        ctx.reply_array(hash.len());
        hash.for_each(|field| ctx.reply_text(field.value));
        Ok(())
    })
}

pub fn hscan(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let cursor = parse::cursor(args[2])?;
    read(ctx, args[1], |hash| {
        // Redis does not look at the options of a missing key.
        let scan = Scan::parse(if hash.is_missing() { &[] } else { &args[3..] })?;
        let mut found = Vec::new();
        let next = hash.scan(cursor, scan.count, |field| {
            if field.name.spell(|name| scan.matches(name)) {
                found.push(field);
            }
        });
        ctx.reply_array(2);
        ctx.reply_digits(next);
        ctx.reply_array(found.len() * if scan.no_values { 1 } else { 2 });
        found
            .into_iter()
            .for_each(|field| reply_field(ctx, field, !scan.no_values));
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
    read(ctx, *key, |hash| {
        match (picks, hash.len()) {
            (_, 0) => ctx.reply_array(0),
            (Picks::Distinct(count), len) => {
                let ranks = random::distinct(&mut rng, len, count);
                reply_ranks(ctx, hash, ranks.len(), ranks.into_iter(), with_values);
            }
            (Picks::Repeating(count), len) => {
                let size = |field: Field| {
                    bulk_size(field.name.len())
                        + if with_values {
                            bulk_size(field.value.len())
                        } else {
                            0
                        }
                };
                let ranks =
                    random::repeating(rng, len, count, |rank| hash.nth(rank).map_or(0, size))?;
                reply_ranks(ctx, hash, count, ranks, with_values);
            }
        }
        Ok(())
    })
}

/// With values, RESP3 gets a list of pairs and RESP2 a flat one.
fn reply_ranks(
    ctx: &ReplyCtx,
    hash: Live,
    count: usize,
    ranks: impl Iterator<Item = usize>,
    with_values: bool,
) {
    let in_pairs = with_values && ctx.flags().is_resp3();
    ctx.reply_array(if with_values && !in_pairs {
        2 * count
    } else {
        count
    });
    for rank in ranks {
        if in_pairs {
            ctx.reply_array(2);
        }
        reply_field(
            ctx,
            hash.nth(rank).expect("a rank below the length"),
            with_values,
        );
    }
}

fn reply_field(ctx: &ReplyCtx, field: Field, with_value: bool) {
    ctx.reply_text(field.name);
    if with_value {
        ctx.reply_text(field.value);
    }
}
