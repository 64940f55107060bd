//! Replicating a whole value, in about as many bytes as it takes to store.

use std::ffi::CStr;

use crate::codec::{self, Version};
use crate::hash::{Field, Hash};
use crate::host::{Ctx, OwnedStr, Str};
use crate::intset::IntSet;
use crate::server::Emit;
use crate::set::{Live, Set};
use crate::time::Deadline;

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
    for_each_part(hash, |part| match part {
        Part::Long(field) => emit_fields(key, &[field], &mut *emit),
        Part::Short(fields) => {
            let payload = codec::hash::payload(fields);
            emit_payload(c"ebb.hload", key, codec::hash::VERSION, &payload, emit);
        }
    });
}

/// Emits the commands that build `set` at `key`, lapsed members included.
pub fn rebuild_set(set: &Set, key: Str, emit: Emit) {
    rebuild_members(&set.integers().undated(), key, emit);
    codec::set::for_each_dated_payload(set.integers(), |payload| {
        emit_payload(c"ebb.sload", key, codec::set::DATED, payload, emit)
    });
    let Some(text) = set.text() else { return };
    for_each_part(text, |part| match part {
        Part::Long(field) => {
            let mut args = deadline_option(field);
            args.extend([b"MEMBERS".as_slice(), b"1"].map(OwnedStr::new));
            args.push(field.name.spell(OwnedStr::new));
            emit(c"ebb.saddex", &[&[key], OwnedStr::as_strs(&args)].concat());
        }
        Part::Short(fields) => {
            let payload = codec::set::text_payload(fields);
            emit_payload(c"ebb.sload", key, codec::set::VERSION, &payload, emit);
        }
    });
}

enum Part<'a> {
    /// It goes as it is, and so makes no argument longer than one that was accepted.
    Long(Field<'a>),
    /// Enough for a payload.
    Short(&'a [Field<'a>]),
}

fn for_each_part(hash: &Hash, mut visit: impl FnMut(Part)) {
    let (mut part, mut bytes) = (Vec::new(), 0);
    hash.for_each(|field| {
        if field.plain_len() >= PAYLOAD {
            return visit(Part::Long(field));
        }
        part.push(field);
        bytes += size_of::<u64>() + field.plain_len();
        if bytes >= PAYLOAD {
            visit(Part::Short(&part));
            part.clear();
            bytes = 0;
        }
    });
    if !part.is_empty() {
        visit(Part::Short(&part));
    }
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

/// Visits `key member ...` as often as it takes to name every member of `set`.
#[inline]
pub fn with_members(key: Str, set: Live, mut visit: impl FnMut(&[Str])) {
    if let Some(only) = (set.len() == 1).then(|| set.nth(0)).flatten() {
        return visit(&[key, only.spell(OwnedStr::new).as_str()]);
    }
    let mut batch = Vec::with_capacity(set.len().min(SET_BATCH as u64) as usize);
    let mut bytes = 0;
    let mut flush = |batch: &mut Vec<OwnedStr>| {
        visit(&[&[key], OwnedStr::as_strs(batch)].concat());
        batch.clear();
    };
    set.for_each(|member| {
        member.spell(|member| {
            batch.push(OwnedStr::new(member));
            bytes += member.len();
        });
        if batch.len() == SET_BATCH || bytes >= BATCH_BYTES {
            flush(&mut batch);
            bytes = 0;
        }
    });
    if !batch.is_empty() {
        flush(&mut batch);
    }
}

fn deadline_option(field: Field) -> Vec<OwnedStr> {
    let option = |at: Deadline| [OwnedStr::new(b"PXAT"), OwnedStr::number(at.millis())];
    field.deadline.into_iter().flat_map(option).collect()
}

/// Emits the command that sets some fields, which must share a deadline.
pub fn emit_fields(key: Str, fields: &[Field], emit: impl FnOnce(&CStr, &[Str])) {
    let (mut command, mut args) = (c"ebb.hset", deadline_option(fields[0]));
    if !args.is_empty() {
        command = c"ebb.hsetex";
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
