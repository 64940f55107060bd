//! The set commands.
//!
//! What a write does to a set depends on no clock, so all but SPOP replicate as they came.

pub mod algebra;
pub mod read;
pub mod write;

use std::ops::Range;

use super::Result;
use super::parse::strict_integer;
use super::room::{self, bulk_size};
use crate::host::{Ctx, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{Event, Write};

/// Runs `reply` on the set at `key`. A missing key is an empty set.
#[inline]
fn read(ctx: &Ctx, key: Str, reply: impl FnOnce(&IntSet) -> Result) -> Result {
    match ctx.open(key).read::<IntSet>()?.value() {
        Some(set) => reply(set),
        None => reply(&IntSet::default()),
    }
}

/// A word that is no integer is in no set.
#[inline]
fn holds(set: &IntSet, word: Str) -> bool {
    strict_integer(&word).is_some_and(|member| set.contains(member))
}

/// Ends a write that added or removed `count` members, and returns that count.
#[inline]
fn finish_counting(mut write: Write<IntSet>, event: Event, count: u64) -> usize {
    let ctx = write.ctx();
    if count > 0 {
        write.changed(event);
    }
    if write.has_changed() {
        ctx.replicate_verbatim();
        write.finish();
    }
    count as usize
}

/// The most bytes of a member in a reply.
const LONGEST: usize = 27;

/// The bytes of a reply of the members with these ranks. It counts those of each number of digits.
pub(super) fn reply_size(set: &IntSet, ranks: Range<u64>) -> usize {
    let size = |members, len| {
        let Range { start, end } = set.ranks(members);
        end.min(ranks.end).saturating_sub(start.max(ranks.start)) as usize * bulk_size(len)
    };
    let of_digits = |digits: u32| {
        let (least, next) = (10_i64.pow(digits - 1), 10_i64.checked_pow(digits));
        let (most, lowest) = next.map_or((i64::MAX, i64::MIN), |next| (next - 1, 1 - next));
        size(least..=most, digits as usize) + size(lowest..=-least, 1 + digits as usize)
    };
    size(0..=0, 1) + (1..=19).map(of_digits).sum::<usize>()
}

#[inline]
fn ensure_room_to_list(ctx: &Ctx, set: &IntSet, ranks: Range<u64>) -> Result {
    let at_most = (ranks.end - ranks.start) as usize * LONGEST;
    room::for_reply(ctx, at_most, || reply_size(set, ranks))
}

/// For `count` different members at random.
#[inline]
fn ensure_room_to_sample(ctx: &Ctx, set: &IntSet, count: u64) -> Result {
    let (len, count) = (set.len(), count.min(set.len()));
    let size = || reply_size(set, 0..len) as u128 * u128::from(count) / u128::from(len);
    room::for_reply(ctx, count as usize * LONGEST, || size() as usize)
}

fn reply_set(ctx: &ReplyCtx, set: &IntSet) {
    ctx.reply_set(set.len() as usize);
    ctx.reply_each(set.iter(), |member| ctx.reply_digits(member));
}

fn reply_list(ctx: &ReplyCtx, members: impl ExactSizeIterator<Item = i64>) {
    ctx.reply_array(members.len());
    ctx.reply_each(members, |member| ctx.reply_digits(member));
}

fn reply_member_or_null(ctx: &ReplyCtx, member: Option<i64>) {
    match member {
        Some(member) => ctx.reply_digits(member),
        None => ctx.reply_null(),
    }
}
