//! The settings of routing, and putting them into effect.

use std::ffi::CStr;
use std::fmt::Display;
use std::sync::atomic::Ordering::Relaxed;

use super::filter::Renamer;
use super::patterns::Patterns;
use super::state::{NEW_KEYS, Presence, ROUTING, Route, WAS_USED, was_used, without_prefix};
use super::table;
use crate::commands::Error;
use crate::commands::table::Command;
use crate::commands::table::role::{Basic, DATE};
use crate::host::{
    self, Alias, Ctx, Declaration, Installed, KeySpec, LoadError, Locked, OwnedStr, ReplyCtx, Str,
    TextSetting, quirks,
};

static PATTERNS: TextSetting = TextSetting::new(c"route-hashes", |ctx| {
    apply(ctx);
    Ok(())
});

/// The host has a filter only while there are patterns.
static FILTER: Locked<Option<Installed>> = Locked::new(None);

pub fn register_settings(ctx: &Ctx) -> Result<(), LoadError> {
    PATTERNS.register(ctx)?;
    NEW_KEYS.register(ctx)
}

/// A command can be declared only while the module loads.
pub fn start(ctx: &Ctx) -> Result<(), LoadError> {
    if Patterns::parse(&PATTERNS.get(ctx)).is_empty() {
        return Ok(());
    }
    let routes = survey(ctx, Presence::Declared).iter();
    for route in routes.filter(|route| route.presence == Presence::Declared) {
        let (name, declared) = (route.bare_name(), route.command.declared);
        ctx.register_command(
            &Declaration { name, ..declared },
            host::entry_point::<Unrouted>(),
        )?;
    }
    apply(ctx);
    Ok(())
}

/// A command that is declared for cluster clients. The filter takes the calls on keys that match.
struct Unrouted;

impl host::Handler for Unrouted {
    const KEYS: &[KeySpec] = &[];

    fn run(_: &ReplyCtx, args: &[Str]) -> Result<(), impl Display> {
        Err(Error::not_routed(args[0], &args[1..]))
    }
}

fn apply(ctx: &Ctx) {
    let (patterns, mut filter) = (
        Patterns::parse(&PATTERNS.get(ctx)),
        FILTER.borrow(ctx.lock()),
    );
    if patterns.is_empty() {
        filter
            .take()
            .into_iter()
            .for_each(|filter| ctx.remove_filter(filter));
    } else if filter.is_none() {
        if !was_used() {
            survey(ctx, Presence::Unknown);
        }
        *filter = Some(ctx.install_filter::<Renamer>());
    }
    ROUTING.borrow(ctx.lock()).patterns = patterns;
}

/// Finds out, once, which commands the host has. Those that it never had are `lacking`.
fn survey(ctx: &Ctx, lacking: Presence) -> &'static [Route] {
    let routes = Vec::from_iter(table::all().map(|row| route(ctx, row, lacking))).leak();
    let mut routing = ROUTING.borrow(ctx.lock());
    for route in &*routes {
        if route.rule.has_bare_name && route.presence != Presence::Renamed {
            routing.by_bare_name.insert(&route.name, route);
        }
    }
    routing.routes = routes;
    WAS_USED.store(true, Relaxed);
    routes
}

fn route(ctx: &Ctx, command: &'static Command, lacking: Presence) -> Route {
    let (name, rule) = (without_prefix(command.declared.name), command.role.rule());
    let presence = match () {
        () if !rule.has_bare_name => Presence::Unknown,
        () if ctx.has_command(name.to_bytes()) => Presence::Native,
        () if ctx.had_command(name) => Presence::Renamed,
        () => lacking,
    };
    let string = |name: &CStr| OwnedStr::new(name.to_bytes()).leak();
    let like = rule
        .like
        .iter()
        .filter(|&&like| like != DATE || quirks::has_field_expiry());
    Route {
        command,
        rule,
        name: string(name),
        presence,
        like: like
            .map(|&Basic(name, least)| (string(name), least))
            .collect(),
        alias: Locked::new(Alias::new(command.declared.name)),
    }
}
