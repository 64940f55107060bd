//! EBB.SORT and EBB.SORT_RO: the host's SORT, with patterns that see into ebb's hashes too.

mod check;
mod lookup;
mod order;

use super::state::ROUTING;
use crate::commands::parse::Word;
use crate::commands::parse::sort::{By, Get, Pattern, Sort, Variant};
use crate::commands::{Error, Result, keeping_history, room};
use crate::host::{Answer, Ctx, Incoming, KeyKind, OwnedStr, Reply, ReplyCtx, Str};
use crate::server::rebuild::SET_BATCH;
use crate::server::{self, Event};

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

/// Whether a pattern can meet a routed hash. What does not parse is for the host to refuse.
pub fn takes(command: &Incoming) -> bool {
    let (args, routing) = (
        Vec::from_iter((0..).map_while(|at| command.arg(at))),
        ROUTING.borrow(command.lock()),
    );
    let variant = args[0].among(&[("SORT", Variant::Sort), ("SORT_RO", Variant::ReadOnly)]);
    let meets_routed =
        |it: Pattern| it.field.is_some() && routing.patterns.can_match(it.before, it.after);
    let sort = variant
        .filter(|_| args.len() > 2)
        .and_then(|it| Sort::parse(&args, it).ok());
    sort.is_some_and(|sort| sort.patterns().any(meets_routed))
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
    // A set has no order of its own, and what a script does or a key holds must not depend on chance.
    if matches!(sort.by, By::Nothing)
        && (sort.destination().is_some() || ctx.flags().is_in_script())
        && ctx.peek(args[1]).kind() == KeyKind::NativeSet
    {
        (sort.by, sort.is_alpha) = (By::Element, true);
    }
    let listed = list(ctx, args[1], &sort, variant)?;
    let listed = Vec::from_iter(listed.elements());
    let mut elements = Vec::from_iter(listed.iter().map(Reply::bytes));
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
    lookup::call(ctx, variant.name(), &args)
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
    let mut needed = [c"unlink", c"rpush"].into_iter();
    if let Some(missing) = needed.find(|name| !ctx.has_command(name.to_bytes())) {
        return Err(Error::not_passed_on(missing));
    }
    let mut key = ctx.open_to_write(name);
    let (existed, history) = (key.kind() != KeyKind::Missing, key.frequency());
    if existed {
        key.unlink();
        ctx.replicate(c"UNLINK", &[name]);
    }
    let empty = ctx.string(b"");
    for batch in values.chunks(SET_BATCH) {
        let mut args = vec![name];
        args.extend(
            batch
                .iter()
                .map(|value| value.as_ref().map_or(empty, OwnedStr::as_str)),
        );
        args[1..].iter().for_each(|&value| key.list_append(value));
        ctx.replicate(c"RPUSH", &args);
    }
    drop(key);
    if !values.is_empty() {
        keeping_history(ctx, name, history, || {
            server::announce(ctx, name, Event::Sortstore)
        });
    } else if existed {
        server::announce(ctx, name, Event::Del);
    }
    Ok(values.len())
}
