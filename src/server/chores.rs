//! Work that shares the slices of reclaiming, and gets what that leaves of each.

use std::time::Duration;

use super::state::STATE;
use crate::host::{self, Ctx, HostLock, Locked};

/// Tells whether the slice has time left.
pub type HasTime<'a> = &'a mut dyn FnMut() -> bool;

/// Works for one slice at most. It may select any database.
pub struct Chore(pub fn(&Ctx, HasTime) -> Progress);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    /// It wants the next slice too.
    Ready,
    /// It is tried again by cron.
    Waiting,
    Over,
}

static CHORES: Locked<Vec<(&Chore, Progress)>> = Locked::new(Vec::new());

/// Runs `chore` from the next slice on, until it is over.
pub fn begin(ctx: &Ctx, chore: &'static Chore) {
    let mut chores = CHORES.borrow(ctx.lock());
    chores.retain(|&(other, _)| !std::ptr::eq(other, chore));
    chores.push((chore, Progress::Ready));
    drop(chores);
    // A walk follows SWAPDB.
    ctx.lock().ask_for_flushes_and_swaps();
    wake(ctx);
}

pub(super) fn are_ready(lock: HostLock) -> bool {
    (CHORES.borrow(lock).iter()).any(|&(_, progress)| progress == Progress::Ready)
}

pub(super) fn end_waits(lock: HostLock) {
    (CHORES.borrow(lock).iter_mut()).for_each(|(_, progress)| *progress = Progress::Ready);
}

/// Sees that the timer fires after the present rest, if any chore is ready.
pub(super) fn wake(ctx: &Ctx) {
    if are_ready(ctx.lock()) {
        let mut state = STATE.borrow(ctx.lock());
        ctx.set_alarm(state.pacer.set_alarm(host::monotonic(), Duration::ZERO));
    }
}

/// Gives the rest of a slice to the chore that has been ready for longest.
pub(super) fn take_turn(ctx: &Ctx, has_time: HasTime) {
    let mut chores = CHORES.borrow(ctx.lock());
    let Some(at) = chores.iter().position(|it| it.1 == Progress::Ready) else {
        return;
    };
    let (chore, _) = chores.remove(at);
    drop(chores);
    ctx.restart_clock();
    let progress = (chore.0)(ctx, has_time);
    let mut chores = CHORES.borrow(ctx.lock());
    // A listener's command may have begun it anew.
    if progress != Progress::Over && !chores.iter().any(|it| std::ptr::eq(it.0, chore)) {
        chores.push((chore, progress));
    }
}
