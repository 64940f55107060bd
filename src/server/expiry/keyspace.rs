//! Keeping the schedule in step with what happens to keys.
//!
//! A hash leaves the schedule when the host unlinks it, and enters again under its new name if the
//! host then says that it arrived somewhere. Flushes and swaps act on whole queues.

use super::{cycle, strays};
use crate::ebuckets::Deadline;
use crate::hash::Hash;
use crate::host::{Ctx, HostLock, Slots, Walk, quirks};
use crate::schedule::{DbId, Entry, KeyName, Queue, Schedule};
use crate::server::background;
use crate::server::state::STATE;

/// Fewer entries than this are freed in well under a millisecond.
const FREE_IN_BACKGROUND_FROM: usize = 10_000;

/// Moves the hash at `key` from under `old` to under its earliest deadline, if it has one.
pub fn reschedule(ctx: &Ctx, db: DbId, key: &[u8], hash: &mut Hash, old: Option<Deadline>) {
    let new = hash.earliest();
    STATE.borrow(ctx.lock()).schedule.set(db, key, old, new);
    strays::unmark(hash);
    if let Some(deadline) = new {
        cycle::wake_for(ctx, deadline);
    }
}

/// For a hash that has come to `key`.
pub fn schedule(ctx: &Ctx, db: DbId, key: &[u8], hash: &mut Hash) {
    reschedule(ctx, db, key, hash, None);
}

/// For a hash that is leaving `key`.
pub fn unschedule(lock: HostLock, db: DbId, key: &[u8], hash: &mut Hash) {
    STATE
        .borrow(lock)
        .schedule
        .set(db, key, hash.earliest(), None);
    strays::unmark(hash);
}

/// The key cannot be opened while a data set loads, so its entry is kept for when it has arrived.
pub fn note_loaded(lock: HostLock, db: DbId, key: &[u8], hash: &Hash) {
    let entry = |deadline| Entry {
        deadline,
        key: KeyName::new(key),
    };
    STATE.borrow(lock).unconfirmed = hash.earliest().map(|deadline| (db, entry(deadline)));
}

/// A hash that the host has not spoken of by now was discarded.
pub fn on_cron(ctx: &Ctx) {
    STATE.borrow(ctx.lock()).unconfirmed = None;
}

pub fn on_key_loaded(ctx: &Ctx, key: &[u8]) {
    let mut state = STATE.borrow(ctx.lock());
    let loaded = state.unconfirmed.take_if(|(_, entry)| *entry.key == *key);
    let Some((db, Entry { deadline, .. })) = loaded else {
        return;
    };
    state.loading_schedule().set(db, key, None, Some(deadline));
    drop(state);
    if !ctx.flags().is_loading() {
        cycle::wake_for(ctx, deadline);
    }
}

pub fn on_key_arrived(ctx: &Ctx, key: &[u8]) {
    if let Ok(mut hash) = ctx.open_quietly(ctx.string(key)).write::<Hash>()
        && hash.earliest().is_some()
    {
        schedule(ctx, hash.db(), key, &mut hash);
    }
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
        && state.schedule.len() > 0
        && ctx.databases_in_use().any(|db| db != DbId(0));
    if is_misnamed {
        free_in_background(state.schedule.flush(None));
        drop(state);
        let mut walk = Walk::new();
        while walk.step(ctx, |db, key, hash| schedule(ctx, db, key, hash)) {}
    }
}

fn free_in_background(queues: Vec<Queue>) {
    if queues.iter().map(Queue::len).sum::<usize>() >= FREE_IN_BACKGROUND_FROM {
        background::free_in_background(queues);
    }
}
