//! Finding values again on a host that does not say where they arrive.
//!
//! A value with deadlines that is loaded, copied or unlinked there is a *stray* until it is found or
//! freed. Strays are counted, so nothing is sought while there are none. They are sought under the
//! names that commands have just used, then under those of the last moments, since a transaction or
//! a pause can hold a command back. Any that is left is met by a walk over all keys.

use super::keyspace::take_in;
use crate::host::{self, Ctx, Locked, Walk};
use crate::keyspace::KeyName;
use crate::server::due::are_any_astray;
use crate::server::settings;

/// The names from this period of cron, and from the last.
static RECENT: Locked<[Vec<KeyName>; 2]> = Locked::new([Vec::new(), Vec::new()]);
static WALK: Locked<Option<Walk>> = Locked::new(None);

pub fn on_before_sleep(ctx: &Ctx) {
    let names = host::take_destinations(ctx.lock());
    look_under(ctx, &names);
    RECENT.borrow(ctx.lock())[0].extend(names);
}

/// Walks for the length of a slice at most.
pub fn on_cron(ctx: &Ctx) {
    let [newer, older] = std::mem::take(&mut *RECENT.borrow(ctx.lock()));
    look_under(ctx, &newer);
    look_under(ctx, &older);
    RECENT.borrow(ctx.lock())[1] = newer;

    let paused = WALK.borrow(ctx.lock()).take();
    if are_any_astray() {
        let (mut walk, end) = (
            paused.unwrap_or_else(Walk::new),
            host::monotonic() + settings::pace().slice,
        );
        while step(ctx, &mut walk) {
            if host::monotonic() >= end {
                *WALK.borrow(ctx.lock()) = Some(walk);
                return;
            }
        }
    }
}

/// Walks to the end, while no client is being served anyway.
pub fn on_load_ended(ctx: &Ctx) {
    let mut walk = Walk::new();
    while step(ctx, &mut walk) {}
}

fn step(ctx: &Ctx, walk: &mut Walk) -> bool {
    are_any_astray() && walk.step(ctx, |db, found| take_in(ctx, db, found, true))
}

fn look_under(ctx: &Ctx, names: &[KeyName]) {
    if names.is_empty() || !are_any_astray() {
        return;
    }
    for db in ctx.databases_in_use() {
        for name in names.iter().rev().take_while(|_| are_any_astray()) {
            ctx.step(|ctx| ctx.visit_key(name, |found| take_in(ctx, db, found, true)));
        }
    }
}
