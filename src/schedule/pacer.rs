//! How long a slice of reclaiming may run, and how long the rest after it is.
//!
//! A rest is long enough to leave busy clients their share. But it is looked in on, and ends early
//! if the thread has had little to do since the last look.
//!
//! Only one slice runs in a pass of the host's event loop, and under deep pipelines a pass holds tens
//! of thousands of commands. So a slice runs overtime for two reasons, each in proportion to what
//! clients have just done: to reclaim as much as their writes have added, and to have its share of
//! passes that are long.

use std::time::Duration;

use crate::time::Clocks;

/// Writes earn a little more than they cause, so that a backlog shrinks under any write rate.
const EARNED_PER_TWO_DEADLINES: usize = 3;
/// Overtime lasts at most this many times as long as the work that earned it. What is left is carried
/// over, and the limit doubles for as long as fresh writes keep exceeding it.
const LEAST_STRETCH: u32 = 4;
/// Whatever the settings, a slice takes no more of a long pass, so that it at most doubles a wait.
const MOST_OF_A_PASS_PERCENT: u32 = 50;
/// The first look comes after a few round trips of a client on the same machine. Each later one
/// doubles the rest, so that looking costs busy clients little.
const FIRST_LOOK: Duration = Duration::from_micros(150);
/// A thread that ran for under one part in this many was idle. In a virtual machine, merely to sleep
/// and wake took a fifth to a quarter of the first look, and one client that waits for each reply half.
const IDLE_BELOW: u32 = 3;

#[derive(Clone, Copy)]
pub struct Pace {
    pub slice: Duration,
    /// The most of the thread that slices take, from 1 to 100.
    pub cpu_percent: u32,
    /// The same, while clients want the rest.
    pub busy_cpu_percent: u32,
}

pub struct Pacer {
    /// When the rest began, and when it ends at the latest.
    rest: (Duration, Duration),
    last_look: Clocks,
    next_look: Duration,
    /// Deadlines set since the last slice, while fields were waiting.
    deadlines_set: usize,
    /// What earlier slices have left of their allowance.
    carried: usize,
    stretch: u32,
    /// When the last slice ended, or when the next work fell due if that was later.
    waiting_since: Clocks,
    /// When the alarm is to ring.
    alarm: Duration,
    /// How late it rang the last two times. One slow command makes only one of them long.
    delays: [Duration; 2],
}

/// What one slice may spend.
pub struct Budget {
    pace: Pace,
    began: Duration,
    ends: Duration,
    /// Its share of a long pass, which comes after the allowance. Else it is zero.
    share: Duration,
    /// Fields that it reclaims even if its time is up.
    allowance: usize,
    /// The part of that which writes have earned since the last slice.
    fresh: usize,
    overtime_ends: Duration,
}

impl Pacer {
    pub const fn new() -> Self {
        Self {
            rest: (Duration::ZERO, Duration::ZERO),
            last_look: Clocks::ZERO,
            next_look: Duration::ZERO,
            deadlines_set: 0,
            carried: 0,
            stretch: LEAST_STRETCH,
            waiting_since: Clocks::ZERO,
            alarm: Duration::ZERO,
            delays: [Duration::ZERO; 2],
        }
    }

    pub fn earn(&mut self, deadlines: usize) {
        self.deadlines_set = self.deadlines_set.saturating_add(deadlines);
    }

    /// Nothing is due. What was earned for one backlog must not lengthen a slice of the next.
    pub fn end_backlog(&mut self) {
        (self.deadlines_set, self.carried, self.stretch) = (0, 0, LEAST_STRETCH);
    }

    /// How long until the alarm should ring, for work that is due in `until_due`.
    pub fn set_alarm(&mut self, now: Duration, until_due: Duration) -> Duration {
        if !until_due.is_zero() {
            self.waiting_since.elapsed = now + until_due;
        }
        self.alarm = self.next_look.max(now + until_due);
        self.alarm - now
    }

    pub fn alarm_rang(&mut self, now: Duration) {
        self.delays = [self.delays[1], now.saturating_sub(self.alarm)];
    }

