//! Active expiry: slices of reclaiming, run by a timer and by server cron.
//!
//! The timer serves the nearest deadline, and follows a backlog slice by slice. Cron arms it for
//! deadlines as they come near, takes up the work after a pause, a load or a promotion, and does
//! the housekeeping.

use std::iter;
use std::time::Duration;

use super::reclaim::reclaim;
use super::stream;
use crate::ebuckets::{Deadline, Now};
use crate::hash::Hash;
use crate::host::{self, Ctx, Flags, Str, quirks};
use crate::schedule::{DbId, Entry};
use crate::server::state::{STATE, Way};
use crate::server::{HashWrite, settings};

/// Deadlines further off are left for cron to arm, which runs at least once a second. So most
/// writes never touch the timer.
const TIMER_HORIZON: Duration = Duration::from_secs(2);
/// Fields reclaimed from one hash in a turn: tens of microseconds, between looks at the clock.
const TURN: usize = 64;
/// How much later a key is tried again when its cluster slot is on the move.
const POSTPONEMENT_MILLIS: u64 = 100;
/// Buckets split or merged between looks at the clock.
const REHASH_STEPS: usize = 128;

pub fn on_cron(ctx: &Ctx) {
    run(ctx, Way::Cron);
    finish_rehashing(ctx);
}

fn on_timer(ctx: &Ctx) {
    STATE.borrow(ctx.lock()).timer = None;
    run(ctx, Way::Timer);
}

pub fn on_before_sleep(ctx: &Ctx) {
    let deferred = std::mem::take(&mut STATE.borrow(ctx.lock()).slice_deferred);
    if deferred && may_reclaim(ctx.flags()) && !ctx.is_paused() {
        slice(ctx, ctx.flags(), host::wall_clock(), Way::Timer);
    }
}

/// Sees that the timer fires no later than when `deadline` lapses.
pub fn wake_for(ctx: &Ctx, deadline: Deadline) {
    let mut state = STATE.borrow(ctx.lock());
    if state
        .timer
        .as_ref()
        .is_some_and(|(_, sooner)| *sooner <= deadline)
    {
        return;
    }
    // The timer runs on the real clock, and a command's may have stood still for a long time.
    let until_lapsed = (deadline.millis() + 1).saturating_sub(host::wall_clock().millis());
    let until_lapsed = Duration::from_millis(until_lapsed);
    if until_lapsed > TIMER_HORIZON || !may_reclaim(ctx.flags()) {
        return;
    }
    if let Some((timer, _)) = state.timer.take() {
        ctx.stop_timer(timer);
    }
    let delay = until_lapsed.max(state.pacer.rest_left(host::monotonic()));
    state.timer = Some((ctx.start_timer(delay, on_timer), deadline));
}

/// Credits the next slice with deadlines that a write has set. Only writes that compete with a
/// backlog count, so a quiet hour of writing does not buy one long slice.
#[inline]
pub fn earn(ctx: &Ctx, now: Now, deadlines: usize) {
    let mut state = STATE.borrow(ctx.lock());
    if state
        .timer
        .as_ref()
        .is_some_and(|(_, due)| due.has_lapsed(now))
    {
        state.pacer.earn(deadlines);
    }
}

fn may_reclaim(flags: Flags) -> bool {
    settings::ACTIVE_EXPIRE.get() && flags.is_primary() && !flags.is_loading()
}

fn run(ctx: &Ctx, way: Way) {
    let earliest = || STATE.borrow(ctx.lock()).settled_schedule().earliest();
    let Some(deadline) = earliest() else { return };
    let (flags, now) = (ctx.flags(), host::wall_clock());
    if !may_reclaim(flags) || ctx.is_paused() {
        return;
    }
    if deadline.has_lapsed(now) {
        if way == Way::Timer
            && !settings::STREAM.is_empty()
            && quirks::crashes_waking_readers_at_shutdown()
        {
            STATE.borrow(ctx.lock()).slice_deferred = true;
        } else {
            slice(ctx, flags, now, way);
        }
    }
    if let Some(deadline) = earliest() {
        wake_for(ctx, deadline);
    }
}

fn slice(ctx: &Ctx, flags: Flags, now: Now, way: Way) {
    let state = || STATE.borrow(ctx.lock());
    let began = host::monotonic();
    let Some(budget) = state().pacer.begin(began, settings::pace()) else {
        return;
    };
    let (mut reclaimed, mut clock) = (0, began);
    while budget.allows_more(clock, reclaimed) {
        let Some((db, entry)) = state().schedule.next_due(now) else {
            break;
        };
        let count = ctx.step(|ctx| serve(ctx, db, &entry, flags, now, way));
        if count == TURN {
            state().schedule.give_way(db);
        }
        reclaimed += count;
        clock = host::monotonic();
    }
    state().pacer.end(budget, clock);
    state().stats.reclaim_time += clock - began;
}

/// One hash's turn. Returns how many fields went.
fn serve(ctx: &Ctx, db: DbId, entry: &Entry, flags: Flags, now: Now, way: Way) -> usize {
    let move_entry = |deadline| {
        STATE
            .borrow(ctx.lock())
            .schedule
            .set(db, &entry.key, Some(entry.ticket), deadline)
    };
    ctx.select(db);
    let key = ctx.string(&entry.key);
    if flags.is_cluster() && must_wait(ctx, key) {
        move_entry(Deadline::from_millis(now.millis() + POSTPONEMENT_MILLIS));
        return 0;
    }
    match HashWrite::open(ctx, key, ctx.open_quietly(key), flags, now) {
        Ok(mut write) if write.hash().ticket() == Some(entry.ticket) => {
            write.was_scheduled_for(entry.deadline);
            reclaim(write, iter::empty(), TURN, way)
        }
        _ => {
            move_entry(None);
            0
        }
    }
}

/// While its slot is being imported a key is still another node's, which alone decides what lapses.
fn must_wait(ctx: &Ctx, key: Str) -> bool {
    let is_importing = |slots: &std::ops::RangeInclusive<u16>| {
        ctx.slot_of(key).is_some_and(|slot| slots.contains(&slot))
    };
    let importing = STATE.borrow(ctx.lock()).importing.iter().any(is_importing);
    importing || stream::is_out_of_reach(ctx, key)
}

/// Catches up, for the length of a slice, with rehashing that waited for a save.
fn finish_rehashing(ctx: &Ctx) {
    let state = || STATE.borrow(ctx.lock());
    if state().owing_rehash.is_empty() {
        return;
    }
    let flags = ctx.flags();
    // On a writable replica, opening a key for writing would delete it once its own TTL had passed.
    if !(flags.is_primary() || flags.is_read_only()) {
        return state().owing_rehash.clear();
    }
    if flags.has_child() || ctx.is_paused() {
        return;
    }
    let end = host::monotonic() + settings::pace().slice;
    while host::monotonic() < end {
        let Some((db, key)) = state().owing_rehash.pop_first() else {
            return;
        };
        ctx.select(db);
        if let Ok(mut hash) = ctx.open_quietly(ctx.string(&key)).write::<Hash>() {
            hash.rehash(REHASH_STEPS, settings::policy(false));
            if hash.owes_rehashing() {
                state().owing_rehash.insert((db, key));
            }
        }
    }
}
