//! The commands that set, read and clear deadlines, which are the same for fields and for members.

use smallvec::SmallVec;

use super::parse::listed;
use super::parse::time::TimeUnit;
use super::{Result, type_first};
use crate::host::{Ctx, ReplyCtx, Str};
use crate::server::{Expiring, Time, Write};
use crate::time::Ttl;

/// What these commands reply for each item.
pub const MISSING: i64 = -2;
pub const NO_DEADLINE: i64 = -1;
pub const REFUSED: i64 = 0;
const DONE: i64 = 1;
pub const DELETED: i64 = 2;

pub type Codes = SmallVec<[i64; 4]>;

/// HEXPIRE, SEXPIRE and their like in the other units.
pub fn expire<T: Expiring>(ctx: &Ctx, args: &[Str], unit: TimeUnit) -> Result<Codes> {
    let parsed = listed::expire(T::KIND, args, unit, ctx.now());
    let (deadline, when, names) = type_first::<T, _>(ctx, args[1], parsed)?;
    Write::<T>::to(ctx, args[1])
        .touching(names.iter().copied())
        .run(|write| {
            let expire = |&name| match write.ttl_of(name) {
                Ttl::Missing => MISSING,
                old if !when.allows(old.deadline(), deadline) => REFUSED,
                _ if write.expire(name, deadline) => DONE,
                _ => DELETED,
            };
            Ok(names.iter().map(expire).collect())
        })
}

/// HTTL, HEXPIRETIME, STTL, SEXPIRETIME and their like in milliseconds.
pub fn ttl<T: Expiring>(ctx: &ReplyCtx, args: &[Str], unit: TimeUnit) -> Result {
    let key = ctx.open(args[1]).read::<T>()?;
    let (names, now) = (listed::names(T::KIND, &args[2..])?, ctx.now());
    let seen = Time::for_reading(ctx, key.value().and_then(T::earliest)).now();
    ctx.reply_array(names.len());
    for name in names {
        let ttl = key.value().map_or(Ttl::Missing, |value| value.ttl_of(name));
        ctx.reply_int(match ttl.at(seen) {
            Ttl::Missing => MISSING,
            Ttl::Forever => NO_DEADLINE,
            Ttl::Until(deadline) => unit.express(deadline, now),
        });
    }
    Ok(())
}

/// HPERSIST and SPERSIST.
pub fn persist<T: Expiring>(ctx: &Ctx, args: &[Str]) -> Result<Codes> {
    let names = type_first::<T, _>(ctx, args[1], listed::names(T::KIND, &args[2..]))?;
    Write::<T>::to(ctx, args[1])
        .touching(names.iter().copied())
        .run(|write| {
            let persist = |&name| match write.ttl_of(name) {
                Ttl::Missing => MISSING,
                Ttl::Forever => NO_DEADLINE,
                Ttl::Until(_) => {
                    write.persist(name);
                    DONE
                }
            };
            Ok(names.iter().map(persist).collect())
        })
}
