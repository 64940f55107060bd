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
use crate::commands::{Error, Result, convert, native, parse, room, routed};
use crate::host::{Answer, Ctx, KeyKind, ReplyCtx, Str, quirks};
use crate::keyspace::Kind;
use crate::server::SetWrite;
use crate::server::rebuild::with_members;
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

    /// Runs `work` on sets that `operation` makes the same of.
    fn read<R>(
        &self,
        ctx: &Ctx,
        operation: Operation,
        work: impl FnOnce(&[&Set]) -> Result<R>,
    ) -> Result<R> {
        let each = || iter::zip(self.keys.iter().copied(), self.holds.iter().copied());
        // The result lies within this one, so a larger native set is only asked for its members.
        let bound = match operation {
            Operation::Intersection => each().min_by_key(|(_, holds)| holds.len()),
            Operation::Difference => each().next(),
            Operation::Union => None,
        };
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
                None => copy_of(ctx, bound)?,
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

/// The live members of a set of ebb's.
fn copy_of(ctx: &Ctx, key: Str) -> Result<Set> {
    let open = ctx.peek(key).read::<Set>()?;
    let copy = |set| Combined::of(ctx, Operation::Intersection, &[set], false).map(|copy| copy.set);
    open.value().map_or(Ok(Set::default()), copy)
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
    let mut sources = Sources::survey(ctx, keys)?;
    if sources.are_all_ours() {
        return Ok(Outcome::NeedsEbb);
    }
    ctx.check_counted(keys)?;
    let largest = iter::zip(keys, sources.holds.clone()).max_by_key(|(_, holds)| holds.len());
    let count = match largest {
        // The largest set of a union is only asked for the members of the others.
        Some((&largest, Holds::Native(len))) if operation == Operation::Union => {
            drop(ctx.open(largest));
            let others = Vec::from_iter(keys.iter().copied().filter(|key| **key != *largest));
            sources = Sources::survey(ctx, &others)?;
            let unite = |sets: &[&Set]| Combined::of(ctx, operation, sets, false);
            let all = sources.read(ctx, operation, unite)?.set;
            (len + all.len() - native::members_among(ctx, largest, &all)?.len()).min(limit)
        }
        _ => sources.read(ctx, operation, |sets| {
            Ok(algebra::count_of(ctx, operation, sets, limit))
        })?,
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
