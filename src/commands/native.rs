//! Reading and replacing keys of the host's own types. They are read a page at a time, so that no
//! copy of a whole one is ever held.

use std::ffi::CStr;

use crate::commands::error::{Noun, Quoted};
use crate::commands::{Error, Result, keeping_history, routed};
use crate::host::{Ctx, Cursor, KeyKind, NativeSize, OwnedStr, Reply, Str, quirks};
use crate::intset::IntSet;
use crate::keyspace::{Kind, Slot};
use crate::server::rebuild::with_members;
use crate::server::{self, Event};
use crate::set::{Member, Set};
use crate::time::Deadline;

/// A page ends once it has so many items or bytes.
const MOST_ITEMS: usize = 256;
const MOST_BYTES: usize = 256 << 10;

/// A field or a member.
pub struct Item {
    name: OwnedStr,
    value: Option<OwnedStr>,
    pub deadline: Option<Deadline>,
}

impl Item {
    pub fn name(&self) -> &[u8] {
        self.name.as_str().bytes()
    }

    pub fn value(&self) -> Option<&[u8]> {
        self.value.as_ref().map(|value| value.as_str().bytes())
    }
}

/// Shows `visit` the live items of the native value at `key`, some of which may come twice. It gives up
/// after `most_bytes` of them.
pub fn for_each_page(
    ctx: &Ctx,
    key: Str,
    kind: Kind,
    most_bytes: usize,
    mut visit: impl FnMut(&[Item]) -> Result,
) -> Result<NativeSize> {
    let (mut cursor, mut size, mut page) = (Cursor::new(), NativeSize::default(), Vec::new());
    let mut has_more = true;
    while has_more {
        let (open, mut bytes) = (ctx.peek(key), 0);
        has_more = open.kind() == KeyKind::native(kind);
        while has_more && page.len() < MOST_ITEMS && bytes < MOST_BYTES {
            has_more = open.scan_items(&mut cursor, &mut size, |name, value| {
                let deadline = None;
                let item = Item {
                    name,
                    value,
                    deadline,
                };
                bytes += item.name().len() + item.value().map_or(0, <[u8]>::len);
                page.push(item);
            });
        }
        drop(open);
        date(ctx, key, kind, &mut page)?;
        (page.iter()).for_each(|item| size.add(item.name(), item.value(), item.deadline.is_some()));
        if size.contents() > most_bytes {
            return Err(Error::KeyTooLarge);
        }
        visit(&page)?;
        page.clear();
    }
    Ok(size)
}

/// Gives items of the native value at `key` their deadlines, and drops any that has lapsed.
fn date(ctx: &Ctx, key: Str, kind: Kind, items: &mut Vec<Item>) -> Result {
    let (command, has_deadlines) = match kind {
        Kind::Hash => (c"HPEXPIRETIME", quirks::has_field_expiry()),
        Kind::Set => (c"SPEXPIRETIME", routed::host_has_member_expiry(ctx)),
    };
    if items.is_empty() || !has_deadlines {
        return Ok(());
    }
    let names = || items.iter().map(|item| item.name.as_str());
    let read = (kind == Kind::Hash).then(|| ctx.peek(key).native_deadlines(names()));
    let times = match read.flatten() {
        Some(times) => times,
        None => {
            let count = OwnedStr::number(items.len());
            let head = [key, ctx.words().list_of(kind), count.as_str()];
            match ctx.call(command, &Vec::from_iter(head.into_iter().chain(names()))) {
                Ok(reply) => reply.elements().map(|time| time.integer()).collect(),
                // There only a client that has sent READONLY may ask, and nothing is stored from the answer.
                Err(_) if ctx.flags().is_cluster() && !ctx.flags().is_primary() => return Ok(()),
                Err(reason) => return Err(Error::CallFailed(reason)),
            }
        }
    };
    for (mut item, millis) in std::mem::take(items).into_iter().zip(times) {
        if let Ok(millis) = u64::try_from(millis) {
            let too_far = || Error::DeadlineTooFar(Noun(kind), Quoted::new(item.name()));
            item.deadline = Some(Deadline::from_millis(millis).ok_or_else(too_far)?);
        }
        items.extend((millis >= -1).then_some(item));
    }
    Ok(())
}

/// The native set at `key` as one of ebb's. Like the other reads of sets here, it is no use of the key.
pub fn read_set(ctx: &Ctx, key: Str) -> Result<Set> {
    read_set_within(ctx, key, usize::MAX).map(|(set, _)| set)
}

/// The same with its native size, unless it holds more than `most_bytes`.
pub fn read_set_within(ctx: &Ctx, key: Str, most_bytes: usize) -> Result<(Set, NativeSize)> {
    let (mut set, mut undated) = (Set::default(), Vec::new());
    let history = ctx.peek(key).frequency();
    let size = keeping_history(ctx, key, history, || {
        for_each_page(ctx, key, Kind::Set, most_bytes, |items| {
            add_members(items, &mut set, &mut undated)
        })
    })?;
    Ok((finish_set(set, undated), size))
}

/// The same for those of its members that `probes` has.
pub fn members_among(ctx: &Ctx, key: Str, probes: &Set) -> Result<Set> {
    let (mut set, mut undated, mut result) = (Set::default(), Vec::new(), Ok(()));
    with_members(key, probes.stored(), |args| {
        let add = |ctx: &Ctx| {
            let found = args[1..].iter().zip(are_members(ctx, args)?);
            let mut items = Vec::from_iter(found.filter(|it| it.1).map(|(word, _)| Item {
                name: OwnedStr::new(word),
                value: None,
                deadline: None,
            }));
            date(ctx, key, Kind::Set, &mut items)?;
            add_members(&items, &mut set, &mut undated)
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
fn add_members(items: &[Item], set: &mut Set, undated: &mut Vec<i64>) -> Result {
    if !set.integers().can_take_deadlines(items.len()) {
        return Err(Error::SetFullOfDeadlines);
    } else if !set.can_take_text(items.len()) {
        return Err(Error::SetFull);
    }
    for item in items {
        match (Member::of(item.name()), item.deadline) {
            (Member::Integer(integer), None) => undated.push(integer),
            (member, deadline) => _ = set.put(member, deadline),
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
