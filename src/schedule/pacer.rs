//! How long a slice of reclaiming may run, and how long the rest after it is.
//!
//! Times are durations since any fixed moment.

use std::time::Duration;

/// Writes earn a little more than they cause, so that a backlog shrinks under any write rate.
const EARNED_PER_TWO_DEADLINES: usize = 3;
/// However much writes have earned, a slice ends after this many times its length.
const LONGEST_OVERTIME: u32 = 25;

#[derive(Clone, Copy)]
pub struct Pace {
    pub slice: Duration,
    /// From 1 to 100.
    pub cpu_percent: u32,
}

pub struct Pacer {
    rested_at: Duration,
    /// Deadlines set since the last slice, while fields were waiting.
    deadlines_set: usize,
}

/// What one slice may spend.
pub struct Budget {
    pace: Pace,
    began: Duration,
    /// Fields that it reclaims even if its time is up.
    allowance: usize,
}

impl Pacer {
    pub const fn new() -> Self {
        Self {
            rested_at: Duration::ZERO,
            deadlines_set: 0,
        }
    }

    pub fn earn(&mut self, deadlines: usize) {
        self.deadlines_set = self.deadlines_set.saturating_add(deadlines);
    }

    /// How long until a slice may begin.
    pub fn rest_left(&self, now: Duration) -> Duration {
        self.rested_at.saturating_sub(now)
    }

    /// `None` while resting, unless writes have paid for a slice.
    pub fn begin(&mut self, now: Duration, pace: Pace) -> Option<Budget> {
        let allowance =
            std::mem::take(&mut self.deadlines_set).saturating_mul(EARNED_PER_TWO_DEADLINES) / 2;
        (now >= self.rested_at || allowance > 0).then_some(Budget {
            pace,
            began: now,
            allowance,
        })
    }

    /// Starts the rest that keeps reclaiming to its share. Overtime was paid for by writes.
    pub fn end(&mut self, budget: Budget, now: Duration) {
        let Pace { slice, cpu_percent } = budget.pace;
        let charged = now.saturating_sub(budget.began).min(slice);
        self.rested_at = now + charged * (100 - cpu_percent) / cpu_percent;
    }
}

impl Budget {
    pub fn allows_more(&self, now: Duration, reclaimed: usize) -> bool {
        let overtime = if reclaimed < self.allowance {
            LONGEST_OVERTIME
        } else {
            1
        };
        now < self.began + self.pace.slice * overtime
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);
    const PACE: Pace = Pace {
        slice: MS,
        cpu_percent: 25,
    };

    #[test]
    fn a_slice_ends_on_time_and_rests_for_the_rest_of_its_share() {
        let mut pacer = Pacer::new();
        let budget = pacer.begin(MS * 10, PACE).unwrap();
        assert!(budget.allows_more(MS * 10 + MS / 2, 1_000_000));
        assert!(!budget.allows_more(MS * 11, 0));
        pacer.end(budget, MS * 11);
        assert_eq!(pacer.rest_left(MS * 11), MS * 3);
        assert!(pacer.begin(MS * 13, PACE).is_none());
        assert!(pacer.begin(MS * 14, PACE).is_some());
    }

    #[test]
    fn writes_buy_bounded_overtime_once() {
        let mut pacer = Pacer::new();
        pacer.earn(100);
        let budget = pacer.begin(MS, PACE).unwrap();
        assert!(budget.allows_more(MS * 5, 149));
        assert!(!budget.allows_more(MS * 5, 150));
        assert!(!budget.allows_more(MS * 26, 0));
        pacer.end(budget, MS * 5);
        assert_eq!(pacer.rest_left(MS * 5), MS * 3);
        assert!(!pacer.begin(MS * 8, PACE).unwrap().allows_more(MS * 9, 0));
    }
}
