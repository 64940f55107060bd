//! The method that all jobs share: fresh servers, alternating rounds, medians.

use std::ops::Index;
use std::path::Path;
use std::process::Command;
use std::thread;

use anyhow::{Context, Result};

use crate::options::Options;
use crate::script::Work;
use crate::server::{Launcher, Server};
use crate::side::{BySide, Figures, Side};

/// `QUICK=1` divides sizes by this.
pub const QUICK_DIVISOR: u64 = 50;

/// `QUICK=1` leaves a hash of fewer fields as it is, so that it keeps its encoding.
const LARGE_HASH: u64 = 100_000;

/// Rounds for work that takes tens of milliseconds.
pub const SHORT_ROUNDS: u64 = 15;

/// Rounds for work that takes seconds.
pub const LONG_ROUNDS: u64 = 3;

/// Commands in a short round: some tens of milliseconds, so that a neighbour's noise hits all
/// sides alike, and thousands of times what it costs to read the clock.
const ROUND_COMMANDS: u64 = 20_000;

/// Work that can be done only once, such as filling a hash, alternates in so many slices.
const SLICES: u64 = 10;

pub struct Lab {
    pub options: Options,
}

impl Lab {
    /// A lab that leaves `side` out, unless `SERVERS=` names it.
    pub fn sparing(&self, side: Side) -> Self {
        self.keeping(|other| other != side || self.options.sides_named)
    }

    /// A lab of those sides that pass the test.
    pub fn keeping(&self, test: impl Fn(Side) -> bool) -> Self {
        let mut options = self.options.clone();
        options.sides.retain(|&side| test(side));
        Self { options }
    }

    /// For what the peers cannot do.
    pub fn ebb_alone(&self) -> Self {
        self.keeping(|side| side == Side::Ebb)
    }

    /// A lab of Redis 7.0 with and without ebb, or of nothing if ebb takes no part.
    pub fn on_redis_70(&self) -> Self {
        let mut options = self.ebb_alone().options;
        options.redis = options.redis_70.clone();
        if !options.sides.is_empty() {
            options.sides.push(Side::Redis);
        }
        Self { options }
    }

    /// The size to use where a full run uses `full`.
    pub fn size(&self, full: u64) -> u64 {
        if self.options.quick {
            full / QUICK_DIVISOR
        } else {
            full
        }
    }

    /// The fields to give one hash. A smoke run shrinks only those that take long to fill.
    pub fn hash_size(&self, full: u64) -> u64 {
        if full < LARGE_HASH {
            full
        } else {
            self.size(full)
        }
    }

    /// Commands in a short round.
    pub fn round_commands(&self) -> u64 {
        self.size(ROUND_COMMANDS)
    }

    /// The number of rounds to run where a full run has `full`.
    fn rounds(&self, full: u64) -> u64 {
        match self.options.rounds {
            Some(rounds) => rounds.get(),
            None if self.options.quick => full.div_ceil(7),
            None => full,
        }
    }

    pub fn start(&self, side: Side) -> Result<Server> {
        Server::start(side, &self.options, directly)
    }

    /// Starts a server for each side.
    pub fn fleet(&self) -> Result<Fleet> {
        self.fleet_under(directly)
    }

    pub fn fleet_under(&self, launcher: Launcher) -> Result<Fleet> {
        let start = |&side| Server::start(side, &self.options, launcher);
        let servers = self.options.sides.iter().map(start);
        Ok(Fleet(servers.collect::<Result<_>>()?))
    }

    /// Runs `measure` for each side in turn, round after round, and returns the median of each of
    /// its results.
    pub fn medians<const N: usize>(
        &self,
        rounds: u64,
        measure: impl FnMut(Side, u64) -> Result<[f64; N]>,
    ) -> Result<[Figures; N]> {
        let rounds = self.rounds(rounds);
        self.alternate(BySide::from_fn(|_| rounds), measure)
            .map(medians_of)
    }

    /// As [`Lab::medians`], for work that takes a peer many seconds. To keep a run short, the
    /// peers have one round unless `ROUNDS=` says otherwise.
    pub fn slow_medians<const N: usize>(
        &self,
        mut measure: impl FnMut(Side) -> Result<[f64; N]>,
    ) -> Result<[Figures; N]> {
        let rounds = BySide::from_fn(|side| match side {
            Side::Ebb => self.rounds(LONG_ROUNDS),
            Side::Redis | Side::Valkey => self.rounds(1),
        });
        self.alternate(rounds, |side, _| measure(side))
            .map(medians_of)
    }

    /// CPU seconds a command of endless `work`: the median over rounds of `commands` each.
    pub fn cpu(&self, fleet: &Fleet, commands: u64, work: &impl Work) -> Result<Figures> {
        fleet.announce();
        let [cpu] = self.medians(SHORT_ROUNDS, |side, round| {
            let range = round * commands..(round + 1) * commands;
            Ok([fleet[side].cpu_per_command(range, work)?])
        })?;
        Ok(cpu)
    }

