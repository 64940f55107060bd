//! Serving Redis's own names of the hash and set commands, on the keys that `ebb.route-hashes` and
//! `ebb.route-sets` match.
//!
//! `filter` only turns `HSET` into `ebb.hset`. [`serve`] decides, because only a handler sees the
//! database, the key's type and the sender:
//!
//! | The command is | It goes to |
//! |---|---|
//! | from a primary, or from another module | the host: a bare name there means a native key |
//! | for a native key | the host, or to a stand-in if the host lacks it |
//! | about to make a key, and new keys are not ebb's | the same |
//! | anything else | ebb's own handler |
//!
//! So ebb's keys are replicated under ebb's names and native keys under native ones, and copies agree
//! whatever their settings. Commands over several sets are decided in `several`.

mod access;
mod doctor;
mod filter;
mod keyspace;
mod names;
mod pass;
mod setup;
mod several;
mod sort;
mod sorted_sets;
mod state;
mod stranded;
mod table;

use std::fmt::Display;

pub use setup::{register_settings, start};
pub use state::on_info;
pub use stranded::on_loaded;

use crate::commands::stand_in::Outcome;
use crate::commands::table::role::Role;
use crate::commands::table::{Command, Handler};
use crate::commands::{Error, Result, convert, keeping_history, routed};
use crate::host::{
    self, Access, Ctx, EntryPoint, Flags, KeyKind, KeySpec, LoadError, ReplyCtx, Str,
};
use pass::pass_on;
use state::{Presence, Route};

pub fn register_commands(ctx: &Ctx) -> Result<(), LoadError> {
    macro_rules! by_tens {
        ($($tens:literal)*) => { [$(by_tens!($tens; 0 1 2 3 4 5 6 7 8 9)),*] };
        ($tens:literal; $($ones:literal)*) => { [$(host::entry_point::<Row<$tens, $ones>>()),*] };
    }
    const ENTRIES: &[EntryPoint] = by_tens!(0 1 2 3 4 5 6 7 8).as_flattened();
    const {
        assert!(
            table::row(ENTRIES.len()).is_none(),
            "a row has no entry point"
        )
    };
    (table::all().zip(ENTRIES))
        .try_for_each(|(row, &entry)| ctx.register_command(&row.declared, entry))
}

/// A place in the table, as a type. Those past its end stand for its first row, and are never called.
struct Row<const TENS: usize, const ONES: usize>;

impl<const TENS: usize, const ONES: usize> Row<TENS, ONES> {
    const AT: usize = 10 * TENS + ONES;
    const COMMAND: &Command =
        table::row(table::row(Self::AT).is_some() as usize * Self::AT).unwrap();
}

impl<const TENS: usize, const ONES: usize> host::Handler for Row<TENS, ONES> {
    const KEYS: &[KeySpec] = Self::COMMAND.declared.keys;

    /// Every command comes through here. Until the setting has been used, that costs one branch.
    #[inline(always)]
    fn run(ctx: &ReplyCtx, args: &[Str]) -> Result<(), impl Display> {
        let Command { role, handler, .. } = Self::COMMAND;
        match *role {
            _ if !state::was_used() => {}
            Role::One(_) => return serve(ctx, args, Self::AT, *handler),
            Role::Several(_) => return several::serve(ctx, args, Self::AT, *handler),
            Role::Replacement { is_for_host, .. } => {
                let (route, is_bare) = state::route(ctx.lock(), Self::AT, args[0]);
                // Whoever sent it under that name has had the host's result, or may replicate it so.
                if let (true, Some(is_for_host)) = (is_bare, is_for_host)
                    && (access::is_servers(ctx) || is_for_host(ctx, args)?)
                {
                    return pass_on(ctx, args, route);
                }
            }
            Role::Look(like) => access::check_each_kind(ctx, args[1], like)?,
            Role::Conversion => access::check_write(ctx, args, Self::COMMAND)?,
            Role::Admin => {}
        }
        handler(ctx, args)
    }
}

#[inline(never)]
fn serve(ctx: &ReplyCtx, args: &[Str], at: usize, handler: Handler) -> Result {
    let (route, is_bare) = state::route(ctx.lock(), at, args[0]);
    if is_bare {
        let handler = route.rule.bare_handler.unwrap_or(handler);
        return serve_bare(ctx, args, route, handler).map_err(Error::without_prefix);
    }
    if routed::matches(ctx.lock(), route.kind, &args[1]) {
        access::check(ctx, args, route)?;
    } else {
        access::check_write(ctx, args, route.command)?;
    }
    handler(ctx, args)
}

#[inline]
fn serve_bare(ctx: &ReplyCtx, args: &[Str], route: &Route, handler: Handler) -> Result {
    let (key, access) = (args[1], route.command.declared.access);
    if route.presence != Presence::Native && !routed::matches(ctx.lock(), route.kind, &key) {
        return Err(Error::not_routed(route.kind, route.name, &args[1..]));
    }
    let flags = (access != Access::Read).then(|| ctx.flags());
    // The link of a slot import can have a user. Another module has none, and may replicate its own
    // command or a native one: to either, a copy must answer as this server did.
    if flags.is_some_and(Flags::is_replay) || !access::check(ctx, args, route)? {
        return pass_on(ctx, args, route);
    }
    if access == Access::Grow
        && !flags.is_some_and(routed::makes_keys)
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
    if open.kind() != KeyKind::native(route.kind) {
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
#[cold]
fn serve_natively(ctx: &ReplyCtx, args: &[Str], route: &Route, handler: Handler) -> Result {
    let Some(stand_in) = route
        .rule
        .stand_in
        .filter(|_| route.presence != Presence::Native)
    else {
        return pass_on(ctx, args, route);
    };
    match stand_in(ctx, args)? {
        Outcome::Answered => {
            state::count_passed(ctx.lock());
            Ok(())
        }
        Outcome::ForHost => pass_on(ctx, args, route),
        Outcome::NeedsEbb => {
            convert::import_routed(ctx, args[1])?;
            handler(ctx, args)
        }
    }
}
