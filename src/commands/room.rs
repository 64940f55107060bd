//! Refusing work that memory cannot hold, before any of it is done.
//!
//! A few kilobytes of set can stand for gigabytes of reply, and a short request can name one long
//! value many times. The host checks `maxmemory` only between commands.

use super::{Error, Result};
use crate::host::Ctx;
use crate::text::Text;

/// A server uses as much when it is empty. So a reply of this size is served without a question.
const ORDINARY_REPLY: usize = 1 << 20;
/// Converting this much takes longer than to ask about memory.
const ORDINARY_KEY: usize = 64 << 10;
/// A cache that is full makes room for an export of up to one part in so many.
const EVICTED_AT_MOST: usize = 8;
/// The host rounds buffers up, and copies a reply for a script. So one command may plan on one part in
/// this many of what the process can still have.
const MARGIN: usize = 2;

/// The size of a bulk string on the wire.
#[inline]
pub fn bulk_size(len: usize) -> usize {
    len + len.checked_ilog10().unwrap_or(0) as usize + 6
}

#[inline]
pub fn is_ordinary(reply: usize) -> bool {
    reply <= ORDINARY_REPLY
}

/// `size` is asked only if a reply of `at_most` bytes would not fit.
#[inline]
pub fn for_reply(ctx: &Ctx, at_most: usize, size: impl FnOnce() -> usize) -> Result {
    if is_ordinary(at_most) {
        return Ok(());
    }
    let memory = ctx.memory();
    let most = (memory.left / MARGIN).min(memory.maxmemory.unwrap_or(usize::MAX));
    if at_most > most && size() > most.max(ORDINARY_REPLY) {
        return Err(Error::NoRoomForReply);
    }
    Ok(())
}

/// As [`for_reply`], where `size` visits `count` items. For a few that is quicker than to ask the host.
#[inline]
pub fn for_items(ctx: &Ctx, count: usize, at_most: usize, size: impl FnOnce() -> usize) -> Result {
    const FEW: usize = 2000;
    if is_ordinary(at_most) || count > FEW {
        return for_reply(ctx, at_most, size);
    }
    let size = size();
    for_reply(ctx, size, || size)
}

/// For a reply of these strings.
#[inline]
pub fn for_texts<'a>(ctx: &Ctx, texts: impl Iterator<Item = Text<'a>>) -> Result {
    let size = texts.map(|text| bulk_size(text.len())).sum();
    for_reply(ctx, size, || size)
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
            || memory.evicts && native <= most / EVICTED_AT_MOST
    };
    // The commands that build it wait to be replicated, and take about as much again.
    let peak = native.saturating_mul(2);
    if memory.maxmemory.is_none_or(fits) && peak <= memory.left / MARGIN {
        Ok(())
    } else {
        Err(Error::NoRoomForExport(native))
    }
}
