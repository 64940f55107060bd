//! Serving Redis's own names of the hash commands, on the keys that `ebb.route-hashes` matches.
//!
//! `filter` only turns `HSET` into `ebb.hset`. [`serve`] decides, because only a handler sees the
//! database, the key's type and the sender:
//!
//! | The command is | It goes to |
//! |---|---|
//! | from a primary, or from another module | the host: a bare name there means a native key |
//! | for a native hash | the host, or to `native` if the host lacks it |
//! | about to make a key, and new keys are not ebb's | the same |
//! | anything else | ebb's own handler |
//!
//! So ebb's keys are replicated under ebb's names and native keys under native ones, and copies agree
//! whatever their settings.

mod access;
mod filter;
pub mod keyspace;
mod native;
mod pass;
mod patterns;
mod rules;
mod sort;
mod state;

pub use rules::Role;
pub use state::{register_settings, start, without_prefix};

use super::{Error, Result, convert, keeping_history};
use crate::host::{Access, Flags, KeyKind, ReplyCtx, Str};
use native::Outcome;
use pass::pass_on;
use state::{Presence, Route};

type Handler = fn(&ReplyCtx, &[Str]) -> Result;

/// Every command comes through here. Until the setting has been used, that costs one branch.
#[inline(always)]
pub fn serve(ctx: &ReplyCtx, args: &[Str], role: Role, handler: Handler) -> Result {
    match role {
        Role::Ruled(rule) if state::was_used() => return serve_ruled(ctx, args, rule, handler),
        Role::Write(keys, like) if state::was_used() => access::check_write(ctx, args, keys, like)?,
        Role::Sort(variant) => return sort::serve(ctx, args, variant, handler),
        _ => {}
    }
    handler(ctx, args)
}

#[inline(never)]
fn serve_ruled(ctx: &ReplyCtx, args: &[Str], rule: usize, handler: Handler) -> Result {
    let (route, is_bare) = state::route(ctx.lock(), rule, args[0]);
    if is_bare {
        return serve_bare(ctx, args, route, handler).map_err(Error::without_prefix);
    }
    if state::matches(ctx.lock(), &args[1]) {
        access::check(ctx, args, route)?;
    }
    handler(ctx, args)
}

#[inline]
fn serve_bare(ctx: &ReplyCtx, args: &[Str], route: &Route, handler: Handler) -> Result {
    let (key, access) = (args[1], route.command.access);
    if route.presence != Presence::Native && !state::matches(ctx.lock(), &key) {
        return Err(Error::not_routed(route.name, &args[1..]));
    }
    let flags = (access != Access::Read).then(|| ctx.flags());
    // The link of a slot import can have a user. Another module has none, and may replicate its own
    // command or a native one: to either, a copy must answer as this server did.
    if flags.is_some_and(Flags::is_replay) || !access::check(ctx, args, route)? {
        return pass_on(ctx, args, route);
    }
    // A key of a writable replica's own must be of the kind that its primary may write to.
    if access == Access::Grow
        && !(state::NEW_KEYS.get() && flags.is_some_and(Flags::is_primary))
        && ctx.open_quietly(key).kind() == KeyKind::Missing
    {
        return match serve_natively(ctx, args, route, handler) {
            // A transaction has deleted the key from a slot on the move. Its write must not be lost.
            Err(Error::NotPassedOn(_)) => handler(ctx, args),
            result => result,
        };
    }
    // Trying ebb first spares its own keys a second look-up. A handler that fails has done nothing.
    let Err(error) = handler(ctx, args) else {
        return Ok(());
    };
    let open = ctx.peek(key);
    if open.kind() != KeyKind::NativeHash {
        return Err(error);
    }
    // To find the wrong type was this command's one use of the key.
    let history = open.frequency().filter(|_| error == Error::WrongType);
    drop(open);
    keeping_history(ctx, key, history, || {
        serve_natively(ctx, args, route, handler)
    })
}

/// For a key that is native, or is to become so.
fn serve_natively(ctx: &ReplyCtx, args: &[Str], route: &Route, handler: Handler) -> Result {
    let Some(stand_in) = route
        .rule
        .native
        .filter(|_| route.presence != Presence::Native)
    else {
        return pass_on(ctx, args, route);
    };
    match stand_in(ctx, args)? {
        Outcome::Answered => Ok(()),
        Outcome::NeedsEbb => {
            convert::import_routed(ctx, args[1])?;
            handler(ctx, args)
        }
    }
}
