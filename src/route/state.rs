//! What routing remembers: each command as it stands on this host.

use std::ffi::CStr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::names::Names;
use crate::commands::table::Command;
use crate::commands::table::role::Rule;
use crate::host::{Alias, HostLock, Info, Locked, Str};
use crate::keyspace::Kind;

/// It stays set, because a transaction can hold a renamed command for any time.
pub static WAS_USED: AtomicBool = AtomicBool::new(false);

/// Borrow it for a few statements at most.
pub static ROUTING: Locked<Routing> = Locked::new(Routing {
    routes: &[],
    by_bare_name: Names::NONE,
    routed: 0,
    passed: 0,
});

pub struct Routing {
    /// One for each row of the table, once a setting has been used.
    pub routes: &'static [Route],
    /// Those that the filter may rename.
    pub by_bare_name: Names<&'static Route>,
    /// The commands that have run after it renamed them, and those of them that met only native keys.
    routed: u64,
    passed: u64,
}

pub struct Route {
    pub command: &'static Command,
    /// Whose patterns decide for it, if it is of one type.
    pub kind: Kind,
    pub rule: Rule,
    /// Without the prefix.
    pub name: Str<'static>,
    pub presence: Presence,
    /// The names of the commands that its rule says it is like, and their least numbers of arguments.
    pub like: Vec<(Str<'static>, usize)>,
    pub alias: Locked<Alias>,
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

impl Route {
    #[inline]
    pub fn bare_name(&self) -> &'static CStr {
        without_prefix(self.command.declared.name)
    }
}

#[inline]
pub fn without_prefix(name: &CStr) -> &CStr {
    &name["ebb.".len()..]
}

#[inline]
pub fn was_used() -> bool {
    WAS_USED.load(Relaxed)
}

/// The route of a row, and whether the running command, which has `name`, was sent bare. Ask once for each.
#[inline]
pub fn route(lock: HostLock, at: usize, name: Str) -> (&'static Route, bool) {
    let mut routing = ROUTING.borrow(lock);
    let route = &routing.routes[at];
    let is_bare = route.alias.borrow(lock).claims(lock, name);
    routing.routed += u64::from(is_bare);
    (route, is_bare)
}

pub fn count_passed(lock: HostLock) {
    ROUTING.borrow(lock).passed += 1;
}

pub fn on_info(lock: HostLock, info: &mut Info) {
    let routing = ROUTING.borrow(lock);
    info.field(c"routed_commands", routing.routed);
    info.field(c"passed_commands", routing.passed);
}
