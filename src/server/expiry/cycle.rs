//! Active expiry: slices of reclaiming, run by a timer and by server cron.
//!
//! The timer serves the nearest deadline, and follows a backlog slice by slice. Cron arms it for
//! deadlines as they come near, takes up the work after a pause, a load or a promotion, and looks
//! again at the slots that wait.

use std::iter;
use std::time::Duration;

use super::reclaim::reclaim;
use super::{authority, stream};
use crate::ebuckets::{Deadline, Now};
use crate::host::{self, Ctx, Flags, quirks};
use crate::schedule::{DbId, Entry};
use crate::server::state::{STATE, Way};
use crate::server::{HashWrite, settings};

/// Deadlines further off are left for cron to arm, which runs at least once a second. So most
/// writes never touch the timer.
const TIMER_HORIZON: Duration = Duration::from_secs(2);
/// Fields reclaimed from one hash in a turn: tens of microseconds, between looks at the clock.
const TURN: usize = 64;

pub fn on_cron(ctx: &Ctx) {
    end_waits(ctx);
    run(ctx, Way::Cron);
}

fn on_timer(ctx: &Ctx) {
    STATE.borrow(ctx.lock()).timer = None;
    run(ctx, Way::Timer);
}

pub fn on_before_sleep(ctx: &Ctx) {
    let deferred = std::mem::take(&mut STATE.borrow(ctx.lock()).slice_deferred);
    if deferred && is_active(ctx, ctx.flags()) {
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
    if until_lapsed > TIMER_HORIZON || !is_active(ctx, ctx.flags()) {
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

fn is_active(ctx: &Ctx, flags: Flags) -> bool {
    settings::ACTIVE_EXPIRE.get() && authority::is_in_charge(ctx, flags)
}

fn run(ctx: &Ctx, way: Way) {
    let earliest = || STATE.borrow(ctx.lock()).schedule.earliest_ready();
    let Some(deadline) = earliest() else { return };
    let (flags, now) = (ctx.flags(), host::wall_clock());
    if !is_active(ctx, flags) {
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
    let state = || STATE.borrow(ctx.lock());
    ctx.select(db);
    if must_wait(ctx, flags, &entry.key) {
        state().schedule.set_waiting(db, &entry.key, true);
        return 0;
    }
    let key = ctx.string(&entry.key);
    match HashWrite::open(ctx, key, ctx.open_quietly(key), Some(flags), now) {
        Ok(mut write) => {
            write.was_scheduled_for(entry.deadline);
            reclaim(write, iter::empty(), TURN, way)
        }
        Err(_) => {
            state()
                .schedule
                .set(db, &entry.key, Some(entry.deadline), None);
            0
        }
    }
}

fn must_wait(ctx: &Ctx, flags: Flags, key: &[u8]) -> bool {
    !authority::may_decide(ctx, flags, key) || stream::is_out_of_reach(ctx, flags, key)
}

/// Asks once for each slot that waits whether it still must.
fn end_waits(ctx: &Ctx) {
    let state = || STATE.borrow(ctx.lock());
    let waiting: Vec<_> = state().schedule.waiting().collect();
    if waiting.is_empty() {
        return;
    }
    let flags = ctx.flags();
    for (db, Entry { key, .. }) in waiting {
        ctx.select(db);
        if !must_wait(ctx, flags, &key) {
            state().schedule.set_waiting(db, &key, false);
        }
    }
}
