//! The set commands.
//!
//! What a write does to a set depends on no clock, so all but SPOP replicate as they came.

pub mod algebra;
pub mod read;
pub mod write;

use super::Result;
use super::parse::strict_integer;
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

fn reply_set(ctx: &ReplyCtx, set: &IntSet) {
    ctx.reply_set(set.len() as usize);
    set.iter().for_each(|member| ctx.reply_digits(member));
}

fn reply_list(ctx: &ReplyCtx, members: impl ExactSizeIterator<Item = i64>) {
    ctx.reply_array(members.len());
    members.for_each(|member| ctx.reply_digits(member));
}

fn reply_member_or_null(ctx: &ReplyCtx, member: Option<i64>) {
    match member {
        Some(member) => ctx.reply_digits(member),
        None => ctx.reply_null(),
    }
}
