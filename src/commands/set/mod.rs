//! The set commands.

pub mod algebra;
pub mod mixed;
pub mod read;
pub mod write;

use super::room::{self, bulk_size};
use super::{Result, routed};
use crate::hash::Field;
use crate::host::{Ctx, ReplyCtx, Str};
use crate::server::Time;
use crate::set::{Live, Member, Set, Span};
use crate::text::Text;

/// Runs `reply` on the set at `key`, without its lapsed members. A missing key is an empty set.
#[inline(always)]
fn read(ctx: &Ctx, key: Str, reply: impl FnOnce(Live) -> Result) -> Result {
    let (key, empty) = (ctx.open(key).read::<Set>()?, &mut None);
    let set = key.value().unwrap_or_else(|| empty.insert(Set::default()));
    reply(live(ctx, set))
}

/// As a reader sees it now.
#[inline(always)]
pub fn live<'a>(ctx: &Ctx, set: &'a Set) -> Live<'a> {
    set.live(Time::for_reading(ctx, set.earliest()).now())
}

/// For putting all of `set` into the one at `key`.
#[inline]
pub(super) fn ensure_takes(ctx: &Ctx, key: Str, set: &Set) -> Result {
    let word = set.text().and_then(|text| text.stored().nth(0));
    word.map_or(Ok(()), |word| {
        word.name
            .spell(|word| routed::ensure_takes_text(ctx, key, word))
    })
}

/// The most bytes of an integer in a reply. No more than that stand around text.
const LONGEST: usize = 27;

/// At least the size of a reply of any `count` different members, without a visit to them.
#[inline(always)]
fn bound(set: Live, count: usize) -> usize {
    count * LONGEST + set.text().bound_on_text(count)
}

/// The bytes of a reply of these integers. It counts those of each number of digits.
fn size_of_integers(members: &Span) -> usize {
    let size = |range, len| members.within(range).len() as usize * bulk_size(len);
    let of_digits = |digits: u32| {
        let (least, next) = (10_i64.pow(digits - 1), 10_i64.checked_pow(digits));
        let (most, lowest) = next.map_or((i64::MAX, i64::MIN), |next| (next - 1, 1 - next));
        size(least..=most, digits as usize) + size(lowest..=-least, 1 + digits as usize)
    };
    size(0..=0, 1) + (1..=19).map(of_digits).sum::<usize>()
}

/// The bytes of a reply of all its members. This visits the text.
pub fn reply_size(set: Live) -> usize {
    let mut size = size_of_integers(&set.integers().all());
    set.text()
        .for_each(|field| size += bulk_size(field.name.len()));
    size
}

/// For `count` different members at random, of which a write replicates so many by name.
#[inline]
fn ensure_room_to_sample(ctx: &Ctx, set: Live, count: u64, replicated: u64) -> Result {
    let (len, count) = (set.len(), count.min(set.len()) as usize);
    let size = || (reply_size(set) as u128 * count as u128 / u128::from(len)) as usize;
    room::for_replicated_reply(ctx, count, replicated as usize, bound(set, count), size)
}

#[inline(always)]
fn reply_member(ctx: &ReplyCtx, member: Member<Text>) {
    member.spell(|member| ctx.reply_bulk(member));
}

fn reply_member_or_null(ctx: &ReplyCtx, member: Option<Member<Text>>) {
    match member {
        Some(member) => reply_member(ctx, member),
        None => ctx.reply_null(),
    }
}

#[inline]
fn reply_integers(ctx: &ReplyCtx, members: impl Iterator<Item = i64>) {
    ctx.reply_each(members, |member| ctx.reply_digits(member));
}

/// All members, after the length that the caller has sent.
#[inline(always)]
fn reply_members(ctx: &ReplyCtx, set: Live) {
    let integers = set.integers().all();
    match integers.as_bulk() {
        Some(members) => reply_integers(ctx, members),
        None => reply_integers(ctx, integers.iter()),
    }
    if !set.text().is_missing() {
        set.text()
            .for_each(ctx.unless_cut_off(|field: Field| ctx.reply_text(field.name)));
    }
}
