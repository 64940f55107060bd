//! Who may run a sort.
//!
//! The rules for patterns in a cluster differ from host to host, so the host is asked to parse the command.
//! It applies those of the ACL as it lists the elements.

use std::ffi::CStr;

use crate::commands::parse::sort::Sort;
use crate::commands::{Error, Result};
use crate::host::{self, Caller, Ctx, KeyKind, Str, quirks};
use crate::keyspace::Slot;
use crate::route::access;

/// `name` is the host's own for the command.
pub fn check(ctx: &Ctx, name: &CStr, args: &[Str], sort: &Sort) -> Result {
    let (is_servers, caller) = (access::is_servers(ctx), ctx.caller());
    let (source, destination) = (args[1], sort.destination().map(|at| args[at]));
    let is_cluster = ctx.flags().is_cluster();
    if is_cluster && destination.is_some_and(|key| Slot::of(&key) != Slot::of(&source)) {
        return Err(Error::CrossSlot);
    }
    // The host can mistake which word is the destination, unless that comes last.
    let reading = sort.without_store(args);
    let mut bare = [&[ctx.string(name.to_bytes())], &reading[1..]].concat();
    destination.inspect(|&key| bare.extend([ctx.string(b"STORE"), key]));
    access::require_whole(ctx, &caller, &bare)?;
    if let Some(option) = sort.guarded.filter(|_| !is_servers && !quirks::calls_check_the_user_first())
        // These hosts also find no key in SORT_RO, so ebb's name must pass too.
        && ![&bare, args].iter().all(|it| takes_any_key(ctx, &caller, it))
    {
        return Err(Error::PatternDenied(option));
    }
    drop(caller);
    if is_cluster {
        have_host_parse(ctx, name, &reading[1..])?;
        let is_missing = |key| ctx.open_quietly(key).kind() == KeyKind::Missing;
        if destination.is_some_and(|key| is_missing(key) || is_missing(source))
            && ctx.may_be_scattered(Slot::of(&source))
        {
            return Err(Error::Scattered);
        }
    }
    Ok(())
}

/// For a host that runs a module's call as no user. Short of a rule for the empty name, only `~*` matches
/// both that and one that nobody could have thought of.
fn takes_any_key(ctx: &Ctx, caller: &Caller, command: &[Str]) -> bool {
    let takes = |key| caller.surely_may_run(&[&[command[0], key], &command[2..]].concat());
    takes(ctx.string(b"")) && takes(ctx.string(&host::random_bytes::<16>()))
}

/// A last word that is no option stops the host once it has checked the others, before it reads a key.
fn have_host_parse(ctx: &Ctx, name: &CStr, args: &[Str]) -> Result {
    let args = [args, &[ctx.string(b"checked-for-ebb")]].concat();
    let reply = ctx.try_call(name, &args, false);
    let reply = reply.map_err(|refused| Error::refused(name, refused))?;
    if reply.bytes() == Error::Syntax.to_string().as_bytes() {
        return Ok(());
    }
    Err(Error::of_host(reply.bytes()))
}
