//! The settings of routing, and what follows from them.

use std::ffi::CStr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::filter::{Renamer, Spelling};
use super::patterns::Patterns;
use super::rules::{Basic, DATE, RULES, Rule};
use crate::commands::parse::sort::Variant;
use crate::commands::{Error, table};
use crate::host::{
    self, Alias, Command, Ctx, FlagSetting, HostLock, Installed, LoadError, Locked, OwnedStr, Str,
    TextSetting, quirks,
};

static PATTERNS: TextSetting = TextSetting::new(c"route-hashes", |ctx| {
    apply(ctx);
    Ok(())
});
pub static NEW_KEYS: FlagSetting = FlagSetting::new(c"route-new-keys", true);

/// It stays set, because a transaction can hold a renamed command for any time.
static WAS_USED: AtomicBool = AtomicBool::new(false);

/// Borrow it for a few statements at most.
pub static ROUTING: Locked<Routing> = Locked::new(Routing {
    patterns: Patterns::NONE,
    filter: None,
    routes: &[],
    spellings: Vec::new(),
    aliases: Vec::new(),
    has_type: false,
    has_scan: false,
    sorts: [None, None],
});

/// The three lists have an item for each of [`RULES`], once the setting has been used.
pub struct Routing {
    pub patterns: Patterns,
    filter: Option<Installed>,
    pub routes: &'static [Route],
    /// Of the bare names. That of a command of ebb's own matches no name.
    pub spellings: Vec<Spelling>,
    pub aliases: Vec<Alias>,
    /// Whether `rename-command` has left these.
    pub has_type: bool,
    pub has_scan: bool,
    /// For each [`Variant`] that it has left.
    pub sorts: [Option<Alias>; 2],
}

/// A command, as it stands on this host.
pub struct Route {
    pub command: &'static Command,
    pub rule: &'static Rule,
    /// Without the prefix.
    pub name: Str<'static>,
    pub presence: Presence,
    /// The names of [`Rule::like`], and their least numbers of arguments.
    pub like: Vec<(Str<'static>, usize)>,
}

/// What the host has under a bare name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Native,
    /// It had a command, which `rename-command` took away.
    Renamed,
    /// It had none, and ebb has declared one.
    Declared,
    Unknown,
}

/// A command can be declared only while the module loads.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Time {
    Loading,
    Running,
}

impl Route {
    fn new(ctx: &Ctx, rule: &'static Rule, time: Time) -> Self {
        let name = without_prefix(rule.name);
        let presence = match time {
            _ if !rule.is_routed => Presence::Unknown,
            _ if ctx.has_command(name.to_bytes()) => Presence::Native,
            _ if ctx.had_command(name) => Presence::Renamed,
            Time::Loading => Presence::Declared,
            Time::Running => Presence::Unknown,
        };
        let string = |name: &CStr| OwnedStr::new(name.to_bytes()).leak();
        let like = (rule.like.iter())
            .filter(|&&like| like != DATE || quirks::has_field_expiry())
            .map(|&Basic(name, least)| (string(name), least));
        Self {
            command: table::all()
                .find(|command| command.name == rule.name)
                .expect("a rule is for a command"),
            rule,
            name: string(name),
            presence,
            like: like.collect(),
        }
    }

    #[inline]
    pub fn bare_name(&self) -> &'static CStr {
        without_prefix(self.rule.name)
    }

    fn spelling(&self) -> Spelling {
        Spelling::of(if self.rule.is_routed { &self.name } else { &[] })
    }
}

#[inline]
pub fn without_prefix(name: &CStr) -> &CStr {
    &name["ebb.".len()..]
}

pub fn register_settings(ctx: &Ctx) -> Result<(), LoadError> {
    PATTERNS.register(ctx)?;
    NEW_KEYS.register(ctx)
}

pub fn start(ctx: &Ctx) -> Result<(), LoadError> {
    if Patterns::parse(&PATTERNS.get(ctx)).is_empty() {
        return Ok(());
    }
    let routes = survey(ctx, Time::Loading).iter();
    for route in routes.filter(|route| route.presence == Presence::Declared) {
        // Cluster clients need the declaration. The filter takes the calls on keys that match.
        ctx.register_command(&Command {
            name: route.bare_name(),
            entry: host::handler!(&[], |_, args| Err(Error::not_routed(args[0], &args[1..]))),
            ..*route.command
        })?;
    }
    apply(ctx);
    Ok(())
}

/// The host has a filter only while there are patterns.
fn apply(ctx: &Ctx) {
    let patterns = Patterns::parse(&PATTERNS.get(ctx));
    if !patterns.is_empty() && !was_used() {
        survey(ctx, Time::Running);
    }
    let mut routing = ROUTING.borrow(ctx.lock());
    routing.filter = match (routing.filter.take(), patterns.is_empty()) {
        (filter, false) => filter.or_else(|| Some(ctx.install_filter::<Renamer>())),
        (filter, true) => {
            filter
                .into_iter()
                .for_each(|filter| ctx.remove_filter(filter));
            None
        }
    };
    routing.patterns = patterns;
}

/// Finds out, once, which commands the host has.
fn survey(ctx: &Ctx, time: Time) -> &'static [Route] {
    let routes = Vec::from_iter(RULES.iter().map(|rule| Route::new(ctx, rule, time))).leak();
    let mut routing = ROUTING.borrow(ctx.lock());
    routing.spellings = routes.iter().map(Route::spelling).collect();
    routing.aliases = RULES.iter().map(|rule| Alias::new(rule.name)).collect();
    routing.routes = routes;
    routing.has_type = ctx.has_command(b"TYPE");
    routing.has_scan = ctx.has_command(b"SCAN");
    routing.sorts = [Variant::Sort, Variant::ReadOnly].map(|variant| {
        let is_left = ctx.has_command(without_prefix(variant.name()).to_bytes());
        is_left.then(|| Alias::new(variant.name()))
    });
    WAS_USED.store(true, Relaxed);
    routes
}

#[inline]
pub fn was_used() -> bool {
    WAS_USED.load(Relaxed)
}

#[inline]
pub fn matches(lock: HostLock, key: &[u8]) -> bool {
    ROUTING.borrow(lock).patterns.matches(key)
}

/// The route of a rule, and whether the running command, which has `name`, was sent bare.
#[inline]
pub fn route(lock: HostLock, rule: usize, name: Str) -> (&'static Route, bool) {
    let mut routing = ROUTING.borrow(lock);
    let routes = routing.routes;
    (&routes[rule], routing.aliases[rule].claims(lock, name))
}

/// Whether the running SORT, which has `name`, was sent bare.
pub fn is_bare_sort(lock: HostLock, variant: Variant, name: Str) -> bool {
    let alias = &mut ROUTING.borrow(lock).sorts[variant as usize];
    alias.as_mut().is_some_and(|alias| alias.claims(lock, name))
}
