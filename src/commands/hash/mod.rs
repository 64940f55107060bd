//! The hash commands.

pub mod count;
pub mod expire;
pub mod read;
mod shown;
mod values;
pub mod write;

use std::iter::{self, Once};

use super::parse::time::Expiry;
use super::{Error, Result, room};
use crate::hash::{Hash, Live};
use crate::host::{Ctx, Str};
use crate::server::{Event, HashWrite, Plan, Time};

/// Runs `reply` on the hash at `key`, without its lapsed fields. A missing key is an empty hash.
#[inline]
fn read(ctx: &Ctx, key: Str, reply: impl FnOnce(Live) -> Result) -> Result {
    let key = ctx.open(key).read::<Hash>()?;
    let time = Time::for_reading(ctx, key.value().and_then(Hash::earliest));
    reply(Live::new(key.value(), time.now()))
}

/// For a command that begins `key field`.
#[inline(always)]
fn to_field<'a>(ctx: &'a Ctx, args: &[Str<'a>]) -> Plan<'a, Hash, Once<Str<'a>>> {
    HashWrite::to(ctx, args[1]).touching(iter::once(args[2]))
}

/// For adding so many fields.
#[inline]
fn ensure_not_full(write: &HashWrite, fields: usize) -> Result {
    if write.value().len() + fields > Hash::MAX_LEN {
        return Err(Error::HashFull);
    }
    Ok(())
}

/// For a write that replies with the values of `names`, which it holds a copy of meanwhile.
#[inline]
fn ensure_room_for_values(ctx: &Ctx, hash: Live, names: &[Str]) -> Result {
    // Most are of one field, or of a small hash, and need no second look-up.
    if names.len() == 1 || room::is_ordinary(names.len().saturating_mul(shown::bound(hash, 1))) {
        return Ok(());
    }
    let fields = names.iter().filter_map(|name| hash.get(name));
    let size: usize = fields.map(|field| room::bulk_size(field.value.len())).sum();
    room::for_reply(ctx, names.len(), size, || size)?;
    room::for_work(ctx, 2 * size)
}

/// Sets a field's value, and treats its deadline as `expiry` says.
#[inline]
fn store<'a>(
    write: &mut HashWrite<'a>,
    event: Event,
    name: Str<'a>,
    value: Str<'a>,
    expiry: Expiry,
) {
    let deadline = match expiry {
        Expiry::At(deadline) => return write.set_expiring(event, name, value, deadline),
        Expiry::Keep => write.live().get(&name).and_then(|field| field.deadline),
        Expiry::Clear => None,
    };
    write.set(event, name, value, deadline);
}
