//! EBB.INFO: how one key is stored.

use super::Result;
use crate::hash::Hash;
use crate::host::{ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::Time;
use crate::set::Set;

pub fn info(ctx: &ReplyCtx, args: &[Str]) -> Result {
    let key = ctx.open(args[1]);
    let found = if key.holds::<Set>() {
        key.read()?.value().map(|set| reply_set(ctx, set))
    } else {
        key.read()?.value().map(|hash| reply_hash(ctx, hash))
    };
    if found.is_none() {
        ctx.reply_null();
    }
    Ok(())
}

fn reply_hash(ctx: &ReplyCtx, hash: &Hash) {
    let now = Time::for_reading(ctx, hash.earliest()).now();
    let (live, ever) = (hash.live(now), 0..=u64::MAX);
    let mut next = None;
    live.for_each_deadline(&ever, 0, 1, |field| next = field.deadline);
    let numbers = [
        ("length", live.len() as i64),
        ("bytes", hash.bytes() as i64),
        ("fields-with-deadline", live.count_deadlines(&ever) as i64),
        (
            "next-deadline",
            next.map_or(-1, |deadline| deadline.millis() as i64),
        ),
    ];
    reply(ctx, hash.encoding(), &numbers);
}

fn reply_set(ctx: &ReplyCtx, set: &Set) {
    let live = set.live(Time::for_reading(ctx, set.earliest()).now());
    let integers = set.integers();
    let leaves = integers.bulk().map(IntSet::leaf_counts).unwrap_or_default();
    let all = live.integers().all();
    let ends: IntSet = all.first().into_iter().chain(all.last()).collect();
    let mut numbers = vec![
        ("width", ends.width() as i64),
        ("length", live.len() as i64),
        ("bytes", set.bytes() as i64),
        ("offset-leaves", leaves.offsets as i64),
        ("run-leaves", leaves.runs as i64),
        ("bitmap-leaves", leaves.bitmaps as i64),
    ];
    if set.text().is_some() {
        numbers.push(("text-members", live.text().len() as i64));
    }
    if set.earliest().is_some() {
        let (dated, mut next) = (live.deadline_ranks(&(0..=u64::MAX)), None);
        live.for_each_by_deadline(dated.start..dated.end.min(dated.start + 1), |(_, at)| {
            next = at
        });
        numbers.extend([
            ("members-with-deadline", dated.len() as i64),
            ("next-deadline", next.map_or(-1, |at| at.millis() as i64)),
        ]);
    }
    reply(ctx, set.encoding(), &numbers);
}

fn reply(ctx: &ReplyCtx, encoding: &str, numbers: &[(&str, i64)]) {
    ctx.reply_map(1 + numbers.len());
    ctx.reply_bulk(b"encoding");
    ctx.reply_bulk(encoding.as_bytes());
    for (name, number) in numbers {
        ctx.reply_bulk(name.as_bytes());
        ctx.reply_int(*number);
    }
}
