//! Reporting to the host's LATENCY monitor.

use std::ffi::CStr;
use std::time::Duration;

use super::{Ctx, HostLock, Locked};

/// Whether the monitor is on, if that has been asked since the last CONFIG SET.
static IS_ON: Locked<Option<bool>> = Locked::new(None);

pub(super) fn on_config_changed(lock: HostLock) {
    *IS_ON.borrow(lock) = None;
}

impl Ctx {
    /// No key may be open.
    pub fn report_latency(&self, event: &CStr, time: Duration) {
        // The least threshold is a millisecond.
        if let millis @ 1.. = time.as_millis() as i64
            && self.monitors_latency()
        {
            // SAFETY: the lock is held, and the host copies the name.
            unsafe { api!(RedisModule_LatencyAddSample)(event.as_ptr(), millis) };
        }
    }

    /// A threshold of 0 turns the monitor off, and yet lets every sample of a module in.
    fn monitors_latency(&self) -> bool {
        let known = *IS_ON.borrow(self.lock());
        let is_on = known.unwrap_or_else(|| {
            self.lock().ask_for_config_changes();
            let threshold = self.host_setting("latency-monitor-threshold");
            threshold.is_none_or(|threshold| threshold != b"0")
        });
        *IS_ON.borrow(self.lock()).insert(is_on)
    }
}
