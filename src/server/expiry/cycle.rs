//! Active expiry: slices of reclaiming, run by a timer and by server cron.
//!
//! The timer serves the nearest deadline, and follows a backlog slice by slice. Cron arms it for
//! deadlines as they come near, takes up the work after a pause, a load or a promotion, and looks
//! again at the slots that wait. What reclaiming leaves of a slice goes to [`chores`].

use crate::hash::Hash;
use crate::host::{self, Ctx, Flags, quirks};
use crate::keyspace::Kind;
use crate::schedule::{Budget, Entry, Lane};
use crate::server::state::{STATE, Way};
use crate::server::write::reclaim::{self, Quota};
use crate::server::write::stream;
use crate::server::{authority, chores, due, settings};
use crate::set::Set;
use crate::time::Now;

/// What one key gives up in a turn: tens of microseconds, between looks at the clock.
const TURN: Quota = Quota {
    items: 64,
    bytes: 64 << 10,
};

pub fn on_cron(ctx: &Ctx) {
    end_waits(ctx);
    chores::end_waits(ctx.lock());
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

fn run(ctx: &Ctx, way: Way) {
    let state = || STATE.borrow(ctx.lock());
    let (flags, now) = (ctx.flags(), host::wall_clock());
    let is_due = (state().schedule.earliest_ready()).is_some_and(|at| at.has_lapsed(now));
    let is_due = is_due && due::is_active(ctx, flags);
    if !is_due {
        state().pacer.end_backlog();
    }
    if is_due || chores::are_ready(ctx.lock()) {
        slice(ctx, |budget| match is_due {
            true => reclaim_due(ctx, budget, flags, now, way),
            false => 0,
        });
        state().timer = None;
    }
    let next = state().schedule.earliest_ready();
    next.inspect(|&deadline| due::wake_for(ctx, deadline));
    chores::wake(ctx);
}

fn slice(ctx: &Ctx, reclaim: impl FnOnce(&mut Budget) -> usize) {
    let state = || STATE.borrow(ctx.lock());
    let Some(mut budget) = state().pacer.begin(host::clocks(), settings::pace()) else {
        return;
    };
    let reclaimed = reclaim(&mut budget);
    let began = host::monotonic();
    if chores::are_ready(ctx.lock()) && budget.hand_over(began) {
        chores::take_turn(ctx, &mut || budget.allows_more(host::monotonic(), 0));
        ctx.report_latency(c"ebb-convert-cycle", host::monotonic() - began);
    }
    state().pacer.end(budget, host::clocks(), reclaimed);
}

/// Returns how much went.
fn reclaim_due(ctx: &Ctx, budget: &mut Budget, flags: Flags, now: Now, way: Way) -> usize {
    let state = || STATE.borrow(ctx.lock());
    let (began, mut reclaimed) = (host::monotonic(), 0);
    while budget.allows_more(host::monotonic(), reclaimed) {
        let Some((lane, entry)) = state().schedule.next_due(now) else {
            break;
        };
        let taken = ctx.step(|ctx| take_turn(ctx, lane, &entry, flags, now, way));
        if taken.fills(TURN) {
            state().schedule.give_way(lane);
        }
        // A turn that finds nothing must use up overtime too.
        reclaimed += taken.items.max(1);
    }
    let time = host::monotonic() - began;
    state().stats.reclaim_time += time;
    ctx.report_latency(c"ebb-expire-cycle", time);
    reclaimed
}

/// One key's turn. Returns how much went.
fn take_turn(ctx: &Ctx, lane: Lane, entry: &Entry, flags: Flags, now: Now, way: Way) -> Quota {
    let state = || STATE.borrow(ctx.lock());
    ctx.select(lane.db);
    if must_wait(ctx, flags, &entry.key) {
        state().schedule.set_waiting(lane, &entry.key, true);
        return Quota::NONE;
    }
    let reclaim = match lane.kind {
        Kind::Hash => reclaim::scheduled::<Hash>,
        Kind::Set => reclaim::scheduled::<Set>,
    };
    reclaim(ctx, entry, flags, now, TURN, way).unwrap_or_else(|_| {
        // The key holds another type by now.
        state()
            .schedule
            .set(lane, &entry.key, Some(entry.deadline), None);
        Quota::NONE
    })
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
