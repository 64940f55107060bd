//! The set commands.

pub mod algebra;
pub mod read;
pub mod write;

use super::Result;
use super::parse::strict_integer;
use super::room::{self, bulk_size};
use crate::host::{Ctx, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::Time;
use crate::set::{Live, Set, Span};

/// Runs `reply` on the set at `key`, without its lapsed members. A missing key is an empty set.
#[inline(always)]
fn read(ctx: &Ctx, key: Str, reply: impl FnOnce(Live) -> Result) -> Result {
    let (key, empty) = (ctx.open(key).read::<Set>()?, &mut None);
    let set = key.value().unwrap_or_else(|| empty.insert(Set::default()));
    reply(set.live(Time::for_reading(ctx, set.earliest()).now()))
}

/// A word that is no integer is in no set.
#[inline(always)]
fn holds(set: Live, word: Str) -> bool {
    strict_integer(&word).is_some_and(|member| set.contains(member))
}

/// The most bytes of a member in a reply.
const LONGEST: usize = 27;

/// The bytes of a reply of these members. It counts those of each number of digits.
pub(super) fn reply_size(members: &Span) -> usize {
    let size = |range, len| members.within(range).len() as usize * bulk_size(len);
    let of_digits = |digits: u32| {
        let (least, next) = (10_i64.pow(digits - 1), 10_i64.checked_pow(digits));
        let (most, lowest) = next.map_or((i64::MAX, i64::MIN), |next| (next - 1, 1 - next));
        size(least..=most, digits as usize) + size(lowest..=-least, 1 + digits as usize)
    };
    size(0..=0, 1) + (1..=19).map(of_digits).sum::<usize>()
}

#[inline]
fn ensure_room_to_list(ctx: &Ctx, members: &Span) -> Result {
    let len = members.len() as usize;
    room::for_reply(ctx, len, len * LONGEST, || reply_size(members))
}

/// For `count` different members at random, of which a write replicates so many by name.
#[inline]
fn ensure_room_to_sample(ctx: &Ctx, set: Live, count: u64, replicated: u64) -> Result {
    let (len, count) = (set.len(), count.min(set.len()) as usize);
    let size = || (reply_size(&set.all()) as u128 * count as u128 / u128::from(len)) as usize;
    room::for_replicated_reply(ctx, count, replicated as usize, count * LONGEST, size)
}

#[inline]
fn reply_members(ctx: &ReplyCtx, members: impl Iterator<Item = i64>) {
    ctx.reply_each(members, |member| ctx.reply_digits(member));
}

fn reply_set(ctx: &ReplyCtx, set: &IntSet) {
    ctx.reply_set(set.len() as usize);
    reply_members(ctx, set.iter());
}

fn reply_list(ctx: &ReplyCtx, members: impl ExactSizeIterator<Item = i64>) {
    ctx.reply_array(members.len());
    reply_members(ctx, members);
}

/// All of a set, if there is room for that.
#[inline(always)]
fn reply_whole(ctx: &ReplyCtx, set: Live) -> Result {
    let members = set.all();
    ensure_room_to_list(ctx, &members)?;
    ctx.reply_set(members.len() as usize);
    match members.as_bulk() {
        Some(members) => reply_members(ctx, members),
        None => reply_members(ctx, members.iter()),
    }
    Ok(())
}

fn reply_member_or_null(ctx: &ReplyCtx, member: Option<i64>) {
    match member {
        Some(member) => ctx.reply_digits(member),
        None => ctx.reply_null(),
    }
}
