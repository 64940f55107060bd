//! The commands over several sets under their bare names, where some may be native.
//!
//! A native set is only ever read, through the host's commands, so that all of this works on a replica.
//! It stands in the algebra as a set of ebb's: of all its members, or of those that can matter.

use std::collections::hash_map::{Entry, HashMap};
use std::ffi::CStr;
use std::iter;

use super::algebra::{self, Combined};
use super::{live, reply_size, write};
use crate::commands::pass::{self, Changed};
use crate::commands::stand_in::Outcome;
use crate::commands::{Error, Result, convert, keeping_history, native, parse, room, routed};
use crate::host::{Answer, Ctx, KeyKind, ReplyCtx, Str, quirks};
use crate::keyspace::Kind;
use crate::server::rebuild::with_members;
use crate::server::{self, SetWrite};
use crate::set::{Member, Operation, Set};
use crate::time::Ttl;

/// What a key holds, with how many members.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Holds {
    Nothing,
    Ours(u64),
    Native(u64),
}

impl Holds {
    fn of(ctx: &Ctx, key: Str) -> Result<Self> {
        let open = ctx.peek(key);
        if open.kind() == KeyKind::NativeSet {
            return Ok(Self::Native(open.native_len() as u64));
        }
        let open = open.read::<Set>()?;
        Ok(open
            .value()
            .map_or(Self::Nothing, |set| Self::Ours(live(ctx, set).len())))
    }

    fn len(self) -> u64 {
        match self {
            Self::Nothing => 0,
            Self::Ours(len) | Self::Native(len) => len,
        }
    }

    fn is_native(self) -> bool {
        matches!(self, Self::Native(_))
    }
}

struct Sources<'a> {
    keys: &'a [Str<'a>],
    holds: Vec<Holds>,
}

impl<'a> Sources<'a> {
    fn survey(ctx: &Ctx, keys: &'a [Str<'a>]) -> Result<Self> {
        let holds = keys
            .iter()
            .map(|&key| Holds::of(ctx, key))
            .collect::<Result<_>>()?;
        Ok(Self { keys, holds })
    }

    fn are_all_ours(&self) -> bool {
        !self.holds.iter().any(|holds| holds.is_native())
    }

    fn each(&self) -> impl Iterator<Item = (Str<'a>, Holds)> {
        iter::zip(self.keys.iter().copied(), self.holds.iter().copied())
    }

    fn len_after_first(&self) -> u64 {
        self.holds[1..].iter().map(|holds| holds.len()).sum()
    }

    /// The source within which the result lies.
    fn bound(&self, operation: Operation) -> Option<(Str<'a>, Holds)> {
        match operation {
            Operation::Intersection => self.each().min_by_key(|(_, holds)| holds.len()),
            Operation::Difference => self.each().next(),
            Operation::Union => None,
        }
    }

    /// A native set, with its length, that a count need only ask for the members of the others.
    fn large_native(&self, operation: Operation) -> Option<(Str<'a>, u64)> {
        let rest = self.len_after_first();
        let large = match operation {
            Operation::Union => self.each().max_by_key(|(_, holds)| holds.len()),
            Operation::Difference => self.each().next().filter(|first| first.1.len() > rest),
            Operation::Intersection => None,
        };
        let (key, holds) = large?;
        holds.is_native().then_some((key, holds.len()))
    }

    /// Whether a look at a part shows that the result has `limit` members. It is no use of the keys.
    fn surely_reach(&self, ctx: &Ctx, operation: Operation, limit: u64) -> Result<bool> {
        let Some((bound, holds)) = self.bound(operation) else {
            return Ok(self.holds.iter().any(|holds| holds.len() >= limit));
        };
        let is_difference = operation == Operation::Difference;
        if is_difference && holds.len().saturating_sub(self.len_after_first()) >= limit {
            return Ok(true);
        }
        // An exact count reads no more than the native sets, however large ebb's are.
        let natives = self.holds.iter().filter(|holds| holds.is_native());
        let spared = holds.len().min(natives.map(|holds| holds.len()).sum());
        sample_reaches(ctx, (bound, spared), limit, |sample| {
            let sift = |kept: Set, (key, holds): (Str, Holds)| {
                if !holds.is_native() {
                    return combined_with(ctx, operation, Some(&kept), key);
                }
                let found = native::members_among(ctx, key, &kept)?;
                Ok(Combined::of(ctx, operation, &[&kept, &found], false)?.set)
            };
            let mut sieves = self.each().skip(is_difference.into());
            Ok(sieves.try_fold(sample, sift)?.len())
        })
    }

    /// Runs `work` on sets that `operation` makes the same of.
    fn read<R>(
        &self,
        ctx: &Ctx,
        operation: Operation,
        work: impl FnOnce(&[&Set]) -> Result<R>,
    ) -> Result<R> {
        // A native set that is larger than the bound is only asked for the members of that.
        let (each, bound) = (|| self.each(), self.bound(operation));
        let (mut natives, mut larger) = (HashMap::new(), HashMap::new());
        for (key, holds) in each().filter(|(_, holds)| holds.is_native()) {
            // This is the command's use of the key.
            drop(ctx.open(key));
            if bound.is_some_and(|(_, bound)| bound.len() < holds.len()) {
                larger.insert(key.bytes(), key);
            } else if let Entry::Vacant(entry) = natives.entry(key.bytes()) {
                entry.insert(native::read_set(ctx, key)?);
            }
        }
        if let Some((bound, _)) = bound.filter(|_| !larger.is_empty()) {
            // A copy, since a call of the host may change any key.
            let probes = match natives.get(bound.bytes()) {
                Some(members) => members.clone(),
                None => combined_with(ctx, Operation::Intersection, None, bound)?,
            };
            for (name, key) in larger {
                natives.insert(name, native::members_among(ctx, key, &probes)?);
            }
        }
        let ours = Vec::from_iter(
            each()
                .filter(|(_, holds)| !holds.is_native())
                .map(|(key, _)| key),
        );
        ctx.read_all(&ours, |ours| {
            let mut ours = ours.iter().copied();
            let sets = each().filter_map(|(key, holds)| match holds.is_native() {
                true => natives.get(key.bytes()),
                false => ours.next(),
            });
            work(&Vec::from_iter(sets))
        })?
    }
}

