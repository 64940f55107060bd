//! Commands that set and read deadlines.

use smallvec::SmallVec;

use super::shown::{self, Shown};
use super::values::Values;
use super::{ensure_room_for_values, read};
use crate::commands::parse::hash as parse;
use crate::commands::parse::time::{Expiry, TimeUnit};
use crate::commands::parse::{Limit, range};
use crate::commands::{Result, type_first};
use crate::hash::Hash;
use crate::host::{Ctx, ReplyCtx, Str};
use crate::server::HashWrite;

/// What these commands reply for each field.
pub const NO_FIELD: i64 = -2;
pub const NO_DEADLINE: i64 = -1;
pub const REFUSED: i64 = 0;
const DONE: i64 = 1;
pub const DELETED: i64 = 2;

pub type Codes = SmallVec<[i64; 4]>;

/// HEXPIRE, HPEXPIRE, HEXPIREAT and HPEXPIREAT.
pub fn hexpire(ctx: &Ctx, args: &[Str], unit: TimeUnit) -> Result<Codes> {
    let now = ctx.now();
    let (deadline, when, names) =
        type_first::<Hash, _>(ctx, args[1], parse::expire(args, unit, now))?;
    HashWrite::run(ctx, args[1], now, names.iter().copied(), |write| {
        let expire = |&name| match write
            .live()
            .get(Str::bytes(name))
            .map(|field| field.deadline)
        {
            None => NO_FIELD,
            Some(old) if !when.allows(old, deadline) => REFUSED,
            Some(_) if write.expire(name, deadline) => DONE,
            Some(_) => DELETED,
        };
        Ok(names.iter().map(expire).collect())
    })
}

/// HTTL, HPTTL, HEXPIRETIME and HPEXPIRETIME.
pub fn httl(ctx: &ReplyCtx, args: &[Str], unit: TimeUnit) -> Result {
    read(ctx, args[1], |hash| {
        let (names, now) = (parse::fields(&args[2..])?, ctx.now());
        ctx.reply_array(names.len());
        for name in names {
            ctx.reply_int(match hash.get(name).map(|field| field.deadline) {
                None => NO_FIELD,
                Some(None) => NO_DEADLINE,
                Some(Some(deadline)) => unit.express(deadline, now),
            });
        }
        Ok(())
    })
}

pub fn hpersist(ctx: &Ctx, args: &[Str]) -> Result<Codes> {
    let names = type_first::<Hash, _>(ctx, args[1], parse::fields(&args[2..]))?;
    HashWrite::run(ctx, args[1], ctx.now(), names.iter().copied(), |write| {
        let persist = |&name| match write
            .live()
            .get(Str::bytes(name))
            .map(|field| field.deadline)
        {
            None => NO_FIELD,
            Some(None) => NO_DEADLINE,
            Some(Some(_)) => {
                write.persist(name);
                DONE
            }
        };
        Ok(names.iter().map(persist).collect())
    })
}

pub fn hgetex(ctx: &Ctx, args: &[Str]) -> Result<Values> {
    let now = ctx.now();
    let (expiry, names) = type_first::<Hash, _>(ctx, args[1], parse::getex(args, now))?;
    HashWrite::run(ctx, args[1], now, names.iter().copied(), |write| {
        ensure_room_for_values(ctx, write.live(), names)?;
        let mut values = Values::default();
        for &name in names {
            let field = write.live().get(&name);
            values.push(field.map(|field| field.value));
            match (field.map(|field| field.deadline), expiry) {
                (Some(_), Expiry::At(deadline)) => _ = write.expire(name, deadline),
                (Some(Some(_)), Expiry::Clear) => write.persist(name),
                _ => {}
            }
        }
        Ok(values)
    })
}

pub fn hdeadlines(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let (limit, with_values) = Limit::parse_with("WITHVALUES", &args[4..])?;
    let millis = range(args[2], args[3])?.filter(|range| *range.end() >= 0);
    read(ctx, args[1], |hash| {
        let Some(millis) = millis.map(|range| *range.start().max(&0) as u64..=*range.end() as u64)
        else {
            ctx.reply_array(0);
            return Ok(());
        };
        let count = limit.keeps(hash.count_deadlines(&millis));
        shown::ensure_room(ctx, hash, count, || {
            let (shown, mut size) = (Shown::names_and_values_if(with_values), 0);
            let add = |field| size += "*2\r\n:1700000000000\r\n".len() + shown.size(field);
            hash.for_each_deadline(&millis, limit.offset, limit.count, add);
            size
        })?;
        ctx.reply_array(count);
        hash.for_each_deadline(&millis, limit.offset, limit.count, |field| {
            ctx.reply_array(2 + usize::from(with_values));
            ctx.reply_text(field.name);
            ctx.reply_int(
                field
                    .deadline
                    .map_or(NO_DEADLINE, |deadline| deadline.millis() as i64),
            );
            if with_values {
                ctx.reply_text(field.value);
            }
        });
        Ok(())
    })
}
