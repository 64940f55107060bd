//! When keys are due: their entries in the schedule, and the timer that follows from those.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use super::state::STATE;
use super::{Expiring, authority, chores, settings};
use crate::host::{self, Ctx, Flags, HostLock};
use crate::keyspace::DbId;
use crate::schedule::Lane;
use crate::time::{Deadline, Now};

/// Deadlines further off are left for cron to arm, which runs at least once a second. So most
/// writes never touch the timer.
const TIMER_HORIZON: Duration = Duration::from_secs(2);

/// The values with deadlines that are in no schedule, because the host has not said where they went.
static STRAYS: AtomicUsize = AtomicUsize::new(0);

/// Moves the value at `key` from under `old` to under its earliest deadline, if it has one.
pub fn reschedule<T: Expiring>(
    ctx: &Ctx,
    db: DbId,
    key: &[u8],
    value: &mut T,
    old: Option<Deadline>,
) {
    let (lane, new) = (Lane { db, kind: T::KIND }, value.earliest());
    STATE.borrow(ctx.lock()).schedule.set(lane, key, old, new);
    let old = old.filter(|_| !value.is_stray());
    unmark_stray(value);
    // For a later deadline the timer is set when it has rung for the old one.
    if let Some(sooner) = new.filter(|&new| old.is_none_or(|old| new < old)) {
        ctx.lock().ask_for_flushes_and_swaps();
        wake_for(ctx, sooner);
    }
}

/// For a value that is leaving `key`.
pub fn unschedule<T: Expiring>(lock: HostLock, db: DbId, key: &[u8], value: &mut T) {
    let lane = Lane { db, kind: T::KIND };
    STATE
        .borrow(lock)
        .schedule
        .set(lane, key, value.earliest(), None);
    unmark_stray(value);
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
        drop(state);
        chores::wake(ctx);
    }
}

/// Whether the timer and cron may reclaim.
pub fn is_active(ctx: &Ctx, flags: Flags) -> bool {
    settings::ACTIVE_EXPIRE.get() && authority::is_in_charge(ctx, flags)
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

/// For a value that is on its way to a key, or to being freed.
pub fn mark_stray(value: &mut impl Expiring) {
    if !host::are_arrivals_announced() && value.earliest().is_some() && !value.is_stray() {
        value.set_stray(true);
        STRAYS.fetch_add(1, Relaxed);
    }
}

/// For a value that has been found, or is being freed.
#[inline]
pub fn unmark_stray(value: &mut impl Expiring) {
    if value.is_stray() {
        value.set_stray(false);
        STRAYS.fetch_sub(1, Relaxed);
    }
}

pub fn are_any_astray() -> bool {
    STRAYS.load(Relaxed) > 0
}
