//! An alarm that is exact to the microsecond, where the host's timers round up to a millisecond.
//!
//! It is a descriptor in the host's event loop. The host also serves those in the middle of a busy
//! script or a load, so the descriptor only starts a timer of no length.

use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Duration;
use std::{process, ptr};

use libc::{c_int, c_void};
use redis_module::raw;
use rustix::time::{self, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};

use super::load::registered;
use super::{Ctx, HostLock, LoadError, Locked};

const READABLE: c_int = raw::REDISMODULE_EVENTLOOP_READABLE as c_int;

struct Alarm {
    descriptor: OwnedFd,
    /// A fork that runs commands, as the Lua debugger does, shares the descriptor with this process.
    owner: u32,
    ring: fn(&Ctx),
}

static ALARM: Locked<Option<Alarm>> = Locked::new(None);

impl Ctx {
    /// Says what the alarm does when it rings.
    pub fn install_alarm(&self, ring: fn(&Ctx)) -> Result<(), LoadError> {
        let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
        let descriptor = time::timerfd_create(TimerfdClockId::Monotonic, flags)
            .map_err(|error| LoadError(format!("cannot make a timer descriptor: {error}")))?;
        // SAFETY: the descriptor stays open for as long as the host watches it.
        let status = unsafe {
            let (add, fd) = (api!(RedisModule_EventLoopAdd), descriptor.as_raw_fd());
            add(fd, READABLE, Some(on_readable), ptr::null_mut())
        };
        registered(status, c"a timer descriptor")?;
        *ALARM.borrow(self.lock()) = Some(Alarm {
            descriptor,
            owner: process::id(),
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
        with_own(self.lock(), |alarm| {
            time::timerfd_settime(&alarm.descriptor, TimerfdTimerFlags::empty(), &once)
                .expect("a valid time for an open descriptor");
        });
    }
}

pub(super) fn remove(lock: HostLock) {
    if let Some(alarm) = ALARM.borrow(lock).take() {
        // SAFETY: the lock is held, and the descriptor is still open.
        unsafe { api!(RedisModule_EventLoopDel)(alarm.descriptor.as_raw_fd(), READABLE) };
    }
}

fn with_own(lock: HostLock, work: impl FnOnce(&Alarm)) {
    let alarm = ALARM.borrow(lock);
    if let Some(alarm) = alarm.as_ref().filter(|it| it.owner == process::id()) {
        work(alarm);
    }
}

unsafe extern "C" fn on_readable(_: c_int, _: *mut c_void, _: c_int) {
    // SAFETY: the event loop holds the lock.
    let lock = unsafe { HostLock::assume() };
    with_own(lock, |alarm| {
        // The read fails if the alarm has been set afresh since it became readable.
        if rustix::io::read(&alarm.descriptor, &mut [0; 8]).is_ok() {
            lock.soon(alarm.ring);
        }
    });
}
