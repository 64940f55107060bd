//! Waiting for conditions, and the clock that servers on this machine share.

use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// How long any one wait may take. It is long because only a failing test sits it out.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Polls until `condition` holds, and fails the test if it never does.
#[track_caller]
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    assert!(eventually(condition), "gave up waiting until {what}");
}

/// Polls until `condition` holds, and says whether it did in time.
pub(super) fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > PATIENCE {
            return false;
        }
        sleep((start.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(50)));
    }
    true
}

/// The time in Unix milliseconds.
pub fn now_ms() -> i64 {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
    since_epoch.as_millis().try_into().unwrap()
}

/// Waits until a field with this deadline, in Unix milliseconds, has lapsed.
pub fn wait_past(deadline: i64) {
    while let Ok(left) = u64::try_from(deadline - now_ms()) {
        sleep(Duration::from_millis(left + 1));
    }
}
