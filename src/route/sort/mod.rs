//! EBB.SORT and EBB.SORT_RO: the host's SORT, for ebb's sets too, and with patterns that see into ebb's hashes.

mod check;
mod lookup;
mod order;

use crate::commands::parse::Word;
use crate::commands::parse::sort::{By, Get, Pattern, Sort, Variant};
use crate::commands::set::{live, reply_size};
use crate::commands::{Result, native, room, routed};
use crate::host::{Answer, Ctx, HostLock, Incoming, KeyKind, OwnedStr, Reply, ReplyCtx, Str};
use crate::keyspace::Kind;
use crate::server::Event;
use crate::server::rebuild::SET_BATCH;
use crate::set::Set;

pub enum Sorted {
    Values(Vec<Option<OwnedStr>>),
    Stored(usize),
}

impl Answer for Sorted {
    fn send(self, ctx: &ReplyCtx) {
        match self {
            Self::Stored(len) => len.send(ctx),
            Self::Values(values) => {
                ctx.reply_array(values.len());
                ctx.reply_each(values.into_iter(), |value| match value {
                    Some(value) => ctx.reply_bulk(&value.as_str()),
                    None => ctx.reply_null(),
                });
            }
        }
    }
}

/// Whether the source is routed, or a pattern can meet a routed hash. What does not parse is for the host to refuse.
pub fn takes(command: &Incoming) -> bool {
    let (args, lock) = (
        Vec::from_iter((0..).map_while(|at| command.arg(at))),
        command.lock(),
    );
    let sort = args
        .get(1)
        .and_then(|_| Sort::parse(&args, variant_of(args[0])).ok());
    sort.is_some_and(|sort| routed::matches(lock, Kind::Set, args[1]) || meets_routed(lock, &sort))
}

/// Whether it reads nothing that may be ebb's. If so, the user may run it.
pub fn is_for_host(ctx: &Ctx, args: &[Str]) -> Result<bool> {
    let variant = variant_of(&args[0]);
    let sort = Sort::parse(args, variant)?;
    // The host would not know that it runs for a script.
    let leaves_order = matches!(sort.by, By::Nothing) && ctx.flags().is_in_script();
    if leaves_order || meets_routed(ctx.lock(), &sort) || ctx.peek(args[1]).holds::<Set>() {
        return Ok(false);
    }
    check::check(ctx, variant.name(), args, &sort).map(|()| true)
}

/// By either of its names.
fn variant_of(name: &[u8]) -> Variant {
    match name.is("SORT_RO") || name.is("EBB.SORT_RO") {
        true => Variant::ReadOnly,
        false => Variant::Sort,
    }
}

fn meets_routed(lock: HostLock, sort: &Sort) -> bool {
    let can_match = |it: Pattern| routed::can_match(lock, Kind::Hash, it.before, it.after);
    sort.patterns()
        .any(|it| it.field.is_some() && can_match(it))
}

pub fn sort(ctx: &Ctx, args: &[Str]) -> Result<Sorted> {
    run(ctx, args, Variant::Sort)
}

pub fn sort_ro(ctx: &ReplyCtx, args: &[Str]) -> Result {
    run(ctx, args, Variant::ReadOnly).map(|sorted| sorted.send(ctx))
}

fn run(ctx: &Ctx, args: &[Str], variant: Variant) -> Result<Sorted> {
    let mut sort = Sort::parse(args, variant)?;
    check::check(ctx, variant.name(), args, &sort)?;
    let source = ctx.peek(args[1]);
    let (is_ours, is_native_set) = (source.holds::<Set>(), source.kind() == KeyKind::NativeSet);
    drop(source);
    // A set has no order of its own, and what a script does or a key holds must not depend on chance.
    if matches!(sort.by, By::Nothing)
        && (sort.destination().is_some() || ctx.flags().is_in_script())
        && (is_ours || is_native_set)
    {
        (sort.by, sort.is_alpha) = (By::Element, true);
    }
    let (members, reply, listed);
    let mut elements = if is_ours {
        members = list_members(ctx, args[1], &sort)?;
        Vec::from_iter(members.iter().map(Box::as_ref))
    } else {
        reply = list(ctx, args[1], &sort, variant)?;
        listed = Vec::from_iter(reply.elements());
        Vec::from_iter(listed.iter().map(Reply::bytes))
    };
    if !matches!(sort.by, By::Nothing) {
        elements = order::sorted(ctx, elements, &sort)?;
    }
    let values = get(ctx, &elements, &sort)?;
    match sort.destination() {
        None => Ok(Sorted::Values(values)),
        Some(at) => store(ctx, args[at], values).map(Sorted::Stored),
    }
}

