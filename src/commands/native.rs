//! Reading and replacing keys of the host's own types. They are read a page at a time, so that no
//! reply of a whole one is ever held.

use std::ffi::CStr;

use crate::commands::error::{Noun, Quoted};
use crate::commands::{Error, Result, keeping_history, routed};
use crate::host::{Ctx, KeyKind, Reply, Str, quirks};
use crate::intset::IntSet;
use crate::keyspace::{Kind, Slot};
use crate::server::rebuild::with_members;
use crate::server::{self, Event};
use crate::set::{Member, Set};
use crate::time::{Deadline, Ttl};

/// Pages grow to so many items while they stay under so many bytes.
const MOST_ITEMS: usize = 256;
const MOST_BYTES: usize = 256 << 10;

/// Shows `visit` the words that the command `scan` gives, some of which may come twice. If that has
/// been renamed, they come all at once from `whole`.
pub fn for_each_page(
    ctx: &Ctx,
    key: Str,
    [scan, whole]: [&CStr; 2],
    mut visit: impl FnMut(&Ctx, &[Reply]) -> Result,
) -> Result {
    if !ctx.has_command(scan.to_bytes()) {
        let all = ctx.call(whole, &[key]).map_err(Error::CallFailed)?;
        let words = Vec::from_iter(all.elements());
        let mut pages = words.chunks(2 * MOST_ITEMS);
        return pages.try_for_each(|words| ctx.step(|ctx| visit(ctx, words)));
    }
    let (mut cursor, mut count) = (b"0".to_vec(), 1);
    loop {
        ctx.step(|ctx| {
            let (from, option) = (ctx.string(&cursor), ctx.string(b"COUNT"));
            let reply = ctx.call(scan, &[key, from, option, ctx.number(count)]);
            let reply = reply.map_err(Error::CallFailed)?;
            let Some([next, page]) = reply.page() else {
                return Err(Error::CallFailed("a scan gave no page".into()));
            };
            let words = Vec::from_iter(page.elements());
            let bytes: usize = words.iter().map(|word| word.bytes().len()).sum();
            count = (count * MOST_BYTES / bytes.max(1)).clamp(1, MOST_ITEMS.min(2 * count));
            cursor = next.bytes().into();
            visit(ctx, &words)
        })?;
        if cursor == b"0" {
            return Ok(());
        }
    }
}

/// Of each of these fields or members. One that has lapsed is missing.
pub fn deadlines<'a>(
    ctx: &Ctx,
    key: Str,
    kind: Kind,
    names: impl ExactSizeIterator<Item = &'a [u8]>,
) -> Result<Vec<Ttl>> {
    let (command, has_deadlines) = match kind {
        Kind::Hash => (c"HPEXPIRETIME", quirks::has_field_expiry()),
        Kind::Set => (c"SPEXPIRETIME", routed::host_has_member_expiry(ctx)),
    };
    if names.len() == 0 || !has_deadlines {
        return Ok(vec![Ttl::Forever; names.len()]);
    }
    let mut args = vec![key, ctx.words().list_of(kind), ctx.number(names.len())];
    args.extend(names.map(|name| ctx.string(name)));
    let reply = ctx.call(command, &args).map_err(Error::CallFailed)?;
    let deadline = |(millis, name): (Reply, &Str)| match millis.integer() {
        ..-1 => Ok(Ttl::Missing),
        -1 => Ok(Ttl::Forever),
        millis => match Deadline::from_millis(millis as u64) {
            None => Err(Error::DeadlineTooFar(Noun(kind), Quoted::new(name))),
            Some(deadline) => Ok(Ttl::Until(deadline)),
        },
    };
    reply.elements().zip(&args[3..]).map(deadline).collect()
}

/// The native set at `key` as one of ebb's. Like the other reads of sets here, it is no use of the key.
pub fn read_set(ctx: &Ctx, key: Str) -> Result<Set> {
    let (mut set, mut undated) = (Set::default(), Vec::new());
    let history = ctx.peek(key).frequency();
    keeping_history(ctx, key, history, || {
        for_each_page(ctx, key, [c"SSCAN", c"SMEMBERS"], |ctx, words| {
            let words = Vec::from_iter(words.iter().map(Reply::bytes));
            add_members(ctx, key, &words, &mut set, &mut undated)
        })
    })?;
    Ok(finish_set(set, undated))
}

