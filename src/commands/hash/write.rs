//! Commands that set and delete fields.

use std::ffi::CStr;

use super::values::Values;
use super::{ensure_not_full, ensure_room_for_values, store, to_field};
use crate::codec;
use crate::commands::parse::hash as parse;
use crate::commands::parse::listed;
use crate::commands::parse::time::Expiry;
use crate::commands::{Result, payload, room, type_first};
use crate::hash::Hash;
use crate::host::{Ctx, Str};
use crate::keyspace::Kind;
use crate::server::{self, Event, HashWrite};

pub fn hmset(ctx: &Ctx, args: &[Str]) -> Result<&'static CStr> {
    hset(ctx, args).map(|_| c"OK")
}

pub fn hset(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let pairs = parse::pairs(args)?;
    let plan = HashWrite::to(ctx, args[1]).touching(pairs.iter().map(|pair| pair[0]));
    plan.verbatim().run(|write| {
        ensure_not_full(write, pairs.len())?;
        if pairs.len() > 1 && write.value().is_empty() {
            return Ok(write.fill(pairs, None));
        }
        let is_new = |&&[name, value]: &&[_; 2]| write.set(Event::Hset, name, value, None);
        Ok(pairs.iter().filter(is_new).count())
    })
}

pub fn hsetnx(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    to_field(ctx, args).run(|write| {
        ensure_not_full(write, 1)?;
        Ok(write.live().get(&args[2]).is_none() && write.set(Event::Hset, args[2], args[3], None))
    })
}

pub fn hsetex(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let parse::SetEx {
        condition,
        expiry,
        max_len,
        pairs,
    } = parse::setex(args, ctx.now())?;
    let names = pairs.iter().map(|pair| pair[0]);
    HashWrite::to(ctx, args[1])
        .touching(names.clone())
        .run(|write| {
            let live = write.live();
            if !condition.holds(
                || live.len() > 0,
                names.map(|name| live.get(&name).is_some()),
            ) {
                return Ok(false);
            }
            ensure_not_full(write, pairs.len())?;
            if let Some(max_len) = max_len {
                room::for_deleting(ctx, write.most_named_by_cut(pairs.len(), max_len))?;
            }
            let deadline = match expiry {
                Expiry::At(deadline) => Some(deadline),
                Expiry::Keep | Expiry::Clear => None,
            };
            if pairs.len() > 1
                && write.value().is_empty()
                && !deadline.is_some_and(|at| write.is_past(at))
            {
                write.fill(pairs, deadline);
            } else {
                for &[name, value] in pairs {
                    store(write, Event::Hset, name, value, expiry);
                }
            }
            max_len.inspect(|&max_len| write.cut_to(max_len));
            Ok(true)
        })
}

pub fn hload(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let hash = payload(args, |blocks, version| {
        codec::hash::load(blocks, version, server::limits())
    })?;
    let mut fields = Vec::with_capacity(hash.len());
    hash.for_each(|field| {
        fields.push((ctx.text(field.name), ctx.text(field.value), field.deadline))
    });
    let names = fields.iter().map(|&(name, ..)| name);
    let plan = HashWrite::to(ctx, args[1]).touching(names);
    plan.verbatim_giving(hash.earliest()).run(|write| {
        ensure_not_full(write, fields.len())?;
        // Deletions come last, or a replica's key could be empty midway, and lose its TTL.
        for are_past in [false, true] {
            for &(name, value, deadline) in &fields {
                if deadline.is_some_and(|at| write.is_past(at)) == are_past {
                    let expiry = deadline.map_or(Expiry::Clear, Expiry::At);
                    store(write, Event::Hset, name, value, expiry);
                }
            }
        }
        Ok(fields.len())
    })
}

pub fn hdel(ctx: &Ctx, args: &[Str]) -> Result<usize> {
    let names = args[2..].iter().copied();
    let plan = HashWrite::to(ctx, args[1]).touching(names.clone());
    plan.verbatim()
        .run(|write| Ok(names.filter(|&name| write.delete(name)).count()))
}

pub fn hgetdel(ctx: &Ctx, args: &[Str]) -> Result<Values> {
    let names = type_first::<Hash, _>(ctx, args[1], listed::names(Kind::Hash, &args[2..]))?;
    HashWrite::to(ctx, args[1])
        .touching(names.iter().copied())
        .run(|write| {
            ensure_room_for_values(ctx, write.live(), names)?;
            let mut values = Values::default();
            for &name in names {
                if !write.take(name, &mut |field| values.push(Some(field.value))) {
                    values.push(None);
                }
            }
            Ok(values)
        })
}

pub fn hcas(ctx: &Ctx, args: &[Str]) -> Result<i64> {
    let expiry = parse::cas(args, ctx.now())?;
    if_equal(ctx, args, |write, name| {
        store(write, Event::Hset, name, args[4], expiry);
    })
}

pub fn hcad(ctx: &Ctx, args: &[Str]) -> Result<i64> {
    if_equal(ctx, args, |write, name| _ = write.delete(name))
}

/// For a command that begins `key field expected`. Runs `change` and answers 1 if the field has the
/// expected value. Else it answers 0, or -2 if the field is missing.
fn if_equal<'a>(
    ctx: &'a Ctx,
    args: &[Str<'a>],
    change: impl FnOnce(&mut HashWrite<'a>, Str<'a>),
) -> Result<i64> {
    let name = args[2];
    to_field(ctx, args).run(|write| {
        let field = write.live().get(&name);
        let equal = field.map(|field| field.value.spell(|value| *value == *args[3]));
        if equal == Some(true) {
            change(write, name);
        }
        Ok(equal.map_or(-2, i64::from))
    })
}
