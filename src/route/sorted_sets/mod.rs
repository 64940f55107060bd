//! The host's commands that combine sorted sets, for sources among which are sets of ebb's.

mod source;

use std::collections::HashMap;
use std::ffi::CStr;

use super::access;
use crate::commands::parse::sorted_sets::{self as parse, Aggregate, Options, Purpose};
use crate::commands::set::algebra::count_of;
use crate::commands::{Result, native, room, routed};
use crate::host::{Ctx, Incoming, OwnedStr, ReplyCtx, Str};
use crate::keyspace::Kind;
use crate::server::Event;
use crate::server::rebuild::SET_BATCH;
use crate::set::{Operation, Set};
use source::Source;

type Scored = (Box<[u8]>, f64);

#[derive(Clone, Copy)]
pub struct Variant(pub Operation, pub Purpose);

impl Variant {
    /// The host's own.
    fn name(self) -> &'static CStr {
        match self {
            Self(_, Purpose::Count) => c"zintercard",
            Self(Operation::Intersection, Purpose::Reply) => c"zinter",
            Self(Operation::Union, Purpose::Reply) => c"zunion",
            Self(Operation::Difference, Purpose::Reply) => c"zdiff",
            Self(_, Purpose::Store) => self.event().describe().1,
        }
    }

    fn event(self) -> Event {
        match self.0 {
            Operation::Intersection => Event::Zinterstore,
            Operation::Union => Event::Zunionstore,
            Operation::Difference => Event::Zdiffstore,
        }
    }

    /// Whether a source is routed. What does not parse so far is for the host to refuse.
    pub fn takes(self, command: &Incoming) -> bool {
        let args = Vec::from_iter((0..).map_while(|at| command.arg(at)));
        let is_routed = |key: &&[u8]| routed::matches(command.lock(), Kind::Set, key);
        parse::sources(&args, self.1).is_ok_and(|(keys, _)| keys.iter().any(is_routed))
    }

    /// Whether no source is ebb's. If so, the user may run it.
    pub fn is_for_host(self, ctx: &Ctx, args: &[Str]) -> Result<bool> {
        let (keys, _) = parse::sources(args, self.1)?;
        let all = self.keys(args, keys);
        ctx.check_slots(&all)?;
        if keys.iter().any(|&key| ctx.peek(key).holds::<Set>()) {
            return Ok(false);
        }
        self.check_user(ctx, args)?;
        Ok(ctx.check_keys(&all).map(|_| true)?)
    }

    fn keys<'a>(self, args: &[Str<'a>], sources: &[Str<'a>]) -> Vec<Str<'a>> {
        [&args[1..][..usize::from(self.1 == Purpose::Store)], sources].concat()
    }

    fn check_user(self, ctx: &Ctx, args: &[Str]) -> Result {
        let bare = [&[ctx.string(self.name().to_bytes())], &args[1..]].concat();
        access::require_whole(ctx, &ctx.caller(), &bare)
    }

    /// The sources with their weights, in the order in which they are combined.
    fn open<'a>(self, ctx: &Ctx, args: &[Str<'a>]) -> Result<(Vec<(Source<'a>, f64)>, Options)> {
        let (keys, options) = parse::sources(args, self.1)?;
        self.check_user(ctx, args)?;
        let checked = match self.1 {
            Purpose::Store => ctx.check_keys(&self.keys(args, keys))?,
            Purpose::Reply | Purpose::Count => ctx.check_counted(keys)?,
        };
        let open = |&key| Source::of(ctx, key, checked);
        let sources: Vec<_> = keys.iter().map(open).collect::<Result<_>>()?;
        let options = parse::options(options, (self.0, self.1), keys.len(), Str::to_double)?;
        let mut sources = Vec::from_iter(sources.into_iter().zip(options.weights.iter().copied()));
        if self.0 != Operation::Difference {
            // The host adds in this order too, which decides the last digits of a sum.
            sources.sort_by_key(|(source, _)| source.len);
        }
        Ok((sources, options))
    }

    /// The result, in the order of a sorted set.
    fn combine(self, ctx: &Ctx, args: &[Str]) -> Result<(Vec<Scored>, Options)> {
        let (sources, options) = self.open(ctx, args)?;
        let mut rows = match self.0 {
            Operation::Intersection => intersect(ctx, &sources, options.aggregate)?,
            Operation::Union => unite(ctx, &sources, options.aggregate)?,
            Operation::Difference => subtract(ctx, &sources)?,
        };
        rows.sort_unstable_by(|one, other| {
            let by_score = one.1.partial_cmp(&other.1).expect("no score is NaN");
            by_score.then_with(|| one.0.cmp(&other.0))
        });
        Ok((rows, options))
    }

    pub fn count(self, ctx: &ReplyCtx, args: &[Str]) -> Result {
        let (sources, Options { limit, .. }) = self.open(ctx, args)?;
        let ours: Option<Vec<_>> = sources.iter().map(|(source, _)| source.if_ours()).collect();
        ctx.reply_count(match ours {
            Some(keys) => ctx
                .read_all_again(&keys, |sets| count_of(ctx, self.0, sets, limit as u64))?
                as usize,
            None if sources[0].0.surely_shares(ctx, &sources[1..], limit)? => limit,
            None => intersect(ctx, &sources, Aggregate::Sum)?.len().min(limit),
        });
        Ok(())
    }

    pub fn reply(self, ctx: &ReplyCtx, args: &[Str]) -> Result {
        /// A score, and the array around a pair.
        const AROUND: usize = 36;
        let (rows, Options { with_scores, .. }) = self.combine(ctx, args)?;
        let (width, in_pairs) = (
            1 + usize::from(with_scores),
            with_scores && ctx.flags().is_resp3(),
        );
        let size = rows
            .iter()
            .map(|row| room::bulk_size(row.0.len()) + (width - 1) * AROUND)
            .sum();
        room::for_reply(ctx, rows.len() * width, size, || size)?;
        ctx.reply_array(rows.len() * if in_pairs { 1 } else { width });
        ctx.reply_each(rows.into_iter(), |(member, score)| {
            if in_pairs {
                ctx.reply_array(2);
            }
            ctx.reply_bulk(&member);
            if with_scores {
                ctx.reply_double(score);
            }
        });
        Ok(())
    }

    /// A copy might see other members as lapsed, so it is sent the result.
    pub fn store(self, ctx: &Ctx, args: &[Str]) -> Result<usize> {
        /// What a member of a large sorted set takes beyond its bytes.
        const STORED_MEMBER: usize = 80;
        let (key, (rows, _)) = (args[1], self.combine(ctx, args)?);
        let size = rows.iter().map(|row| STORED_MEMBER + row.0.len()).sum();
        room::for_export(ctx, size, 0)?;
        native::ensure_present(ctx, c"unlink")?;
        native::ensure_present(ctx, c"zadd")?;
        native::replace(ctx, key, self.event(), || {
            for batch in rows.chunks(SET_BATCH) {
                let (mut open, mut words) = (ctx.open_quietly(key), Vec::new());
                for (member, score) in batch {
                    // Only a large sorted set keeps the sign of a zero, and a copy's may be large sooner.
                    let (member, score) = (OwnedStr::new(member), score + 0.0);
                    open.add_scored(score, member.as_str());
                    words.extend([OwnedStr::new(format!("{score:e}").as_bytes()), member]);
                }
                ctx.replicate(c"ZADD", &[&[key], OwnedStr::as_strs(&words)].concat());
            }
        });
        Ok(rows.len())
    }
}