    /// CPU seconds a command of `work` that runs once, from 0 to `count`. This is the mean, since
    /// a median would leave out the slices in which a table grows or shrinks.
    pub fn cpu_once(&self, fleet: &Fleet, count: u64, work: &impl Work) -> Result<Figures> {
        let samples = self.alternate(BySide::from_fn(|_| SLICES), |side, slice| {
            let range = count * slice / SLICES..count * (slice + 1) / SLICES;
            let length = range.end - range.start;
            Ok(fleet[side].cpu_per_command(range, work)? * length as f64)
        })?;
        let total = |side| samples[side].iter().copied().reduce(|a: f64, b| a + b);
        Ok(Figures::from_fn(total).per(count))
    }

    /// A different side opens each round, so that none always inherits the same one's caches.
    fn alternate<T>(
        &self,
        rounds: BySide<u64>,
        mut measure: impl FnMut(Side, u64) -> Result<T>,
    ) -> Result<BySide<Vec<T>>> {
        let mut samples = BySide::from_fn(|_| Vec::new());
        let mut order = self.options.sides.clone();
        let most = order.iter().map(|&side| rounds[side]).max();
        for round in 0..most.unwrap_or(0) {
            for &side in order.iter().filter(|&&side| round < rounds[side]) {
                samples[side].push(measure(side, round).context(side.title())?);
            }
            order.rotate_left(1);
        }
        Ok(samples)
    }
}

fn directly(binary: &Path) -> Command {
    Command::new(binary)
}

/// A server for each side that takes part.
pub struct Fleet(Vec<Server>);

impl Fleet {
    /// Runs the commands `0..count` of `work` on every server, untimed.
    pub fn load(&self, count: u64, work: &impl Work) -> Result<()> {
        self.together(|server| server.load(count, work)).map(drop)
    }

    /// Changes a setting of `side`'s server, if that takes part.
    pub fn configure(&self, side: Side, name: &str, value: &str) -> Result<()> {
        let mut servers = self.0.iter().filter(|server| server.side == side);
        servers.try_for_each(|server| server.control()?.run(&["CONFIG", "SET", name, value]))
    }

    /// By how many bytes `fill` raises each server's `used_memory`.
    pub fn memory_growth(&self, fill: impl FnOnce() -> Result<()>) -> Result<Figures> {
        self.growth(Server::memory_at_rest, fill)
    }

    /// By how much `fill` raises what `meter` reads on each server.
    pub fn growth(
        &self,
        meter: fn(&Server) -> Result<f64>,
        fill: impl FnOnce() -> Result<()>,
    ) -> Result<Figures> {
        let before = self.together(meter)?;
        fill()?;
        let after = self.together(meter)?;
        Ok(Figures::from_fn(|side| Some(after[side]? - before[side]?)))
    }

    /// Runs `task` on all servers at once. Not for anything that competes for the processor and
    /// is timed.
    pub fn together<T: Send>(
        &self,
        task: impl Fn(&Server) -> Result<T> + Sync,
    ) -> Result<BySide<Option<T>>> {
        let results = in_parallel(&self.0, |server| task(server).context(server.side.title()))?;
        let mut by_side = BySide::from_fn(|_| None);
        for (server, result) in self.0.iter().zip(results) {
            by_side[server.side] = Some(result);
        }
        Ok(by_side)
    }

    /// Tells whoever wants to attach a profiler that the rounds begin.
    pub fn announce(&self) {
        for server in self.0.iter().filter(|server| server.side == Side::Ebb) {
            eprintln!("    measuring; ebb's server is pid {}", server.pid());
        }
    }
}

impl Index<Side> for Fleet {
    type Output = Server;

    fn index(&self, side: Side) -> &Server {
        let server = self.0.iter().find(|server| server.side == side);
        server.expect("a fleet has every side that takes part")
    }
}

/// Runs `task` for each of `inputs` on a thread of its own.
pub fn in_parallel<I: Send, T: Send>(
    inputs: impl IntoIterator<Item = I>,
    task: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    thread::scope(|scope| {
        let spawn = |input| scope.spawn(|| task(input));
        let threads: Vec<_> = inputs.into_iter().map(spawn).collect();
        let joined = threads.into_iter().map(|thread| thread.join());
        joined.map(|it| it.expect("a client panicked")).collect()
    })
}

fn medians_of<const N: usize>(samples: BySide<Vec<[f64; N]>>) -> [Figures; N] {
    std::array::from_fn(|result| {
        Figures::from_fn(|side| {
            let values = samples[side].iter().map(|sample| sample[result]);
            percentile(values.collect(), 50)
        })
    })
}

/// The nearest-rank percentile, or `None` if there are no values.
pub fn percentile(mut values: Vec<f64>, percent: usize) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let rank = (values.len() * percent).div_ceil(100);
    values.get(rank.checked_sub(1)?).copied()
}
