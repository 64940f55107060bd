//! Converting sets.

use super::native::for_each_page;
use super::{Emit, replace_native, replace_with_native, require};
use crate::commands::error::Quoted;
use crate::commands::parse::strict_integer;
use crate::commands::set::reply_size;
use crate::commands::{Error, Result, room};
use crate::host::{Ctx, Str, quirks};
use crate::intset::IntSet;
use crate::server::{emit_members, rebuild_set};

pub fn import(ctx: &Ctx, key: Str) -> Result {
    require(ctx, key, &[(c"SMEMBERS", &[]), (c"ebb.sadd", &["0"])])?;
    let mut members = Vec::new();
    for_each_page(ctx, key, [c"SSCAN", c"SMEMBERS"], |_, words| {
        for word in words.iter().map(|word| word.bytes()) {
            let member = strict_integer(word);
            members.push(member.ok_or_else(|| Error::MemberNotInteger(Quoted::new(word)))?);
        }
        Ok(())
    })?;
    let rebuild = |set: &IntSet, emit: Emit| rebuild_set(set, key, emit);
    replace_native(ctx, key, IntSet::from_iter(members), rebuild, |_| {})
}

pub fn export(ctx: &Ctx, key: Str) -> Result {
    require(ctx, key, &[(c"ebb.smembers", &[]), (c"SADD", &["0"])])?;
    if let Some(set) = ctx.open_quietly(key).read::<IntSet>()?.value() {
        let native =
            set.len() as usize * quirks::native_member_bytes() + reply_size(set, 0..set.len());
        room::for_export(ctx, native, set.bytes())?;
    }
    let rebuild = |set: &IntSet, emit: Emit| emit_members(c"SADD", key, set, emit);
    replace_with_native(ctx, key, rebuild, |_| {}, |_| {})
}