/// What `operation` makes of `first`, if there is one, and the live members of a set of ebb's.
fn combined_with(ctx: &Ctx, operation: Operation, first: Option<&Set>, key: Str) -> Result<Set> {
    let (open, empty) = (ctx.peek(key).read::<Set>()?, Set::default());
    let sets = Vec::from_iter(first.into_iter().chain([open.value().unwrap_or(&empty)]));
    Ok(Combined::of(ctx, operation, &sets, false)?.set)
}

/// Whether ever larger samples of `key` show `limit` members of a result that lies within it, which would
/// spare reading `len`. `kept` counts those of a sample that are in the result.
pub fn sample_reaches(
    ctx: &Ctx,
    (key, len): (Str, u64),
    limit: u64,
    kept: impl Fn(Set) -> Result<u64>,
) -> Result<bool> {
    /// Each sample is so many times the last, and `len` at least so many times any. So those that are
    /// in vain add a seventh at most.
    const GROWTH: u64 = 8;
    let mut count = limit.saturating_mul(2);
    while count <= len / GROWTH {
        if kept(sample(ctx, key, count)?)? >= limit {
            return Ok(true);
        }
        count *= GROWTH;
    }
    Ok(false)
}

/// So many members of a sorted set, or of a set of either kind. None if the host's command has been renamed.
fn sample(ctx: &Ctx, key: Str, count: u64) -> Result<Set> {
    let (open, mut sample) = (ctx.peek(key), Set::default());
    let command = match open.kind() {
        KeyKind::NativeSet => c"srandmember",
        KeyKind::SortedSet => c"zrandmember",
        _ => {
            let pick = |set| live(ctx, set).sample(count, &mut server::rng(ctx));
            return Ok(open.read::<Set>()?.value().map_or(sample, pick));
        }
    };
    let history = open.frequency();
    drop(open);
    if ctx.has_command(command.to_bytes()) {
        let pick = || native::read(ctx, command, &[key, ctx.number(count)]);
        for member in keeping_history(ctx, key, history, pick)?.elements() {
            sample.insert(Member::of(member.bytes()));
        }
    }
    Ok(sample)
}

pub fn reply(ctx: &ReplyCtx, args: &[Str], operation: Operation) -> Result<Outcome> {
    let reply = |sets: &[&Set]| algebra::reply_with(ctx, operation, sets);
    let sources = Sources::survey(ctx, &args[1..])?;
    if sources.are_all_ours() {
        return Ok(Outcome::NeedsEbb);
    }
    sources.read(ctx, operation, reply)?;
    Ok(Outcome::Answered)
}