    /// `None` while resting.
    pub fn begin(&mut self, now: Clocks, pace: Pace) -> Option<Budget> {
        if now.elapsed < self.next_look {
            return None;
        }
        let ((start, end), last) = (self.rest, std::mem::replace(&mut self.last_look, now));
        let ran = now.running.saturating_sub(last.running);
        if now.elapsed < end && ran * IDLE_BELOW >= now.elapsed.saturating_sub(last.elapsed) {
            self.next_look = end.min(now.elapsed + now.elapsed.saturating_sub(start));
            return None;
        }
        let fresh =
            std::mem::take(&mut self.deadlines_set).saturating_mul(EARNED_PER_TWO_DEADLINES) / 2;
        let since = self.waiting_since;
        let work = (now.running.saturating_sub(since.running))
            .min(now.elapsed.saturating_sub(since.elapsed));
        let pass = ran.min(self.delays[0]).min(self.delays[1]);
        let percent = (pace.cpu_percent.min(pace.busy_cpu_percent)).min(MOST_OF_A_PASS_PERCENT);
        let share = Some(pass * percent / (100 - percent)).filter(|&share| share > pace.slice);
        Some(Budget {
            pace,
            began: now.elapsed,
            ends: now.elapsed + share.unwrap_or(pace.slice),
            share: share.unwrap_or_default(),
            allowance: self.carried.saturating_add(fresh),
            fresh,
            overtime_ends: now.elapsed + work.saturating_mul(self.stretch),
        })
    }

    /// Starts the rest that keeps reclaiming to its share.
    pub fn end(&mut self, budget: Budget, now: Clocks, reclaimed: usize) {
        let Budget { pace, began, .. } = budget;
        let is_cut_short =
            reclaimed < budget.allowance && now.elapsed >= budget.overtime_ends.max(budget.ends);
        self.carried = if is_cut_short {
            budget.allowance - reclaimed
        } else {
            0
        };
        self.stretch = match (is_cut_short, reclaimed < budget.fresh) {
            (true, true) => self.stretch.saturating_mul(2),
            (true, false) => self.stretch,
            (false, _) => LEAST_STRETCH.max(self.stretch / 2),
        };
        self.waiting_since = now;
        // A slice in which the thread was held up for long must not stop reclaiming for longer still.
        let ran = now.running.saturating_sub(self.last_look.running);
        let mut charged = now.elapsed.saturating_sub(began).min(2 * ran);
        if budget.allowance > 0 || !budget.share.is_zero() {
            // Clients have had their share of overtime already.
            charged = charged.min(pace.slice);
        }
        let rest_for = |percent: u32| charged * (100 - percent) / percent;
        let least = rest_for(pace.cpu_percent);
        let most = least.max(rest_for(pace.busy_cpu_percent));
        self.rest = (now.elapsed, now.elapsed + most);
        self.last_look = now;
        self.next_look = now.elapsed + FIRST_LOOK.clamp(least, most);
    }
}

impl Budget {
    /// For other work once reclaiming is over. Returns whether there is time left, which is never overtime.
    pub fn hand_over(&mut self, now: Duration) -> bool {
        if now < self.ends {
            (self.allowance, self.fresh) = (0, 0);
        }
        now < self.ends
    }

    pub fn allows_more(&mut self, now: Duration, reclaimed: usize) -> bool {
        if reclaimed < self.allowance && now < self.overtime_ends {
            self.ends = self.ends.max(now + self.share);
            return true;
        }
        now < self.ends
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);
    const PACE: Pace = Pace {
        slice: MS,
        cpu_percent: 100,
        busy_cpu_percent: 25,
    };

    fn busy(elapsed: Duration) -> Clocks {
        let running = elapsed;
        Clocks { elapsed, running }
    }

    /// The percentage of the time that an endless backlog gets in slices of `slice`, if clients use
    /// so much of each rest, and how often it asks for each slice.
    fn share(pace: Pace, slice: Duration, clients_percent: u32) -> (u128, u32) {
        let (mut pacer, mut now) = (Pacer::new(), busy(Duration::ZERO));
        let (mut slices, mut asked) = (0, 0);
        while slices < 100 {
            asked += 1;
            if let Some(budget) = pacer.begin(now, pace) {
                now.elapsed += slice;
                now.running += slice;
                pacer.end(budget, now, 0);
                slices += 1;
            }
            let rest = pacer.set_alarm(now.elapsed, Duration::ZERO);
            now.elapsed += rest;
            now.running += rest * clients_percent / 100;
        }
        let percent = (slice * slices).as_micros() * 100 / now.elapsed.as_micros();
        (percent, asked / slices)
    }

    #[test]
    fn busy_clients_keep_their_share_and_idle_time_is_used() {
        assert_eq!(share(PACE, MS, 100), (25, 5));
        assert_eq!(share(PACE, MS, 40).0, 25);
        assert_eq!(share(PACE, MS, 25), (86, 1));
    }

