//! Who may run EBB.SORT, and whose SORT stays with the host.
//!
//! The rules for patterns differ from host to host, and no call tells whether a user may read every key.
//! So where they can bite, the host is asked to parse the command.

use std::ffi::CStr;

use super::state::{self, without_prefix};
use super::{Handler, access, pass};
use crate::commands::parse::sort::{Sort, Variant};
use crate::commands::{Error, Result};
use crate::host::{self, Caller, Ctx, ReplyCtx, Str, quirks};
use crate::keyspace::Slot;

pub fn serve(ctx: &ReplyCtx, args: &[Str], variant: Variant, handler: Handler) -> Result {
    let (name, caller) = (without_prefix(variant.name()), ctx.caller());
    let is_servers = caller.is_server() || ctx.flags().is_replay();
    if state::is_bare_sort(ctx.lock(), variant, args[0]) && is_servers {
        // Whoever sent it under that name has had the host's result, or may replicate it so.
        drop(caller);
        ctx.reply_with(&pass::call(ctx, name, &args[1..])?);
        return Ok(());
    }
    let sort = Sort::parse(args, variant)?;
    let bare = [&[ctx.string(name.to_bytes())], &args[1..]].concat();
    access::require_whole(ctx, &caller, &bare)?;
    // Early releases of Redis 7.0 find no key in SORT_RO, so ebb's name must pass too.
    let is_free = || {
        is_servers
            || [&bare, args]
                .iter()
                .all(|it| takes_any_key(ctx, &caller, it))
    };
    let guarded = sort.guarded.filter(|_| !is_free());
    drop(caller);

    if let Some(option) = guarded.filter(|_| !quirks::calls_check_the_user_first()) {
        // This host parses a call as one of no user.
        return Err(Error::PatternDenied(option));
    }
    let is_cluster = ctx.flags().is_cluster();
    if is_cluster
        && sort
            .store
            .is_some_and(|at| Slot::of(&args[at]) != Slot::of(&args[1]))
    {
        return Err(Error::CrossSlot);
    }
    if guarded.is_some() || is_cluster {
        have_host_parse(ctx, name, &args[1..], guarded.is_some())?;
    }
    handler(ctx, args)
}

/// Only `~*` matches both the empty name and one that nobody could have thought of. This can miss such a user.
fn takes_any_key(ctx: &Ctx, caller: &Caller, command: &[Str]) -> bool {
    let mut command = command.to_vec();
    [&[][..], &host::random_bytes::<16>()]
        .into_iter()
        .all(|key| {
            command[1] = ctx.string(key);
            caller.surely_may_run(&command)
        })
}

/// A last word that is no option stops the host once it has checked the others, before it reads a key.
fn have_host_parse(ctx: &Ctx, name: &CStr, args: &[Str], as_caller: bool) -> Result {
    let args = [args, &[ctx.string(b"checked-for-ebb")]].concat();
    let reply = ctx.try_call(name, &args, as_caller);
    let reply = reply.map_err(|refused| Error::refused(name, refused))?;
    if reply.bytes() == Error::Syntax.to_string().as_bytes() {
        return Ok(());
    }
    Err(Error::of_host(reply.bytes()))
}
