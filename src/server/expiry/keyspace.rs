//! Keeping the schedule in step with what happens to keys.
//!
//! A hash leaves the schedule when the host unlinks it, and enters again under its new name if the
//! host then says that it arrived somewhere. Flushes and swaps act on whole heaps.

use super::{cycle, strays};
use crate::hash::Hash;
use crate::host::{Ctx, HostLock, Slots, Walk, quirks};
use crate::schedule::{DbId, Heap, KeyName, Schedule};
use crate::server::state::STATE;

/// Fewer entries than this are freed in well under a millisecond.
const FREE_IN_BACKGROUND_FROM: usize = 10_000;

/// Enters the hash at `key` under its earliest deadline, or removes it.
pub fn reschedule(ctx: &Ctx, db: DbId, key: &[u8], hash: &mut Hash) {
    let earliest = hash.earliest();
    let ticket = STATE
        .borrow(ctx.lock())
        .schedule
        .set(db, key, hash.ticket(), earliest);
    strays::set_ticket(hash, ticket);
    if let Some(deadline) = earliest {
        cycle::wake_for(ctx, deadline);
    }
}

pub fn unschedule(lock: HostLock, db: DbId, key: &[u8], hash: &mut Hash) {
    if hash.ticket().is_some() {
        STATE
            .borrow(lock)
            .schedule
            .set(db, key, hash.ticket(), None);
        strays::set_ticket(hash, None);
    }
}

/// The key cannot be opened while a data set loads, so the hash enters the schedule now, on trial.
pub fn schedule_loaded(lock: HostLock, db: DbId, key: &[u8], hash: &mut Hash) {
    let mut state = STATE.borrow(lock);
    state.forget_discarded_load();
    let ticket = state.loading_schedule().set(db, key, None, hash.earliest());
    strays::set_ticket(hash, ticket);
    state.unconfirmed = ticket.map(|ticket| (db, KeyName::new(key), ticket));
}

pub fn on_key_loaded(ctx: &Ctx, key: &[u8]) {
    let mut state = STATE.borrow(ctx.lock());
    let kept = state.unconfirmed.take_if(|(_, name, _)| **name == *key);
    let earliest = kept
        .filter(|_| !ctx.flags().is_loading())
        .and_then(|_| state.schedule.earliest_ready());
    drop(state);
    if let Some(deadline) = earliest {
        cycle::wake_for(ctx, deadline);
    }
}

pub fn on_key_arrived(ctx: &Ctx, key: &[u8]) {
    if let Ok(mut hash) = ctx.open_quietly(ctx.string(key)).write::<Hash>()
        && hash.earliest().is_some()
    {
        reschedule(ctx, hash.db(), key, &mut hash);
    }
}

pub fn on_flush(ctx: &Ctx, db: Option<DbId>, in_background: bool) {
    let mut state = STATE.borrow(ctx.lock());
    state
        .owing_rehash
        .retain(|(owing, _)| db.is_some_and(|db| db != *owing));
    let heaps = state.settled_schedule().flush(db);
    if in_background {
        free_in_background(heaps);
    }
}

pub fn on_slots_trimmed(ctx: &Ctx, slots: Slots) {
    let mut state = STATE.borrow(ctx.lock());
    let schedule = state.settled_schedule();
    let heaps = slots
        .into_iter()
        .flat_map(|range| schedule.flush_slots(None, range));
    free_in_background(heaps.collect());
}

pub fn on_swap(ctx: &Ctx, one: DbId, other: DbId) {
    STATE.borrow(ctx.lock()).settled_schedule().swap(one, other);
}

pub fn on_side_load_started(ctx: &Ctx) {
    let mut state = STATE.borrow(ctx.lock());
    state.forget_discarded_load();
    state.side_schedule = Some(Schedule::new(ctx.flags().is_cluster()));
}

pub fn on_side_load_ended(ctx: &Ctx, swapped_in: bool) {
    let mut state = STATE.borrow(ctx.lock());
    state.forget_discarded_load();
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
        while walk.step(ctx, |db, key, hash| reschedule(ctx, db, key, hash)) {}
    }
}

fn free_in_background(heaps: Vec<Heap>) {
    if heaps.iter().map(Heap::len).sum::<usize>() >= FREE_IN_BACKGROUND_FROM {
        // If no thread can be had, the closure is dropped here, and the heaps with it.
        drop(
            std::thread::Builder::new()
                .name("ebb-free".into())
                .spawn(|| drop(heaps)),
        );
    }
}
