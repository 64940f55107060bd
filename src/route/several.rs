//! Serving the commands over several sets, of which any may be ebb's, native or outside the patterns.

use std::ops::Range;

use super::access;
use super::pass::pass_on;
use super::state::{self, Presence, Route};
use crate::commands::parse::positive;
use crate::commands::stand_in::Outcome;
use crate::commands::table::Handler;
use crate::commands::{Error, Result, routed};
use crate::host::{Access, KeySpec, Keys, ReplyCtx, Str};
use crate::keyspace::Kind;
use crate::set::Set;

/// Which of `count` arguments are keys, where `first` is the one after the name. If that should count
/// the keys and does not, the next is taken for the only one.
#[inline]
pub fn keys(route: &Route, count: usize, first: &[u8]) -> Range<usize> {
    match route.command.declared.keys {
        [KeySpec(Keys::Counted(_), _)] => {
            2..2 + positive(first)
                .filter(|&keys| keys <= count - 2)
                .unwrap_or(1)
        }
        [.., KeySpec(Keys::At(last), _)] => 1..1 + *last as usize,
        _ => 1..count,
    }
}

#[inline(never)]
pub fn serve(ctx: &ReplyCtx, args: &[Str], at: usize, handler: Handler) -> Result {
    let (route, is_bare) = state::route(ctx.lock(), at, args[0]);
    let keys = &args[keys(route, args.len(), &args[1])];
    let is_routed = keys
        .iter()
        .any(|key| routed::matches(ctx.lock(), Kind::Set, key));
    if is_bare && !is_routed && route.presence != Presence::Native {
        return Err(Error::not_routed(Kind::Set, route.name, &args[1..]));
    } else if is_bare {
        return serve_bare(ctx, args, keys, route, handler);
    } else if is_routed {
        access::check_several(ctx, args, keys, route)?;
    } else {
        access::check_write(ctx, args, route.command)?;
    }
    handler(ctx, args)
}

fn serve_bare(
    ctx: &ReplyCtx,
    args: &[Str],
    keys: &[Str],
    route: &Route,
    handler: Handler,
) -> Result {
    let is_write = route.command.declared.access != Access::Read;
    if is_write && ctx.flags().is_replay() || !access::check_several(ctx, args, keys, route)? {
        return pass_on(ctx, args, route);
    }
    let are_counted = KeySpec::are_counted(route.command.declared.keys);
    if are_counted {
        ctx.check_slots(keys)?;
    }
    // A STORE only replaces its first key, and SMOVE may make its second.
    let is_store = route.command.declared.keys[0].overwrites();
    let (sources, made) = (&keys[usize::from(is_store)..], || {
        keys[usize::from(!is_store)]
    });
    let needs_ebb = route.presence != Presence::Native
        || is_write && routed::makes_set(ctx, made())
        || sources.iter().any(|&key| ctx.peek(key).holds::<Set>());
    let mixed = route.rule.stand_in.filter(|_| needs_ebb);
    match mixed.map_or(Ok(Outcome::ForHost), |mixed| mixed(ctx, args))? {
        Outcome::Answered => Ok(()),
        Outcome::NeedsEbb => handler(ctx, args),
        Outcome::ForHost => {
            if are_counted {
                ctx.check_keys(keys)?;
            }
            pass_on(ctx, args, route)
        }
    }
}
