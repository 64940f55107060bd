//! All that the module remembers outside its values and settings.

use std::time::Duration;

use fastrand::Rng;

use crate::host::{self, Ctx, Locked};
use crate::keyspace::Kind;
use crate::schedule::{Entry, Lane, Pacer, Schedule};
use crate::time::Deadline;

/// Borrow it for a few statements at most, and never across a call that can call back.
pub static STATE: Locked<State> = Locked::new(State {
    schedule: Schedule::new(false),
    side_schedule: None,
    unconfirmed: None,
    pacer: Pacer::new(),
    timer: None,
    slice_deferred: false,
    rng: Rng::with_seed(0),
    stream_is_failing: false,
    stats: Stats {
        reclaimed: [[0; 3]; Kind::ALL.len()],
        reclaim_time: Duration::ZERO,
        stream_added: 0,
        stream_lost: 0,
    },
});

pub struct State {
    pub schedule: Schedule,
    /// The schedule of a data set that a replica is loading beside the one that it serves.
    pub side_schedule: Option<Schedule>,
    /// The value that was loaded last, until the host says that it kept it. It discards one whose
    /// key's own TTL has passed.
    pub unconfirmed: Option<(Lane, Entry)>,
    pub pacer: Pacer,
    /// The deadline that the timer is running for.
    pub timer: Option<Deadline>,
    /// The timer has left its slice for the end of this turn of the event loop.
    pub slice_deferred: bool,
    pub rng: Rng,
    /// Whether the last expired item missed the stream, which has then been logged.
    pub stream_is_failing: bool,
    pub stats: Stats,
}

/// The ways by which a lapsed item leaves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    Cron,
    Timer,
    Write,
}

pub struct Stats {
    /// For each [`Kind`], and then each [`Way`].
    pub reclaimed: [[u64; 3]; Kind::ALL.len()],
    pub reclaim_time: Duration,
    pub stream_added: u64,
    pub stream_lost: u64,
}

impl State {
    /// How late the item is that lapsed first, of those that are still there.
    pub fn oldest_due_ms(&self) -> u64 {
        let (now, due) = (host::wall_clock(), self.schedule.earliest());
        due.map_or(0, |due| now.millis().saturating_sub(due.millis()))
    }

    /// The schedule that values enter as they are loaded.
    pub fn loading_schedule(&mut self) -> &mut Schedule {
        self.side_schedule.as_mut().unwrap_or(&mut self.schedule)
    }
}

/// A generator for one command's random picks.
pub fn rng(ctx: &Ctx) -> Rng {
    STATE.borrow(ctx.lock()).rng.fork()
}
