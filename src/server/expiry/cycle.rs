//! Active expiry: slices of reclaiming, run by a timer and by server cron.
//!
//! The timer serves the nearest deadline, and follows a backlog slice by slice. Cron arms it for
//! deadlines as they come near, takes up the work after a pause, a load or a promotion, and looks
//! again at the slots that wait.

use std::iter;
use std::time::Duration;

use super::expiring::Expiring;
use super::reclaim::{Quota, reclaim};
use super::{authority, stream};
use crate::hash::Hash;
use crate::host::{self, Ctx, Flags, HostLock, quirks};
use crate::keyspace::Kind;
use crate::schedule::{Entry, Lane};
use crate::server::state::{STATE, Way};
use crate::server::{DatedWrite, settings};
use crate::set::Set;
use crate::time::{Deadline, Now};

/// Deadlines further off are left for cron to arm, which runs at least once a second. So most
/// writes never touch the timer.
const TIMER_HORIZON: Duration = Duration::from_secs(2);
/// What one key gives up in a turn: tens of microseconds, between looks at the clock.
const TURN: Quota = Quota {
    items: 64,
    bytes: 64 << 10,
};

pub fn on_cron(ctx: &Ctx) {
    end_waits(ctx);
    run(ctx, Way::Cron);
}

pub fn on_timer(ctx: &Ctx) {
    let mut state = STATE.borrow(ctx.lock());
    state.timer = None;
    state.pacer.alarm_rang(host::monotonic());
    state.slice_deferred =
        !settings::STREAM.is_empty() && quirks::crashes_waking_readers_at_shutdown();
    if state.slice_deferred {
        ctx.lock().ask_for_before_sleep();
    } else {
        drop(state);
        run(ctx, Way::Timer);
    }
}

pub fn on_before_sleep(ctx: &Ctx) {
    let deferred = std::mem::take(&mut STATE.borrow(ctx.lock()).slice_deferred);
    if deferred {
        run(ctx, Way::Timer);
    }
}

/// Sees that the timer fires no later than when `deadline` lapses.
pub fn wake_for(ctx: &Ctx, deadline: Deadline) {
    let mut state = STATE.borrow(ctx.lock());
    if state.timer.is_some_and(|sooner| sooner <= deadline) {
        return;
    }
    // The timer runs on the real clock, and a command's may have stood still for a long time.
    let until_lapsed = host::until_lapsed(deadline);
    if until_lapsed <= TIMER_HORIZON && is_active(ctx, ctx.flags()) {
        ctx.set_alarm(state.pacer.set_alarm(host::monotonic(), until_lapsed));
        state.timer = Some(deadline);
    }
}

/// Credits the next slice with deadlines that a write has set. Only writes that compete with a
/// backlog count, so a quiet hour of writing does not buy one long slice.
#[inline]
pub fn earn(lock: HostLock, now: Now, deadlines: impl FnOnce() -> usize) {
    let mut state = STATE.borrow(lock);
    if state.timer.is_some_and(|due| due.has_lapsed(now)) {
        state.pacer.earn(deadlines());
    }
}

/// As [`earn`], for a value that a command has copied, restored or converted.
pub fn earn_for(lock: HostLock, value: &impl Expiring) {
    if value.earliest().is_some() && !lock.server_flags().is_loading() {
        earn(lock, host::wall_clock(), || value.count_before(Now::END));
    }
}

fn is_active(ctx: &Ctx, flags: Flags) -> bool {
    settings::ACTIVE_EXPIRE.get() && authority::is_in_charge(ctx, flags)
}

fn run(ctx: &Ctx, way: Way) {
    let earliest = || STATE.borrow(ctx.lock()).schedule.earliest_ready();
    let (flags, now) = (ctx.flags(), host::wall_clock());
    if !(earliest().is_some_and(|at| at.has_lapsed(now)) && is_active(ctx, flags)) {
        STATE.borrow(ctx.lock()).pacer.end_backlog();
    } else {
        // The keys that a slice reschedules must not each set the timer. It is set once, below.
        STATE.borrow(ctx.lock()).timer = Some(Deadline::EPOCH);
        slice(ctx, flags, now, way);
        STATE.borrow(ctx.lock()).timer = None;
    }
    if let Some(deadline) = earliest() {
        wake_for(ctx, deadline);
    }
}

fn slice(ctx: &Ctx, flags: Flags, now: Now, way: Way) {
    let state = || STATE.borrow(ctx.lock());
    let began = host::clocks();
    let Some(mut budget) = state().pacer.begin(began, settings::pace()) else {
        return;
    };
    let mut reclaimed = 0;
    while budget.allows_more(host::monotonic(), reclaimed) {
        let Some((lane, entry)) = state().schedule.next_due(now) else {
            break;
        };
        let serve = match lane.kind {
            Kind::Hash => serve::<Hash>,
            Kind::Set => serve::<Set>,
        };
        let taken = ctx.step(|ctx| serve(ctx, lane, &entry, flags, now, way));
        if taken.fills(TURN) {
            state().schedule.give_way(lane);
        }
        // A turn that finds nothing must use up overtime too.
        reclaimed += taken.items.max(1);
    }
    let ended = host::clocks();
    let time = ended.elapsed.saturating_sub(began.elapsed);
    state().pacer.end(budget, ended, reclaimed);
    state().stats.reclaim_time += time;
    ctx.report_latency(c"ebb-expire-cycle", time);
}

/// One key's turn. Returns how much went.
fn serve<T: Expiring>(
    ctx: &Ctx,
    lane: Lane,
    entry: &Entry,
    flags: Flags,
    now: Now,
    way: Way,
) -> Quota {
    let state = || STATE.borrow(ctx.lock());
    ctx.select(lane.db);
    if must_wait(ctx, flags, &entry.key) {
        state().schedule.set_waiting(lane, &entry.key, true);
        return Quota::NONE;
    }
    let key = ctx.string(&entry.key);
    match DatedWrite::<T>::open(ctx, key, ctx.open_quietly(key), Some(flags), now) {
        Ok(mut write) => {
            write.was_scheduled_for(entry.deadline);
            reclaim(write, iter::empty(), TURN, way)
        }
        Err(_) => {
            state()
                .schedule
                .set(lane, &entry.key, Some(entry.deadline), None);
            Quota::NONE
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
    for (lane, Entry { key, .. }) in waiting {
        ctx.select(lane.db);
        if !must_wait(ctx, flags, &key) {
            state().schedule.set_waiting(lane, &key, false);
        }
    }
}
