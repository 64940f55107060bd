//! An alarm that is exact to the microsecond, where the host's timers round up to a millisecond.
//!
//! It is a descriptor in the host's event loop. The host also serves those in the middle of a busy
//! script or a load, so the descriptor only starts a timer of no length. That fires in the same turn
//! of the loop, or else when the host is free again.

use std::os::fd::{AsRawFd, OwnedFd};
use std::ptr;
use std::time::Duration;

use libc::{c_int, c_void};
use redis_module::raw::{self, RedisModuleCtx};
use rustix::time::{self, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};

use super::load::registered;
use super::{Ctx, HostLock, LoadError, Locked};

struct Alarm {
    /// Never closed, for the host would go on watching its number.
    descriptor: &'static OwnedFd,
    /// Lives as long as the server, and serves only to start timers.
    detached: *mut RedisModuleCtx,
    ring: fn(&Ctx),
}

static ALARM: Locked<Option<Alarm>> = Locked::new(None);

impl Ctx {
    /// Says what the alarm does when it rings.
    pub fn install_alarm(&self, ring: fn(&Ctx)) -> Result<(), LoadError> {
        let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
        let descriptor = time::timerfd_create(TimerfdClockId::Monotonic, flags)
            .map_err(|error| LoadError(format!("cannot make a timer descriptor: {error}")))?;
        let readable = raw::REDISMODULE_EVENTLOOP_READABLE as c_int;
        // SAFETY: the context is live, and a descriptor that the host accepts is never closed.
        let detached = unsafe {
            let (add, fd) = (api!(RedisModule_EventLoopAdd), descriptor.as_raw_fd());
            let status = add(fd, readable, Some(on_readable), ptr::null_mut());
            registered(status, c"a timer descriptor")?;
            api!(RedisModule_GetDetachedThreadSafeContext)(self.raw)
        };
        *ALARM.borrow(self.lock()) = Some(Alarm {
            descriptor: Box::leak(Box::new(descriptor)),
            detached,
            ring,
        });
        Ok(())
    }

    /// Has the alarm ring once, after `delay`. It may also ring for the time that this replaces.
    pub fn set_alarm(&self, delay: Duration) {
        // A time of zero would switch it off.
        let delay = delay.max(Duration::from_nanos(1));
        let once = Itimerspec {
            it_interval: Timespec::default(),
            it_value: delay.try_into().expect("less than aeons"),
        };
        if let Some(Alarm { descriptor, .. }) = &*ALARM.borrow(self.lock()) {
            time::timerfd_settime(descriptor, TimerfdTimerFlags::empty(), &once)
                .expect("a valid time for an open descriptor");
        }
    }
}

unsafe extern "C" fn on_readable(_: c_int, _: *mut c_void, _: c_int) {
    // SAFETY: the event loop holds the lock, and the detached context is never freed.
    unsafe {
        // The read fails if the alarm has been set afresh since it became readable.
        if let Some(alarm) = &*ALARM.borrow(HostLock::assume())
            && rustix::io::read(alarm.descriptor, &mut [0; 8]).is_ok()
        {
            api!(RedisModule_CreateTimer)(alarm.detached, 0, Some(on_timer), ptr::null_mut());
        }
    }
}

unsafe extern "C" fn on_timer(ctx: *mut RedisModuleCtx, _: *mut c_void) {
    // SAFETY: the host passes a live context.
    let ctx = &unsafe { Ctx::new(ctx) };
    let ring = ALARM.borrow(ctx.lock()).as_ref().map(|alarm| alarm.ring);
    ring.inspect(|ring| ring(ctx));
}
