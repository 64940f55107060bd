//! Clocks and timers.

use std::ptr;
use std::time::Duration;

use libc::c_void;
use redis_module::raw::{self, RedisModuleCommandFilterCtx, RedisModuleCtx};

use super::{Ctx, Flags, HostLock, Locked, quirks};
use crate::ebuckets::Now;

/// The time of the running command, transaction or script, on a host that does not offer it.
static LATCHED: Locked<Option<Now>> = Locked::new(None);

/// The real time, for cron and timers.
pub fn wall_clock() -> Now {
    // SAFETY: it only reads the system's clock.
    Now::from_millis(unsafe { api!(RedisModule_Milliseconds)() }.max(0) as u64)
}

/// The time since some fixed moment.
pub fn monotonic() -> Duration {
    // SAFETY: it only reads the system's clock.
    Duration::from_micros(unsafe { api!(RedisModule_MonotonicMicroseconds)() })
}

pub struct TimerId(raw::RedisModuleTimerID);

impl Ctx {
    /// The time of the running command. It stands still inside MULTI and scripts.
    #[inline]
    pub fn now(&self) -> Now {
        // SAFETY: the lock is held.
        match quirks::cached_clock().map(|cached| unsafe { cached() }) {
            Some(micros) => Now::from_millis(micros.max(0) as u64 / 1000),
            None => *LATCHED.borrow(self.lock()).get_or_insert_with(wall_clock),
        }
    }

    /// Where the host has no cached clock, a command filter marks where each command begins.
    pub(super) fn start_clock(&self) {
        if quirks::cached_clock().is_none() {
            // SAFETY: the context is live.
            unsafe { api!(RedisModule_RegisterCommandFilter)(self.raw, Some(unlatch), 0) };
        }
    }

    /// Calls `fire` once, after `delay` rounded up to a millisecond.
    pub fn start_timer(&self, delay: Duration, fire: fn(&Ctx)) -> TimerId {
        unsafe extern "C" fn on_timer(ctx: *mut RedisModuleCtx, fire: *mut c_void) {
            // SAFETY: the host passes a live context, and the function pointer given below.
            unsafe { std::mem::transmute::<*mut c_void, fn(&Ctx)>(fire)(&Ctx::new(ctx)) }
        }
        let millis = delay.as_micros().div_ceil(1000) as i64;
        // SAFETY: the context is live.
        TimerId(unsafe {
            api!(RedisModule_CreateTimer)(self.raw, millis, Some(on_timer), fire as *mut c_void)
        })
    }

    /// The timer must not have begun to fire.
    pub fn stop_timer(&self, timer: TimerId) {
        // SAFETY: the context is live, and the host checks the id.
        unsafe { api!(RedisModule_StopTimer)(self.raw, timer.0, ptr::null_mut()) };
    }
}

unsafe extern "C" fn unlatch(_: *mut RedisModuleCommandFilterCtx) {
    // SAFETY: filters run with the lock held. Without a context, the flags are the server's own.
    unsafe {
        let mut latched = LATCHED.borrow(HostLock::assume());
        if latched.is_some()
            && !Flags(api!(RedisModule_GetContextFlags)(ptr::null_mut()) as u32).is_in_transaction()
        {
            *latched = None;
        }
    }
}
