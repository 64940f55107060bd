//! The settings of routing, and putting them into effect.

use std::ffi::CStr;
use std::fmt::Display;
use std::sync::atomic::Ordering::Relaxed;

use super::filter::Renamer;
use super::names::Names;
use super::state::{Presence, ROUTING, Route, WAS_USED, was_used, without_prefix};
use super::{doctor, stranded, table};
use crate::commands::patterns::Patterns;
use crate::commands::routed::Scope;
use crate::commands::table::role::{Basic, DATE};
use crate::commands::table::{Command, READ_COUNTED};
use crate::commands::{Error, routed};
use crate::host::{
    self, Alias, Ctx, Declaration, Installed, KeySpec, LoadError, Locked, OwnedStr, ReplyCtx, Str,
    TextSetting, quirks,
};
use crate::keyspace::Kind;

/// For each [`Kind`], and then the exceptions.
pub static PATTERNS: [TextSetting; 3] = [
    TextSetting::new(c"route-hashes", apply),
    TextSetting::new(c"route-sets", apply),
    TextSetting::new(c"route-except", apply),
];

/// The host has a filter only while there are patterns.
static FILTER: Locked<Option<Installed>> = Locked::new(None);

pub fn register_settings(ctx: &Ctx) -> Result<(), LoadError> {
    PATTERNS
        .iter()
        .try_for_each(|setting| setting.register(ctx))?;
    routed::NEW_KEYS.register(ctx)
}

/// As the settings have it.
pub fn scope(ctx: &Ctx) -> Scope {
    let [hashes, sets, except] =
        (PATTERNS.each_ref()).map(|setting| Patterns::parse(&setting.get(ctx)));
    let patterns = [hashes, sets];
    Scope { patterns, except }
}

/// A command can be declared only while the module loads.
pub fn start(ctx: &Ctx) -> Result<(), LoadError> {
    let lacking = scope(ctx).patterns.map(|it| {
        if it.is_empty() {
            Presence::Unknown
        } else {
            Presence::Declared
        }
    });
    if !lacking.contains(&Presence::Declared) {
        return Ok(());
    }
    let routes = survey(ctx, lacking).iter();
    for route in routes.filter(|route| route.presence == Presence::Declared) {
        let (name, declared) = (route.bare_name(), route.command.declared);
        let entry = match (route.kind, KeySpec::are_counted(declared.keys)) {
            (Kind::Hash, _) => host::entry_point::<Unrouted<false, false>>(),
            (Kind::Set, false) => host::entry_point::<Unrouted<true, false>>(),
            (Kind::Set, true) => host::entry_point::<Unrouted<true, true>>(),
        };
        routed::DECLARES_MEMBER_EXPIRY.fetch_or(name == c"spexpiretime", Relaxed);
        ctx.register_command(&Declaration { name, ..declared }, entry)?;
    }
    apply(ctx).map_err(|reason| LoadError(reason.into()))
}

/// A command that is declared for cluster clients. The filter takes the calls on keys that match.
struct Unrouted<const OF_SETS: bool, const COUNTS_KEYS: bool>;

impl<const OF_SETS: bool, const COUNTS_KEYS: bool> host::Handler
    for Unrouted<OF_SETS, COUNTS_KEYS>
{
    const KEYS: &[KeySpec] = if COUNTS_KEYS { READ_COUNTED } else { &[] };

    fn run(_: &ReplyCtx, args: &[Str]) -> Result<(), impl Display> {
        let kind = if OF_SETS { Kind::Set } else { Kind::Hash };
        Err(Error::not_routed(kind, args[0], &args[1..]))
    }
}

/// No patterns are refused.
fn apply(ctx: &Ctx) -> Result<(), &'static str> {
    let (new, mut filter) = (scope(ctx), FILTER.borrow(ctx.lock()));
    let patterns = &new.patterns;
    if patterns.iter().all(Patterns::is_empty) {
        filter
            .take()
            .into_iter()
            .for_each(|filter| ctx.remove_filter(filter));
    } else if filter.is_none() {
        if !was_used() {
            survey(ctx, [Presence::Unknown; 2]);
        }
        *filter = Some(ctx.install_filter::<Renamer>());
    }
    let mut routing = ROUTING.borrow(ctx.lock());
    routing.by_bare_name = Names::NONE;
    for route in routing.routes {
        let is_off = route
            .command
            .kind()
            .is_some_and(|kind| patterns[kind as usize].is_empty());
        if route.rule.has_bare_name && route.presence != Presence::Renamed && !is_off {
            routing.by_bare_name.insert(&route.name, route);
        }
    }
    let (old, [has_grown, has_shrunk]) = routed::set_scope(ctx.lock(), new);
    if has_grown || has_shrunk {
        doctor::mistyped(ctx).for_each(host::log_warning);
    }
    if has_shrunk {
        stranded::look_for(ctx, old);
    }
    Ok(())
}

/// Finds out, once, which commands the host has. Those that it never had are `lacking`, for each kind.
fn survey(ctx: &Ctx, lacking: [Presence; 2]) -> &'static [Route] {
    let routes = Vec::from_iter(table::all().map(|row| route(ctx, row, lacking))).leak();
    ROUTING.borrow(ctx.lock()).routes = routes;
    WAS_USED.store(true, Relaxed);
    routes
}

fn route(ctx: &Ctx, command: &'static Command, lacking: [Presence; 2]) -> Route {
    let kind = command.kind().unwrap_or(Kind::Set);
    let (name, rule) = (without_prefix(command.declared.name), command.role.rule());
    let presence = match () {
        () if !rule.has_bare_name => Presence::Unknown,
        () if ctx.has_command(name.to_bytes()) => Presence::Native,
        () if ctx.had_command(name) => Presence::Renamed,
        () => lacking[kind as usize],
    };
    let string = |name: &CStr| OwnedStr::new(name.to_bytes()).leak();
    let like = rule
        .like
        .iter()
        .filter(|&&like| like != DATE || quirks::has_field_expiry());
    Route {
        command,
        kind,
        rule,
        name: string(name),
        presence,
        like: like
            .map(|&Basic(name, least)| (string(name), least))
            .collect(),
        alias: Locked::new(Alias::new(command.declared.name)),
    }
}
