//! Keeping routing from lifting an ACL.
//!
//! The host checks only the name that a command runs under, which is ebb's. The data of a routed key
//! was guarded by the host's own names, so those are checked here, whichever name was sent.

use super::state::{Presence, Route};
use crate::commands::error::Quoted;
use crate::commands::parse::{self, Word};
use crate::commands::table::Command;
use crate::commands::table::role::{Basic, HDEL, HSET, SADD, SREM, SUNIONSTORE};
use crate::commands::{Error, Result, routed};
use crate::host::{Caller, Ctx, KeySpec, Str, quirks};
use crate::keyspace::Kind;

/// No command of one key needs more arguments than this, and the ACL looks only at the key.
const MOST_ARGS: usize = 6;

/// For a command on a routed key. Returns whether it is from a user, and not the server's own.
#[inline(always)]
pub fn check(ctx: &Ctx, args: &[Str], route: &Route) -> Result<bool> {
    let (caller, key) = (ctx.caller(), args[1]);
    if caller.is_server() {
        return Ok(false);
    }
    if route.presence != Presence::Unknown {
        require(ctx, &caller, route.name, key, args.len().min(MOST_ARGS))?;
    }
    if route.presence != Presence::Native {
        for &(name, least) in &route.like {
            require(ctx, &caller, name, key, least)?;
        }
    } else if route.rule.can_cut && cuts(ctx, route.kind, args) {
        require_basic(ctx, &caller, [HDEL, SREM][route.kind as usize], key)?;
    }
    Ok(true)
}

/// As [`check`], for a command of several `keys`. One selector must allow them all, routed or not.
pub fn check_several(ctx: &Ctx, args: &[Str], keys: &[Str], route: &Route) -> Result<bool> {
    let caller = ctx.caller();
    if caller.is_server() {
        return Ok(false);
    }
    if route.presence != Presence::Unknown {
        require_whole(ctx, &caller, &[&[route.name], &args[1..]].concat())?;
    }
    if route.presence != Presence::Native {
        for &(name, _) in &route.like {
            require_whole(ctx, &caller, &[&[name], keys].concat())?;
        }
    }
    Ok(true)
}

/// Whether the command is from a primary, the AOF or another module.
pub fn is_servers(ctx: &Ctx) -> bool {
    ctx.caller().is_server() || ctx.flags().is_replay()
}

/// Whether an HSETEX or SADDEX has MAXLEN. Few have that word at all, and so few are parsed twice.
#[inline]
fn cuts(ctx: &Ctx, kind: Kind, args: &[Str]) -> bool {
    let max_len = || match kind {
        Kind::Hash => parse::hash::setex(args, ctx.now()).ok()?.max_len,
        Kind::Set => parse::set::addex(args, ctx.now()).ok()?.max_len,
    };
    args.iter().any(|word| word.is("MAXLEN")) && max_len().is_some()
}

/// For a command on keys that are not routed for its own type. Where `-@write` does not cover it, it must
/// not be a way to replace, convert or make a routed key.
#[inline]
pub fn check_write(ctx: &Ctx, args: &[Str], command: &Command) -> Result {
    if quirks::has_acl_categories() {
        return Ok(());
    }
    let keys = command.declared.keys;
    let like = match command.kind() {
        _ if keys[0].overwrites() => [SUNIONSTORE; 2],
        Some(Kind::Hash) => [HSET; 2],
        Some(Kind::Set) => [SADD; 2],
        None => [HSET, SADD],
    };
    let mut written = keys.iter().filter_map(KeySpec::written);
    written.try_for_each(|at| check_each_kind(ctx, args[at], like))
}

/// Checks a command for each type for which `key` is routed.
pub fn check_each_kind(ctx: &Ctx, key: Str, like: [Basic; 2]) -> Result {
    let mut routed = Kind::ALL
        .into_iter()
        .filter(|&kind| routed::matches(ctx.lock(), kind, &key));
    routed.try_for_each(|kind| require_basic(ctx, &ctx.caller(), like[kind as usize], key))
}

pub fn require_basic(ctx: &Ctx, caller: &Caller, Basic(name, least): Basic, key: Str) -> Result {
    require(ctx, caller, ctx.string(name.to_bytes()), key, least)
}

/// Checks the command `name`, with `count` arguments in all, on `key`.
#[inline(always)]
fn require(ctx: &Ctx, caller: &Caller, name: Str, key: Str, count: usize) -> Result {
    let mut command = [key; MOST_ARGS];
    command[0] = name;
    require_whole(ctx, caller, &command[..count])
}

#[inline(always)]
pub fn require_whole(ctx: &Ctx, caller: &Caller, command: &[Str]) -> Result {
    if caller.may_run(command) {
        return Ok(());
    }
    refuse(ctx, caller, command[0])
}

#[cold]
fn refuse(ctx: &Ctx, caller: &Caller, name: Str) -> Result {
    let command = Quoted::new(name);
    Err(match caller.name().map(Quoted::new) {
        _ if !ctx.has_command(&name) => Error::Renamed(command),
        Some(user) => Error::Denied { user, command },
        None => Error::CallerUnknown(command),
    })
}