/// The elements in their own order: all of them, or the result if that is not to be sorted.
fn list<'a>(ctx: &'a Ctx, key: Str, sort: &Sort, variant: Variant) -> Result<Reply<'a>> {
    let mut args = vec![key, ctx.string(b"BY"), ctx.string(b"nosort")];
    if matches!(sort.by, By::Nothing) {
        let number = |number: usize| ctx.number(i64::try_from(number).unwrap_or(-1));
        let (offset, count) = (number(sort.limit.offset), number(sort.limit.count));
        args.extend([ctx.string(b"LIMIT"), offset, count]);
        args.extend(sort.is_descending.then(|| ctx.string(b"DESC")));
    }
    native::read(ctx, variant.name(), &args)
}

/// As [`list`], for a set of ebb's.
fn list_members(ctx: &Ctx, key: Str, sort: &Sort) -> Result<Vec<Box<[u8]>>> {
    /// What an element takes beyond its bytes while it is sorted.
    const HELD: usize = 96;
    let (open, mut members) = (ctx.open(key).read::<Set>()?, Vec::new());
    let Some(set) = open.value().map(|set| live(ctx, set)) else {
        return Ok(members);
    };
    let (len, limit) = (set.len() as usize, sort.limit);
    if matches!(sort.by, By::Nothing) {
        let count = limit.keeps(len);
        room::for_work(ctx, count * HELD)?;
        let kept = (limit.offset..)
            .take(count)
            .filter_map(|rank| set.nth(rank as u64));
        members.extend(kept.map(|member| member.spell(|it| it.into())));
    } else {
        room::for_work(ctx, len * HELD + reply_size(set))?;
        set.for_each(|member| members.push(member.spell(|it| it.into())));
    }
    Ok(members)
}

/// The result, if there is room for it.
fn get(ctx: &Ctx, elements: &[&[u8]], sort: &Sort) -> Result<Vec<Option<OwnedStr>>> {
    let (mut values, mut size) = (Vec::new(), room::Growing::default());
    for element in elements {
        for &get in &sort.gets {
            let value = match get {
                Get::Element => Some(OwnedStr::new(element)),
                Get::Nothing => None,
                Get::Value(pattern) => lookup::value(ctx, pattern, element)?,
            };
            let len = value.as_ref().map_or(0, |value| value.as_str().len());
            values.push(value);
            if let Some(size) = size.add(room::bulk_size(len)) {
                room::for_gathered(ctx, values.len(), size, sort.destination().is_some())?;
            }
        }
    }
    Ok(values)
}

/// Replaces the destination by a native list. A copy might see other fields as lapsed, so it is sent the list.
fn store(ctx: &Ctx, name: Str, values: Vec<Option<OwnedStr>>) -> Result<usize> {
    native::ensure_present(ctx, c"unlink")?;
    native::ensure_present(ctx, c"rpush")?;
    let empty = ctx.string(b"");
    native::replace(ctx, name, Event::Sortstore, || {
        for batch in values.chunks(SET_BATCH) {
            let (mut key, mut args) = (ctx.open_quietly(name), vec![name]);
            args.extend(
                batch
                    .iter()
                    .map(|value| value.as_ref().map_or(empty, OwnedStr::as_str)),
            );
            args[1..].iter().for_each(|&value| key.list_append(value));
            ctx.replicate(c"RPUSH", &args);
        }
    });
    Ok(values.len())
}
