//! Keeping routing from lifting an ACL.
//!
//! The host checks only the name that a command runs under, which is ebb's. The data of a routed key
//! was guarded by the host's own names, so those are checked here, whichever name was sent.

use super::state::{self, Presence, Route};
use crate::commands::error::Quoted;
use crate::commands::parse::{self, Word};
use crate::commands::table::role::{Basic, HDEL};
use crate::commands::{Error, Result};
use crate::host::{Caller, Ctx, KeySpec, Str, quirks};

/// No hash command needs more arguments than this, and the ACL looks only at the key.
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
    } else if route.rule.can_cut && cuts(ctx, args) {
        require_basic(ctx, &caller, HDEL, key)?;
    }
    Ok(true)
}

/// Whether the command is from a primary, the AOF or another module.
pub fn is_servers(ctx: &Ctx) -> bool {
    ctx.caller().is_server() || ctx.flags().is_replay()
}

/// Whether an HSETEX has MAXLEN. Few have that word at all, and so few are parsed twice.
#[inline]
fn cuts(ctx: &Ctx, args: &[Str]) -> bool {
    args.iter().any(|word| word.is("MAXLEN"))
        && parse::hash::setex(args, ctx.now()).is_ok_and(|setex| setex.max_len.is_some())
}

/// For a write that is no hash command. Where `-@write` does not cover it, it must not be a way to
/// replace or convert a routed hash.
#[inline]
pub fn check_write(ctx: &Ctx, args: &[Str], keys: &[KeySpec], like: Basic) -> Result {
    if quirks::has_acl_categories() {
        return Ok(());
    }
    let written = keys.iter().filter_map(KeySpec::written).map(|at| args[at]);
    let mut routed = written.filter(|key| state::matches(ctx.lock(), key));
    routed.try_for_each(|key| require_basic(ctx, &ctx.caller(), like, key))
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
