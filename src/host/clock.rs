//! Clocks.

use std::time::{Duration, SystemTime};

use rustix::time::{ClockId, clock_gettime};

use super::{Ctx, Filter, Incoming, Installed, Locked, quirks};
use crate::time::{Clocks, Deadline, Now};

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

/// For the main thread.
pub fn clocks() -> Clocks {
    let running = clock_gettime(ClockId::ThreadCPUTime).try_into();
    Clocks {
        elapsed: monotonic(),
        running: running.unwrap_or_default(),
    }
}

/// How long until `deadline` has lapsed by the real time.
pub fn until_lapsed(deadline: Deadline) -> Duration {
    let lapses = SystemTime::UNIX_EPOCH + Duration::from_millis(deadline.millis() + 1);
    lapses.duration_since(SystemTime::now()).unwrap_or_default()
}

impl Ctx {
    /// The time of the running command. It stands still inside MULTI and scripts.
    #[inline]
    pub fn now(&self) -> Now {
        // SAFETY: the lock is held.
        match quirks::cached_clock().map(|cached| unsafe { cached() }) {
            Some(micros) => Now::from_millis(micros.max(0) as u64 / 1000),
            None => *LATCHED
                .borrow(self.lock())
                .get_or_insert_with(|| self.latch()),
        }
    }

    /// For work that no command has begun, to which [`Self::now`] would else be the time of the last one.
    pub fn restart_clock(&self) {
        *LATCHED.borrow(self.lock()) = None;
    }

    /// Where the host has no cached clock, a command filter marks where each command begins. Every
    /// command pays for a filter, so there is none until the time has been asked for.
    fn latch(&self) -> Now {
        static FILTER: Locked<Option<Installed>> = Locked::new(None);
        (FILTER.borrow(self.lock())).get_or_insert_with(|| self.install_filter::<Unlatch>());
        wall_clock()
    }
}

struct Unlatch;

impl Filter for Unlatch {
    fn see(command: Incoming) {
        let mut latched = LATCHED.borrow(command.lock());
        if latched.is_some() && !command.lock().server_flags().is_in_transaction() {
            *latched = None;
        }
    }
}
