//! Refusing work that memory cannot hold, before any of it is done.
//!
//! A few kilobytes of set can stand for gigabytes of reply, and a short request can name one long
//! value many times. The host checks `maxmemory` only between commands.

use super::{Error, Result};
use crate::host::{Ctx, Str};
use crate::server::{self, Expiring};
use crate::text::Text;
use crate::time::Now;

/// A server uses as much when it is empty. So a reply of this size is served without a question.
const ORDINARY_REPLY: usize = 1 << 20;
/// Converting this much takes longer than to ask about memory.
const ORDINARY_KEY: usize = 64 << 10;
/// A cache that is full makes room for an export of up to one part in so many.
const EVICTED_AT_MOST: usize = 8;
/// The host rounds buffers up, and others want memory too. So one command may plan on one part in this
/// many of what the process can still have.
const MARGIN: usize = 2;
/// A script's reply is gathered into one buffer, made into the script's values, and maybe returned.
const PARSED_COPIES: usize = 3;
/// What each part of it takes besides, as a value in a table that grows.
const PARSED_PART: usize = 112;
/// A short name in a command that waits to be replicated, and then in the buffers of the AOF and replicas.
const REPLICATED_ITEM: usize = 96;
/// The same for the command that appends it to the expired stream.
const REPLICATED_ENTRY: usize = 512;

/// The size of a bulk string on the wire.
#[inline]
pub fn bulk_size(len: usize) -> usize {
    len + len.checked_ilog10().unwrap_or(0) as usize + 6
}

#[inline]
pub fn is_ordinary(reply: usize) -> bool {
    reply <= ORDINARY_REPLY
}

/// For a reply of so many strings, numbers and arrays. `size` is asked only if `at_most` bytes would not fit.
#[inline]
pub fn for_reply(ctx: &Ctx, parts: usize, at_most: usize, size: impl FnOnce() -> usize) -> Result {
    for_replicated_reply(ctx, parts, 0, at_most, size)
}

/// As [`for_reply`], for a write that also replicates so many items by name.
#[inline]
pub fn for_replicated_reply(
    ctx: &Ctx,
    parts: usize,
    replicated: usize,
    at_most: usize,
    size: impl FnOnce() -> usize,
) -> Result {
    if is_ordinary(at_most) {
        return Ok(());
    }
    let most = largest_reply(ctx, parts, replicated);
    if at_most > most && size() > most.max(ORDINARY_REPLY) {
        return Err(Error::NoRoomForReply);
    }
    Ok(())
}

/// In bytes on the wire.
fn largest_reply(ctx: &Ctx, parts: usize, replicated: usize) -> usize {
    let memory = ctx.memory();
    let mut room = (memory.left / MARGIN).min(memory.maxmemory.unwrap_or(usize::MAX));
    if replicated > 0 && ctx.is_replicating() {
        room = room.saturating_sub(replicated.saturating_mul(REPLICATED_ITEM));
    }
    if ctx.flags().is_reply_parsed() {
        room = room.saturating_sub(parts.saturating_mul(PARSED_PART)) / PARSED_COPIES;
    }
    room
}

/// As [`for_reply`], where `size` visits `count` items. For a few that is quicker than to ask the host.
#[inline]
pub fn for_items(
    ctx: &Ctx,
    count: usize,
    parts: usize,
    at_most: usize,
    size: impl FnOnce() -> usize,
) -> Result {
    const FEW: usize = 2000;
    if is_ordinary(at_most) || count > FEW {
        return for_reply(ctx, parts, at_most, size);
    }
    let size = size();
    for_reply(ctx, parts, size, || size)
}

/// For a reply of these strings.
#[inline]
pub fn for_texts<'a>(ctx: &Ctx, texts: impl Iterator<Item = Text<'a>>) -> Result {
    let add = |(parts, size), text: Text| (parts + 1, size + bulk_size(text.len()));
    let (parts, size) = texts.fold((0, 0), add);
    for_reply(ctx, parts, size, || size)
}

/// A size that shows only as a command goes along, as when its patterns name one long value many times.
#[derive(Default)]
pub struct Growing {
    size: usize,
    checked: usize,
}

impl Growing {
    /// Returns the size each time that it has grown by enough to be checked again.
    pub fn add(&mut self, bytes: usize) -> Option<usize> {
        self.size += bytes;
        (self.size > self.checked + self.checked / 8).then(|| {
            self.checked = self.size;
            self.size
        })
    }
}

/// For so many strings that a command holds a copy of, and then replies with or else stores.
pub fn for_gathered(ctx: &Ctx, count: usize, size: usize, is_stored: bool) -> Result {
    for_replicated_reply(ctx, count, if is_stored { count } else { 0 }, size, || size)?;
    for_work(ctx, size + count * REPLICATED_ITEM)
}

/// For a write that deletes so many items which it does not name, and replicates each.
pub fn for_deleting(ctx: &Ctx, items: usize) -> Result {
    for_work(ctx, items * REPLICATED_ITEM)
}

/// As [`for_deleting`], for items that have lapsed.
pub fn for_reclaiming(ctx: &Ctx, items: usize) -> Result {
    let entry = usize::from(server::has_expired_stream()) * REPLICATED_ENTRY;
    for_work(ctx, items * (REPLICATED_ITEM + entry))
}

/// For all that has lapsed in a key, which must not be open.
pub fn for_reclaiming_all<T: Expiring>(ctx: &Ctx, key: Str, now: Now) -> Result {
    let open = ctx.open_quietly(key).read::<T>()?;
    for_reclaiming(ctx, open.value().map_or(0, |it| it.count_before(now)))
}

/// For memory that a command gives back when it ends.
pub fn for_work(ctx: &Ctx, bytes: usize) -> Result {
    if !is_ordinary(bytes) && bytes > ctx.memory().left / MARGIN {
        return Err(Error::NoRoomForReply);
    }
    Ok(())
}

/// For a native value of about `native` bytes, in place of one of `ours`.
pub fn for_export(ctx: &Ctx, native: usize, ours: usize) -> Result {
    if native <= ORDINARY_KEY {
        return Ok(());
    }
    let memory = ctx.memory();
    let fits = |most: usize| {
        memory.counted.saturating_add(native) <= most.saturating_add(ours)
            || ctx.flags().evicts() && native <= most / EVICTED_AT_MOST
    };
    // The commands that build it wait to be replicated, and take about as much again.
    let peak = native.saturating_mul(2);
    if memory.maxmemory.is_none_or(fits) && peak <= memory.left / MARGIN {
        Ok(())
    } else {
        Err(Error::NoRoomForExport(native))
    }
}