pub fn count(ctx: &ReplyCtx, args: &[Str], operation: Operation) -> Result<Outcome> {
    let (keys, limit) = parse::set::keys_and_limit(args, operation == Operation::Union)?;
    let sources = Sources::survey(ctx, keys)?;
    if sources.are_all_ours() {
        return Ok(Outcome::NeedsEbb);
    }
    ctx.check_counted(keys)?;
    // Where the host's members can lapse, its lengths may count those.
    let are_exact = !routed::host_has_member_expiry(ctx);
    let count = if are_exact && sources.surely_reach(ctx, operation, limit)? {
        // This is the command's use of the keys.
        keys.iter().for_each(|&key| drop(ctx.open(key)));
        limit
    } else if let Some((large, len)) = sources.large_native(operation).filter(|_| are_exact) {
        drop(ctx.open(large));
        let others = Vec::from_iter(keys.iter().copied().filter(|key| **key != *large));
        let unite = |sets: &[&Set]| Combined::of(ctx, Operation::Union, sets, false);
        let all = Sources::survey(ctx, &others)?.read(ctx, Operation::Union, unite)?;
        let only_large = len.saturating_sub(native::members_among(ctx, large, &all.set)?.len());
        limit.min(match operation {
            Operation::Union => only_large + all.set.len(),
            _ => only_large,
        })
    } else {
        sources.read(ctx, operation, |sets| {
            Ok(algebra::count_of(ctx, operation, sets, limit))
        })?
    };
    ctx.reply_count(count as usize);
    Ok(Outcome::Answered)
}

/// The result keeps its members' deadlines, which only a set of ebb's can.
pub fn store(ctx: &ReplyCtx, args: &[Str], operation: Operation) -> Result<Outcome> {
    let (key, sources) = (args[1], Sources::survey(ctx, &args[2..])?);
    let result = sources.read(ctx, operation, |sets| {
        Combined::of(ctx, operation, sets, true)
    })?;
    let is_dated = result.set.earliest().is_some();
    if is_dated && !routed::matches(ctx.lock(), Kind::Set, &key) {
        return Err(Error::DestinationWouldLoseDeadlines);
    }
    let len = if is_dated || routed::makes_set(ctx, key) {
        if sources.holds[0].is_native() {
            native::ensure_present(ctx, c"unlink")?;
        }
        result.expire_sources(ctx, args)?;
        result.store(ctx, args, operation, sources.are_all_ours())
    } else {
        let members = result.set.stored();
        let size = members.len() as usize * quirks::native_member_bytes() + reply_size(members);
        room::for_export(ctx, size, 0)?;
        native::ensure_can_make(ctx, key, c"sadd")?;
        result.expire_sources(ctx, args)?;
        native::replace(ctx, key, algebra::event_of(operation), || {
            with_members(key, members, |args| {
                drop(ctx.call_for_caller(c"sadd", args))
            });
        });
        members.len() as usize
    };
    len.send(ctx);
    Ok(Outcome::Answered)
}

pub fn smove(ctx: &ReplyCtx, args: &[Str]) -> Result<Outcome> {
    let (source, destination, name) = (args[1], args[2], args[3]);
    let from = Holds::of(ctx, source)?;
    if from == Holds::Nothing {
        return Ok(Outcome::NeedsEbb);
    }
    let stays_native = match Holds::of(ctx, destination)? {
        Holds::Nothing => !routed::makes_set(ctx, destination),
        holds => holds.is_native(),
    };
    // In each case the member is added first, so that no failure loses it.
    let has_moved = match (from.is_native(), stays_native) {
        (false, false) => return Ok(Outcome::NeedsEbb),
        (true, true) => return Ok(Outcome::ForHost),
        (true, false) => {
            let member = Member::of(&name);
            let mut probe = Set::default();
            probe.insert(member);
            let ttl = native::members_among(ctx, source, &probe)?.get(member);
            if ttl.exists() {
                native::ensure_present(ctx, c"srem")?;
                write::add_one(ctx, destination, name, ttl.deadline())?;
                run(ctx, c"srem", source, name)?;
            }
            ttl.exists()
        }
        (false, true) => {
            let open = ctx.open(source).read::<Set>()?;
            let ttl = open
                .value()
                .map_or(Ttl::Missing, |set| live(ctx, set).get(Member::of(&name)));
            drop(open);
            match ttl {
                Ttl::Missing => {}
                Ttl::Forever => {
                    run(ctx, c"sadd", destination, name)?;
                    let plan = SetWrite::to(ctx, source).with_bare_events().used_already();
                    plan.touching(iter::once(name))
                        .run(|write| Ok::<_, Error>(write.delete(name)))?;
                }
                Ttl::Until(_) if routed::matches(ctx.lock(), Kind::Set, &destination) => {
                    convert::import_routed(ctx, destination)?;
                    return Ok(Outcome::NeedsEbb);
                }
                Ttl::Until(_) => return Err(Error::DestinationWouldLoseDeadlines),
            }
            ttl.exists()
        }
    };
    has_moved.send(ctx);
    Ok(Outcome::Answered)
}

fn run(ctx: &Ctx, command: &CStr, key: Str, member: Str) -> Result {
    match pass::write(ctx, command, &[key, member], Changed::IfPositive)? {
        reply if reply.is_error() => Err(Error::of_host(reply.bytes())),
        _ => Ok(()),
    }
}
