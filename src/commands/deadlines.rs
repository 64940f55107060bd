//! The commands that set, read and clear deadlines, which are the same for fields and for members.

use smallvec::SmallVec;

use super::parse::listed;
use super::parse::time::TimeUnit;
use super::{Result, type_first};
use crate::host::{Ctx, ReplyCtx, Str};
use crate::server::{self, DatedWrite, Expiring};

/// What these commands reply for each item.
pub const MISSING: i64 = -2;
pub const NO_DEADLINE: i64 = -1;
pub const REFUSED: i64 = 0;
const DONE: i64 = 1;
pub const DELETED: i64 = 2;

pub type Codes = SmallVec<[i64; 4]>;

/// HEXPIRE, SEXPIRE and their like in the other units.
pub fn expire<T: Expiring>(ctx: &Ctx, args: &[Str], unit: TimeUnit) -> Result<Codes> {
    let now = ctx.now();
    let parsed = listed::expire(T::KIND, args, unit, now);
    let (deadline, when, names) = type_first::<T, _>(ctx, args[1], parsed)?;
    DatedWrite::<T>::run(ctx, args[1], now, names.iter().copied(), |write| {
        let expire = |&name| match write.deadline_of(name) {
            None => MISSING,
            Some(old) if !when.allows(old, deadline) => REFUSED,
            Some(_) if write.expire(name, deadline) => DONE,
            Some(_) => DELETED,
        };
        Ok(names.iter().map(expire).collect())
    })
}

/// HTTL, HEXPIRETIME, STTL, SEXPIRETIME and their like in milliseconds.
pub fn ttl<T: Expiring>(ctx: &ReplyCtx, args: &[Str], unit: TimeUnit) -> Result {
    let key = ctx.open(args[1]).read::<T>()?;
    let (names, now) = (listed::names(T::KIND, &args[2..])?, ctx.now());
    let seen = server::as_seen_by_caller(ctx, key.value(), now);
    ctx.reply_array(names.len());
    for name in names {
        ctx.reply_int(
            match key.value().and_then(|it| it.live_deadline_of(name, seen)) {
                None => MISSING,
                Some(None) => NO_DEADLINE,
                Some(Some(deadline)) => unit.express(deadline, now),
            },
        );
    }
    Ok(())
}

/// HPERSIST and SPERSIST.
pub fn persist<T: Expiring>(ctx: &Ctx, args: &[Str]) -> Result<Codes> {
    let names = type_first::<T, _>(ctx, args[1], listed::names(T::KIND, &args[2..]))?;
    DatedWrite::<T>::run(ctx, args[1], ctx.now(), names.iter().copied(), |write| {
        let persist = |&name| match write.deadline_of(name) {
            None => MISSING,
            Some(None) => NO_DEADLINE,
            Some(Some(_)) => {
                write.persist(name);
                DONE
            }
        };
        Ok(names.iter().map(persist).collect())
    })
}