impl Aggregate {
    fn weigh(self, score: f64, weight: f64) -> f64 {
        if self == Self::Count {
            weight
        } else {
            score * weight
        }
    }

    /// `total` is never NaN, and nor is the result.
    fn add(self, total: f64, weighed: f64) -> f64 {
        match self {
            Self::Sum | Self::Count => or_zero(total + weighed),
            Self::Min if weighed < total => weighed,
            Self::Max if weighed > total => weighed,
            Self::Min | Self::Max => total,
        }
    }
}

/// Infinity times zero, and the sum of both infinities, count as 0.
fn or_zero(score: f64) -> f64 {
    if score.is_nan() { 0.0 } else { score }
}

fn unite(ctx: &Ctx, sources: &[(Source, f64)], aggregate: Aggregate) -> Result<Vec<Scored>> {
    let mut totals = HashMap::<Box<[u8]>, f64>::new();
    for &(source, weight) in sources {
        source.for_each(ctx, |member, score| {
            let score = or_zero(aggregate.weigh(score, weight));
            match totals.get_mut(member) {
                Some(total) => *total = aggregate.add(*total, score),
                None => _ = totals.insert(member.into(), score),
            }
        })?;
    }
    Ok(totals.into_iter().collect())
}

/// The first source is the smallest.
fn intersect(ctx: &Ctx, sources: &[(Source, f64)], aggregate: Aggregate) -> Result<Vec<Scored>> {
    let (mut rows, (first, weight)) = (Vec::<Scored>::new(), sources[0]);
    first.for_each(ctx, |member, score| {
        rows.push((member.into(), or_zero(aggregate.weigh(score, weight))))
    })?;
    for &(source, weight) in &sources[1..] {
        let members = Vec::from_iter(rows.iter().map(|row| &*row.0));
        let mut scores = source.scores(ctx, &members)?.into_iter();
        rows.retain_mut(|(_, total)| {
            let score = scores.next().flatten();
            score
                .inspect(|&it| *total = aggregate.add(*total, aggregate.weigh(it, weight)))
                .is_some()
        });
    }
    Ok(rows)
}

fn subtract(ctx: &Ctx, sources: &[(Source, f64)]) -> Result<Vec<Scored>> {
    let mut rows = HashMap::<Box<[u8]>, f64>::new();
    sources[0]
        .0
        .for_each(ctx, |member, score| _ = rows.insert(member.into(), score))?;
    for (source, _) in &sources[1..] {
        if source.len < rows.len() {
            source.for_each(ctx, |member, _| _ = rows.remove(member))?;
        } else {
            let all = Vec::from_iter(rows.drain());
            let scores = source.scores(ctx, &Vec::from_iter(all.iter().map(|row| &*row.0)))?;
            rows.extend(
                all.into_iter()
                    .zip(scores)
                    .filter_map(|(row, score)| score.is_none().then_some(row)),
            );
        }
    }
    Ok(rows.into_iter().collect())
}
