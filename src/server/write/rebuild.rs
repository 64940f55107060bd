//! Replicating a whole value, in about as many bytes as it takes to store.

use std::ffi::CStr;

use crate::codec::{self, Version};
use crate::hash::{Field, Hash};
use crate::host::{Ctx, OwnedStr, Str};
use crate::intset::IntSet;
use crate::server::Emit;
use crate::set::Set;

/// The most fields in one command that rebuilds a hash.
const BATCH: usize = 64;
/// Such a command holds a copy of its fields, so it also ends after so many bytes.
const BATCH_BYTES: usize = 1 << 20;
/// The most members in one command that the module makes up.
pub const SET_BATCH: usize = 512;
/// A payload has about so many bytes, which makes the command around it negligible.
const PAYLOAD: usize = 64 << 10;

/// Has every copy replace `key` by what `rebuild`'s commands build. `expiry` is the key's own.
pub fn replicate_anew(ctx: &Ctx, key: Str, expiry: Option<i64>, rebuild: impl FnOnce(Emit)) {
    ctx.replicate(c"UNLINK", &[key]);
    rebuild(&mut |command, args| ctx.replicate(command, args));
    if let Some(millis) = expiry {
        ctx.replicate(c"PEXPIREAT", &[key, ctx.number(millis)]);
    }
}

/// The host's commands that [`replicate_anew`] adds, which `rename-command` may have taken away.
pub const NEEDED_ANEW: [&CStr; 2] = [c"UNLINK", c"PEXPIREAT"];

/// Emits the commands that build `hash` at `key`, lapsed fields included.
pub fn rebuild_hash(hash: &Hash, key: Str, emit: Emit) {
    let (mut part, mut bytes) = (Vec::new(), 0);
    let flush = |part: &mut Vec<Field>, emit: Emit| {
        if !part.is_empty() {
            let payload = codec::hash::payload(part);
            emit_payload(c"ebb.hload", key, codec::hash::VERSION, &payload, emit);
        }
        part.clear();
    };
    hash.for_each(|field| {
        // A long value goes as it is, and so makes no argument longer than one that was accepted.
        if field.plain_len() >= PAYLOAD {
            return emit_fields(key, &[field], &mut *emit);
        }
        part.push(field);
        bytes += size_of::<u64>() + field.plain_len();
        if bytes >= PAYLOAD {
            flush(&mut part, emit);
            bytes = 0;
        }
    });
    flush(&mut part, emit);
}

/// Emits the commands that build `set` at `key`, lapsed members included.
pub fn rebuild_set(set: &Set, key: Str, emit: Emit) {
    rebuild_members(&set.undated(), key, emit);
    codec::set::for_each_dated_payload(set, |payload| {
        emit_payload(c"ebb.sload", key, codec::set::VERSION, payload, emit)
    });
}

/// Emits the commands that add `members` to the set at `key`.
pub fn rebuild_members(members: &IntSet, key: Str, emit: Emit) {
    codec::set::for_each_undated_payload(members, |payload| {
        emit_payload(c"ebb.sload", key, codec::set::UNDATED, payload, emit)
    });
}

/// Visits all fields, in short runs that share a deadline.
pub fn for_each_batch(hash: &Hash, mut visit: impl FnMut(&[Field])) {
    let (mut batch, mut bytes) = (Vec::<Field>::new(), 0);
    hash.for_each(|field| {
        let is_full = batch.len() == BATCH || bytes >= BATCH_BYTES;
        if batch
            .first()
            .is_some_and(|first| first.deadline != field.deadline || is_full)
        {
            visit(&batch);
            batch.clear();
            bytes = 0;
        }
        batch.push(field);
        bytes += field.plain_len();
    });
    if !batch.is_empty() {
        visit(&batch);
    }
}

/// Emits `command key member ...` as often as it takes to name every member of `set`.
pub fn emit_members(command: &CStr, key: Str, set: &IntSet, mut emit: impl FnMut(&CStr, &[Str])) {
    let mut members = set.iter();
    while members.len() > 0 {
        let batch = members.by_ref().take(SET_BATCH);
        let batch: Vec<_> = batch.map(OwnedStr::number).collect();
        emit(command, &[&[key], OwnedStr::as_strs(&batch)].concat());
    }
}

/// Emits the command that sets some fields, which must share a deadline.
pub fn emit_fields(key: Str, fields: &[Field], emit: impl FnOnce(&CStr, &[Str])) {
    let (mut command, mut args) = (c"ebb.hset", Vec::new());
    if let Some(deadline) = fields[0].deadline {
        command = c"ebb.hsetex";
        args.extend([OwnedStr::new(b"PXAT"), OwnedStr::number(deadline.millis())]);
        args.extend([OwnedStr::new(b"FIELDS"), OwnedStr::number(fields.len())]);
    }
    let texts = fields.iter().flat_map(|field| [field.name, field.value]);
    args.extend(texts.map(|text| text.spell(OwnedStr::new)));
    emit(command, &[&[key], OwnedStr::as_strs(&args)].concat());
}

fn emit_payload(command: &CStr, key: Str, version: Version, payload: &[u8], emit: Emit) {
    let (version, payload) = (OwnedStr::number(version.0), OwnedStr::new(payload));
    emit(command, &[key, version.as_str(), payload.as_str()]);
}
