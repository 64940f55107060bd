//! Who may run a sort.
//!
//! The rules for patterns differ from host to host, and no call tells whether a user may read every key.
//! So the host is asked to parse the command.

use std::ffi::CStr;

use crate::commands::parse::sort::Sort;
use crate::commands::{Error, Result};
use crate::host::{self, Caller, Ctx, Str, quirks};
use crate::keyspace::Slot;
use crate::route::access;

/// `name` is the host's own for the command.
pub fn check(ctx: &Ctx, name: &CStr, args: &[Str], sort: &Sort) -> Result {
    let caller = ctx.caller();
    let is_servers = caller.is_server() || ctx.flags().is_replay();
    let (source, destination) = (args[1], sort.destination().map(|at| args[at]));
    let is_cluster = ctx.flags().is_cluster();
    if is_cluster && destination.is_some_and(|key| Slot::of(&key) != Slot::of(&source)) {
        return Err(Error::CrossSlot);
    }
    // The host can mistake which word is the destination, unless that comes last.
    let mut bare = sort.without_store(args);
    let options_end = bare.len();
    bare[0] = ctx.string(name.to_bytes());
    destination.inspect(|&key| bare.extend([ctx.string(b"STORE"), key]));
    access::require_whole(ctx, &caller, &bare)?;
    let guarded = sort.guarded.filter(|_| !is_servers);
    if let Some(option) = guarded.filter(|_| !quirks::calls_check_the_user_first())
        && !may_use_patterns(ctx, &caller, &bare, args)
    {
        return Err(Error::PatternDenied(option));
    }
    drop(caller);
    if guarded.is_none() && !is_cluster {
        return Ok(());
    }
    // A word that is no option stops the host once it has checked those before, and before it reads a key.
    bare.insert(options_end, ctx.string(b"checked-for-ebb"));
    let reply = ctx.try_call(name, &bare[1..], guarded.is_some());
    let reply = reply.map_err(|refused| Error::refused(name, refused))?;
    if reply.bytes() != Error::Syntax.to_string().as_bytes() {
        return Err(Error::of_host(reply.bytes()));
    }
    Ok(())
}

/// For a host that runs a module's call as no user. It also finds no key in SORT_RO, which thus passes by
/// any selector. So the user must have another way to what a pattern reads.
fn may_use_patterns(ctx: &Ctx, caller: &Caller, bare: &[Str], args: &[Str]) -> bool {
    let takes = |command: &[Str]| takes_any_key(ctx, caller, command);
    let has = |name: &[u8], count| takes(&[ctx.string(name); 3][..count]);
    takes(bare) && takes(args) && (has(b"sort", 2) || has(b"get", 2) && has(b"hget", 3))
}

/// Short of a rule for the empty name, only `~*` matches both that and one that nobody could have thought of.
fn takes_any_key(ctx: &Ctx, caller: &Caller, command: &[Str]) -> bool {
    let takes = |key| caller.surely_may_run(&[&[command[0], key], &command[2..]].concat());
    takes(ctx.string(b"")) && takes(ctx.string(&host::random_bytes::<16>()))
}
