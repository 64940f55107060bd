//! The commands on deadlines that only a hash has.

use super::shown::{self, Shown};
use super::values::Values;
use super::{ensure_room_for_values, read};
use crate::commands::deadlines::NO_DEADLINE;
use crate::commands::parse::hash as parse;
use crate::commands::parse::time::Expiry;
use crate::commands::parse::{Limit, millis_range};
use crate::commands::{Result, type_first};
use crate::hash::Hash;
use crate::host::{Ctx, ReplyCtx, Str};
use crate::server::HashWrite;

pub fn hgetex(ctx: &Ctx, args: &[Str]) -> Result<Values> {
    let (expiry, names) = type_first::<Hash, _>(ctx, args[1], parse::getex(args, ctx.now()))?;
    HashWrite::to(ctx, args[1])
        .touching(names.iter().copied())
        .run(|write| {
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
    let millis = millis_range(args[2], args[3])?;
    read(ctx, args[1], |hash| {
        let Some(millis) = millis else {
            ctx.reply_array(0);
            return Ok(());
        };
        let count = limit.keeps(hash.count_deadlines(&millis));
        shown::ensure_room(ctx, hash, (count, 3 + usize::from(with_values)), || {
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
