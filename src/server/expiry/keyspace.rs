//! Keeping the schedule in step with what happens to keys.
//!
//! A value leaves the schedule when the host unlinks it, and enters again under its new name if the
//! host then says that it arrived somewhere. Flushes and swaps act on whole queues.

use crate::hash::Hash;
use crate::host::{self, Ctx, Found, HostLock, Key, Slots, Walk, quirks};
use crate::keyspace::{DbId, KeyName};
use crate::schedule::{Entry, Lane, Queue, Schedule};
use crate::server::state::STATE;
use crate::server::{Expiring, background, due};
use crate::set::Set;

/// Fewer entries than this are freed in well under a millisecond.
const FREE_IN_BACKGROUND_FROM: usize = 10_000;

/// The key cannot be opened while a data set loads, so its entry is kept for when it has arrived.
pub fn note_loaded<T: Expiring>(lock: HostLock, db: DbId, key: &[u8], value: &T) {
    let entry = |deadline| Entry {
        deadline,
        key: KeyName::new(key),
    };
    STATE.borrow(lock).unconfirmed = value
        .earliest()
        .filter(|_| host::are_arrivals_announced())
        .map(|deadline| (Lane { db, kind: T::KIND }, entry(deadline)));
}

/// A value that the host has not spoken of by now was discarded.
pub fn on_cron(ctx: &Ctx) {
    STATE.borrow(ctx.lock()).unconfirmed = None;
}

pub fn on_key_loaded(ctx: &Ctx, key: &[u8]) {
    let mut state = STATE.borrow(ctx.lock());
    let loaded = state.unconfirmed.take_if(|(_, entry)| *entry.key == *key);
    let Some((lane, Entry { deadline, .. })) = loaded else {
        return;
    };
    state
        .loading_schedule()
        .set(lane, key, None, Some(deadline));
    drop(state);
    ctx.lock().ask_for_flushes_and_swaps();
    if !ctx.flags().is_loading() {
        due::wake_for(ctx, deadline);
    }
}

pub fn on_key_arrived(ctx: &Ctx, name: &[u8]) {
    fn arrived<T: Expiring>(ctx: &Ctx, name: &[u8], key: Key) {
        if let Ok(mut value) = key.write::<T>()
            && value.earliest().is_some()
        {
            due::reschedule::<T>(ctx, value.db(), name, &mut value, None);
        }
    }
    let key = ctx.open_quietly(ctx.string(name));
    if key.holds::<Set>() {
        arrived::<Set>(ctx, name, key);
    } else {
        arrived::<Hash>(ctx, name, key);
    }
}

/// Enters a value that a search has found. With `only_strays`, others are in the schedule already.
pub fn take_in(ctx: &Ctx, db: DbId, mut found: Found, only_strays: bool) {
    fn take<T: Expiring>(ctx: &Ctx, db: DbId, found: &mut Found, only_strays: bool) {
        let name = found.name;
        found.visit(|value: &mut T| {
            if value.is_stray() || !only_strays {
                due::reschedule(ctx, db, name, value, None);
            }
        });
    }
    take::<Hash>(ctx, db, &mut found, only_strays);
    take::<Set>(ctx, db, &mut found, only_strays);
}

pub fn on_flush(ctx: &Ctx, db: Option<DbId>, in_background: bool) {
    let queues = STATE.borrow(ctx.lock()).schedule.flush(db);
    if in_background {
        free_in_background(queues);
    }
}

pub fn on_slots_trimmed(ctx: &Ctx, slots: Slots) {
    let mut state = STATE.borrow(ctx.lock());
    let schedule = &mut state.schedule;
    let queues = slots
        .into_iter()
        .flat_map(|range| schedule.flush_slots(None, range));
    free_in_background(queues.collect());
}

pub fn on_swap(ctx: &Ctx, one: DbId, other: DbId) {
    STATE.borrow(ctx.lock()).schedule.swap(one, other);
}

pub fn on_side_load_started(ctx: &Ctx) {
    STATE.borrow(ctx.lock()).side_schedule = Some(Schedule::new(ctx.flags().is_cluster()));
}

pub fn on_side_load_ended(ctx: &Ctx, swapped_in: bool) {
    let mut state = STATE.borrow(ctx.lock());
    if let Some(mut unused) = state.side_schedule.take() {
        if swapped_in {
            std::mem::swap(&mut unused, &mut state.schedule);
        }
        free_in_background(unused.flush(None));
    }
    let is_misnamed = swapped_in
        && quirks::misnames_databases_in_side_loads()
        && state.schedule.earliest().is_some()
        && ctx.databases_in_use().any(|db| db != DbId(0));
    if is_misnamed {
        free_in_background(state.schedule.flush(None));
        drop(state);
        let mut walk = Walk::new();
        while walk.step(ctx, |db, found| take_in(ctx, db, found, false)) {}
    }
}

fn free_in_background(queues: Vec<Queue>) {
    if queues.iter().map(Queue::len).sum::<usize>() >= FREE_IN_BACKGROUND_FROM {
        background::free_in_background(queues);
    }
}