    #[test]
    fn the_limit_holds_on_an_idle_server_and_for_slices_that_overrun() {
        for (cpu_percent, slice) in [(10, MS), (50, MS), (10, MS * 40)] {
            let pace = Pace {
                cpu_percent,
                ..PACE
            };
            assert_eq!(share(pace, slice, 0).0, cpu_percent.into());
            assert_eq!(share(pace, slice, 100).0, cpu_percent.min(25).into());
        }
    }

    #[test]
    fn a_stall_in_a_slice_does_not_lengthen_the_rest() {
        let mut pacer = Pacer::new();
        let budget = pacer.begin(busy(MS), PACE).unwrap();
        let (elapsed, running) = (MS * 1000, MS * 2);
        pacer.end(budget, Clocks { elapsed, running }, 0);
        assert!(pacer.begin(busy(MS * 1006), PACE).is_some());
    }

    /// The milliseconds of the slice after each pass of a millisecond, which sets so many deadlines. An
    /// item takes 10 microseconds to reclaim.
    fn overtime_after<const N: usize>(deadlines: [usize; N]) -> [u128; N] {
        let (mut pacer, mut now) = (Pacer::new(), Duration::ZERO);
        deadlines.map(|deadlines| {
            now += MS;
            pacer.earn(deadlines);
            let pace = Pace {
                busy_cpu_percent: 100,
                ..PACE
            };
            let (mut budget, began, mut reclaimed) =
                (pacer.begin(busy(now), pace).unwrap(), now, 0);
            while budget.allows_more(now, reclaimed) {
                (now, reclaimed) = (now + MS / 100, reclaimed + 1);
            }
            pacer.end(budget, busy(now), reclaimed);
            (now - began).as_millis()
        })
    }

    #[test]
    fn one_write_buys_a_few_short_slices_and_a_steady_writer_all_that_it_needs() {
        assert_eq!(overtime_after([200, 0, 0]), [3, 1, 1]);
        assert_eq!(overtime_after([2000, 0, 0, 0, 0, 0]), [4, 8, 8, 8, 2, 1]);
        assert_eq!(overtime_after([20_000, 1, 1, 1, 1]), [4, 8, 8, 8, 8]);
        let steady = overtime_after([2000; 12]);
        assert_eq!(steady[..4], [4, 8, 16, 32]);
        assert!(steady[4..].iter().all(|&millis| millis >= 30), "{steady:?}");
    }

    #[test]
    fn other_work_gets_what_is_left_of_a_slice_and_none_of_its_overtime() {
        let mut pacer = Pacer::new();
        pacer.earn(1000);
        let mut budget = pacer.begin(busy(MS * 10), PACE).unwrap();
        assert!(!budget.hand_over(MS * 11) && budget.allows_more(MS * 12, 0));
        assert!(budget.hand_over(MS * 10) && !budget.allows_more(MS * 12, 0));
    }

    #[test]
    fn what_was_earned_ends_with_the_backlog() {
        let mut pacer = Pacer::new();
        pacer.earn(1000);
        pacer.end_backlog();
        let mut budget = pacer.begin(busy(MS * 9), PACE).unwrap();
        assert!(!budget.allows_more(MS * 10, 0));
    }

    /// The milliseconds of the slice after each pass of so many, while there is a backlog.
    fn slices_after<const N: usize>(pace: Pace, passes: [u32; N]) -> [u128; N] {
        let (mut pacer, mut now) = (Pacer::new(), Duration::ZERO);
        passes.map(|pass| {
            now += pacer.set_alarm(now, Duration::ZERO) + MS * pass;
            pacer.alarm_rang(now);
            let budget = pacer.begin(busy(now), pace).unwrap();
            let length = budget.ends - now;
            now += length;
            pacer.end(budget, busy(now), 0);
            length.as_millis()
        })
    }

    #[test]
    fn the_share_of_a_long_pass_comes_after_what_writes_have_earned() {
        let mut pacer = Pacer::new();
        pacer.earn(100);
        pacer.delays = [MS * 300; 2];
        let mut budget = pacer.begin(busy(MS * 300), PACE).unwrap();
        assert!(budget.allows_more(MS * 500, 149) && budget.allows_more(MS * 599, 150));
        assert!(!budget.allows_more(MS * 600, 150));
    }

    #[test]
    fn a_slice_has_its_share_of_long_passes_but_not_of_one_slow_command() {
        assert_eq!(slices_after(PACE, [300, 300, 150, 3]), [1, 100, 50, 1]);
        assert_eq!(slices_after(PACE, [3, 3, 9000, 3, 3]), [1; 5]);
        let greedy = Pace {
            busy_cpu_percent: 100,
            ..PACE
        };
        assert_eq!(slices_after(greedy, [300, 300]), [1, 300]);
    }
}