/// The same for those of its members that `probes` has.
pub fn members_among(ctx: &Ctx, key: Str, probes: &Set) -> Result<Set> {
    let (mut set, mut undated, mut result) = (Set::default(), Vec::new(), Ok(()));
    with_members(key, probes.stored(), |args| {
        let add = |ctx: &Ctx| {
            let found = args[1..].iter().zip(are_members(ctx, args)?);
            let words = Vec::from_iter(
                found.filter_map(|(word, is_there)| is_there.then_some(word.bytes())),
            );
            add_members(ctx, key, &words, &mut set, &mut undated)
        };
        if result.is_ok() {
            result = ctx.step(add);
        }
    });
    result.map(|()| finish_set(set, undated))
}

/// For `key member ...`.
pub fn are_members(ctx: &Ctx, args: &[Str]) -> Result<Vec<bool>> {
    let history = ctx.peek(args[0]).frequency();
    let reply = keeping_history(ctx, args[0], history, || read(ctx, c"smismember", args))?;
    Ok(reply.elements().map(|found| found.integer() > 0).collect())
}

/// Integers without deadlines wait in `undated`, as they are quicker to add all at once.
fn add_members(
    ctx: &Ctx,
    key: Str,
    words: &[&[u8]],
    set: &mut Set,
    undated: &mut Vec<i64>,
) -> Result {
    if !set.integers().can_take_deadlines(words.len()) {
        return Err(Error::SetFullOfDeadlines);
    } else if !set.can_take_text(words.len()) {
        return Err(Error::SetFull);
    }
    for (word, ttl) in words
        .iter()
        .zip(deadlines(ctx, key, Kind::Set, words.iter().copied())?)
    {
        match (Member::of(word), ttl) {
            (_, Ttl::Missing) => {}
            (Member::Integer(integer), Ttl::Forever) => undated.push(integer),
            (member, ttl) => _ = set.put(member, ttl.deadline()),
        }
    }
    Ok(())
}

fn finish_set(mut set: Set, undated: Vec<i64>) -> Set {
    set.integers_mut().absorb(IntSet::from_iter(undated));
    set.settle();
    set
}

/// Runs one of the host's reads.
pub fn read<'a>(ctx: &'a Ctx, command: &CStr, args: &[Str]) -> Result<Reply<'a>> {
    match ctx.try_call(command, args, false) {
        Ok(reply) if reply.is_error() => Err(Error::of_host(reply.bytes())),
        reply => reply.map_err(|refused| Error::refused(command, refused)),
    }
}

/// Checks that `rename-command` has left this command.
pub fn ensure_present(ctx: &Ctx, command: &CStr) -> Result {
    match ctx.has_command(command.to_bytes()) {
        true => Ok(()),
        false => Err(Error::not_passed_on(command)),
    }
}

/// For a [`replace`] that calls `command`. The host would not run that on a key that is missing from a
/// slot on the move, and the old value would be gone by then.
pub fn ensure_can_make(ctx: &Ctx, key: Str, command: &CStr) -> Result {
    ensure_present(ctx, c"unlink").and(ensure_present(ctx, command))?;
    if !ctx.flags().is_cluster() {
        return Ok(());
    }
    ensure_present(ctx, c"cluster")?;
    match ctx.may_be_scattered(Slot::of(&key)) {
        true => Err(Error::Scattered),
        false => Ok(()),
    }
}

/// Puts what `fill` makes and replicates in place of whatever `key` holds, as a STORE does. The host must
/// have UNLINK.
pub fn replace(ctx: &Ctx, key: Str, event: Event, fill: impl FnOnce()) {
    let mut open = ctx.open_to_write(key);
    let (existed, history) = (open.kind() != KeyKind::Missing, open.frequency());
    if existed {
        open.unlink();
        ctx.replicate(c"UNLINK", &[key]);
    }
    drop(open);
    fill();
    if ctx.open_quietly(key).kind() != KeyKind::Missing {
        keeping_history(ctx, key, history, || server::announce(ctx, key, event));
    } else if existed {
        server::announce(ctx, key, Event::Del);
    }
}
