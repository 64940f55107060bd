//! Commands that set and delete fields.

use super::{ensure_room, store, write_field};
use crate::commands::parse::hash as parse;
use crate::commands::{Error, Result, reply_bool, type_first};
use crate::hash::Hash;
use crate::host::{Ctx, Str};
use crate::server::{Event, HashWrite};

pub fn hset(ctx: &Ctx, args: &[Str]) -> Result {
    ctx.reply_count(set_pairs(ctx, args)?);
    Ok(())
}

pub fn hmset(ctx: &Ctx, args: &[Str]) -> Result {
    set_pairs(ctx, args)?;
    ctx.reply_status(c"OK");
    Ok(())
}

/// Returns how many fields are new.
fn set_pairs(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let pairs = parse::pairs(args)?;
    HashWrite::run(
        ctx,
        args[1],
        ctx.now(),
        pairs.iter().map(|pair| pair[0]),
        |write| {
            ensure_room(write, pairs.len())?;
            write.replicate_as_is();
            Ok(pairs
                .iter()
                .filter(|&&[name, value]| write.set(Event::Hset, name, value, None))
                .count())
        },
    )
}

pub fn hsetnx(ctx: &Ctx, args: &[Str]) -> Result {
    let added = write_field(ctx, args, ctx.now(), |write, name| {
        ensure_room(write, 1)?;
        Ok(write.live().get(&name).is_none() && write.set(Event::Hset, name, args[3], None))
    })?;
    reply_bool(ctx, added);
    Ok(())
}

pub fn hsetex(ctx: &Ctx, args: &[Str]) -> Result {
    let now = ctx.now();
    let parse::SetEx {
        must_exist,
        expiry,
        max_len,
        pairs,
    } = parse::setex(args, now)?;
    let names = pairs.iter().map(|pair| pair[0]);
    let done = HashWrite::run(ctx, args[1], now, names.clone(), |write| {
        if let Some(wanted) = must_exist
            && names
                .into_iter()
                .any(|name| write.live().get(&name).is_some() != wanted)
        {
            return Ok::<_, Error>(false);
        }
        ensure_room(write, pairs.len())?;
        for &[name, value] in pairs {
            store(write, Event::Hset, name, value, expiry);
        }
        if let Some(max_len) = max_len {
            drop_soonest(ctx, write, max_len);
        }
        Ok(true)
    })?;
    reply_bool(ctx, done);
    Ok(())
}

/// Deletes the live fields with the earliest deadlines, until `max_len` are left or none has one.
fn drop_soonest<'a>(ctx: &'a Ctx, write: &mut HashWrite<'a>, max_len: usize) {
    let excess = write.live().len().saturating_sub(max_len);
    let mut names = Vec::new();
    if excess > 0 {
        write
            .live()
            .for_each_deadline(&(0..=u64::MAX), 0, excess, |field| {
                names.push(ctx.string(field.name))
            });
    }
    for name in names {
        write.delete(name);
    }
}

pub fn hdel(ctx: &Ctx, args: &[Str]) -> Result {
    let names = args[2..].iter().copied();
    HashWrite::run(ctx, args[1], ctx.now(), names.clone(), |write| {
        write.replicate_as_is();
        ctx.reply_count(names.filter(|&name| write.delete(name).is_some()).count());
        Ok(())
    })
}

pub fn hgetdel(ctx: &Ctx, args: &[Str]) -> Result {
    let names = type_first::<Hash, _>(ctx, args[1], parse::fields(&args[2..]))?;
    HashWrite::run(ctx, args[1], ctx.now(), names.iter().copied(), |write| {
        ctx.reply_array(names.len());
        for &name in names {
            ctx.reply_bulk_or_null(
                write
                    .delete(name)
                    .as_ref()
                    .map(|record| record.field().value),
            );
        }
        Ok(())
    })
}

pub fn hcas(ctx: &Ctx, args: &[Str]) -> Result {
    let now = ctx.now();
    let expiry = parse::cas(args, now)?;
    write_field(ctx, args, now, |write, name| {
        if compare(ctx, write, name, args[3]) {
            store(write, Event::Hset, name, args[4], expiry);
        }
        Ok(())
    })
}

pub fn hcad(ctx: &Ctx, args: &[Str]) -> Result {
    write_field(ctx, args, ctx.now(), |write, name| {
        if compare(ctx, write, name, args[3]) {
            write.delete(name);
        }
        Ok(())
    })
}

/// Replies 1 if the field has the expected value, 0 if it has another, and -2 if it is missing.
fn compare(ctx: &Ctx, write: &HashWrite, name: Str, expected: Str) -> bool {
    let equal = write
        .live()
        .get(&name)
        .map(|field| field.value == expected.bytes());
    ctx.reply_int(equal.map_or(-2, i64::from));
    equal == Some(true)
}
