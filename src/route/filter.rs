//! Giving ebb's names to the commands that it is to serve. Every command of the server pays for this.

use super::several;
use super::state::{Presence, ROUTING, Route};
use crate::commands::routed;
use crate::commands::table::role::Role;
use crate::host::{Filter, Incoming};

pub struct Renamer;

impl Filter for Renamer {
    #[inline]
    fn see(command: Incoming) {
        let known = |name| ROUTING.borrow(command.lock()).by_bare_name.get(name);
        if let Some(route) = command.arg(0).and_then(known) {
            see_known(command, route);
        }
    }
}

#[inline(never)]
fn see_known(command: Incoming, route: &Route) {
    let is_routed =
        |at| (command.arg(at)).is_some_and(|key| routed::matches(command.lock(), route.kind, key));
    let is_ours = match route.command.role {
        Role::Replacement { takes, .. } => takes(&command),
        _ if route.presence == Presence::Unknown => true,
        // A command that keeps its name gets the host's error for its arity, with that name in it.
        _ if !route.command.declared.takes(command.arg_count()) => false,
        Role::Several(_) => {
            let first = command.arg(1).unwrap_or_default();
            several::keys(route, command.arg_count(), first).any(is_routed)
        }
        _ => is_routed(1),
    };
    if is_ours {
        let mut alias = route.alias.borrow(command.lock());
        command.rename_to_alias(&mut alias);
    }
}
