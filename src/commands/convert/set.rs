//! Converting sets.

use super::{Emit, replace_native, replace_with_native, require};
use crate::commands::error::Quoted;
use crate::commands::parse::strict_integer;
use crate::commands::{Error, Result};
use crate::host::{Ctx, Reply, Str};
use crate::intset::IntSet;
use crate::server::emit_members;

pub fn import(ctx: &Ctx, key: Str) -> Result {
    require(ctx, key, &[(c"SMEMBERS", &[]), (c"ebb.sadd", &["0"])])?;
    let all = ctx.call(c"SMEMBERS", &[key]).map_err(Error::CallFailed)?;
    let member = |word: Reply| {
        let word = word.bytes();
        strict_integer(word).ok_or_else(|| Error::MemberNotInteger(Quoted::new(word)))
    };
    let set: IntSet = all.elements().map(member).collect::<Result<_>>()?;
    drop(all);
    let rebuild = |set: &IntSet, emit: Emit| emit_members(c"ebb.sadd", key, set, emit);
    replace_native(ctx, key, set, rebuild, |_| {})
}

pub fn export(ctx: &Ctx, key: Str) -> Result {
    require(ctx, key, &[(c"ebb.smembers", &[]), (c"SADD", &["0"])])?;
    let rebuild = |set: &IntSet, emit: Emit| emit_members(c"SADD", key, set, emit);
    replace_with_native(ctx, key, rebuild, |_| {}, |_| {})
}
