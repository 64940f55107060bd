//! A million unread fields lapse within one second: how soon their memory is back, and what other
//! clients feel meanwhile. A field stays in each hash, so that none can simply be dropped whole.
//! The same is measured for the members of sets.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::fields::{Contents, Deadlines, now_ms};
use super::hashes::Hashes;
use super::spelling::Spelling;
use super::{Job, set_deadlines};
use crate::lab::{Lab, in_parallel, percentile};
use crate::random::{Shuffle, rng};
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::script::{Arg, PIPELINE, Reply, Script};
use crate::server::{Control, Server};
use crate::side::Side;

const FIELDS: u64 = 1_000_000;
/// Name, and lapsing fields to a hash.
const SHAPES: [(&str, u64); 3] = [("one", FIELDS), ("1000", 1_000), ("100k", 10)];

const SPAN_MS: i64 = 1_000;
const PING_EVERY: Duration = Duration::from_millis(1);
const POLL_EVERY: Duration = Duration::from_millis(10);
/// A server whose memory has not fallen for so long is taken to have given back all that it will.
const PATIENCE: Duration = Duration::from_secs(3);
/// Longer than any filling takes.
const AMPLE: Duration = Duration::from_secs(60);

/// Enough for one always to have a pipeline waiting.
const READERS: u64 = 4;
/// How long they read before the first deadline, to show their usual pace.
const WARM_UP: Duration = Duration::from_millis(500);

/// What lapses.
#[derive(Clone, Copy)]
enum Items {
    Fields(Hashes),
    /// Of sets of the same sizes.
    Members(Hashes),
}

impl Items {
    fn tenth(self) -> Self {
        let tenth = |hashes: Hashes| Hashes::new(hashes.fields / 10, hashes.per_hash);
        match self {
            Self::Fields(hashes) => Self::Fields(tenth(hashes)),
            Self::Members(sizes) => Self::Members(tenth(sizes)),
        }
    }

    /// Adds one with no deadline to each key. Returns those that [`Beside::Reads`] reads.
    fn fill_staying(self, server: &Server) -> Result<Hashes> {
        let (Self::Fields(sizes) | Self::Members(sizes)) = self;
        let stays = Contents::of(Spelling::Fixed("stays"), Contents::TEXT.values);
        let staying = Hashes::new(sizes.keys(), 1).holding(stays.with_deadlines(Deadlines::None));
        match self {
            Self::Fields(_) => server.load(staying.fields, &staying.fill()),
            Self::Members(_) => server.load(sizes.keys(), &|script: &mut Script, set| {
                let key = set_deadlines::key(set);
                script.push("SADD", &[Arg::Text(&key), Arg::Int(-1)], Reply::Int(1));
            }),
        }?;
        Ok(staying)
    }

    fn fill_lapsing(self, server: &Server, first: i64) -> Result<()> {
        let span = SPAN_MS;
        match self {
            Self::Fields(hashes) => {
                let lapsing = hashes.with_deadlines(Deadlines::Window { first, span });
                server.load(hashes.fields, &lapsing.fill())
            }
            Self::Members(sizes) => server.load(sizes.fields, &|script: &mut Script, index| {
                let member = Arg::Int(Shuffle::below(10 * sizes.fields, 1).at(index) as i64);
                let (place, later) = ((index % sizes.keys(), member), rng(2, index).i64(0..span));
                set_deadlines::put(script, place, set_deadlines::PXAT, [first, later], true);
            }),
        }
    }
}

/// What else the server is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Beside {
    Nothing,
    Replica,
    Stream,
    Reads,
}

pub fn jobs() -> Vec<Job> {
    let settings = [
        ("alone", Section::Reclaiming, Beside::Nothing),
        ("replica", Section::BusyReclaiming, Beside::Replica),
        ("stream", Section::BusyReclaiming, Beside::Stream),
        ("reads", Section::BusyReclaiming, Beside::Reads),
    ];
    let job = |(setting, section, beside), (shape, per_hash)| {
        let name = format!("hash/expiry/mass-{setting}-{shape}");
        Job::new(name, section, move |lab| {
            measure(lab, Hashes::new(lab.size(FIELDS), per_hash), beside)
        })
    };
    let jobs = settings.map(|setting| SHAPES.map(|shape| job(setting, shape)));
    let of_sets = SHAPES.map(|(shape, per_set)| {
        let name = format!("set/deadlines/mass-{shape}");
        Job::new(name, Section::SetDeadlines, move |lab| {
            measure_sets(lab, Hashes::new(lab.size(FIELDS), per_set))
        })
    });
    jobs.into_iter().flatten().chain(of_sets).collect()
}

fn measure_sets(lab: &Lab, sizes: Hashes) -> Result<Vec<Row>> {
    let round = |side| Trial::fill(lab, side, Items::Members(sizes), Beside::Nothing)?.watch();
    let [time, ping, _] = lab.ebb_alone().slow_medians(round)?;
    let shape = sizes
        .describe()
        .replace("hashes", "sets")
        .replace("hash", "set");
    let row = |work, figures| Row::new(format!("{work}, {shape}"), Unit::Seconds, figures);
    Ok(vec![
        row("Until 70% is back", time),
        row("PING meanwhile, p99", ping),
    ])
}

fn measure(lab: &Lab, hashes: Hashes, beside: Beside) -> Result<Vec<Row>> {
    let round = |side| Trial::fill(lab, side, Items::Fields(hashes), beside)?.watch();
    let [time, ping, lost] = match beside {
        Beside::Nothing => lab.slow_medians(round)?,
        // The peers have no such stream.
        Beside::Stream => lab.ebb_alone().medians(1, |side, _| round(side))?,
        _ => lab.medians(1, |side, _| round(side))?,
    };
    let shape = hashes.describe();
    let row = |work: &str, unit, figures| Row::new(format!("{work}, {shape}"), unit, figures);
    Ok(match beside {
        Beside::Nothing => vec![
            row("Until 70% is back", Unit::Seconds, time),
            row("PING meanwhile, p99", Unit::Seconds, ping),
        ],
        Beside::Replica => vec![row("With a replica", Unit::Seconds, time)],
        Beside::Stream => vec![row("With the expired stream", Unit::Seconds, time)],
        Beside::Reads => vec![
            row("Beside saturating reads", Unit::Seconds, time),
            row("Reads lost meanwhile", Unit::Share, lost),
        ],
    })
}

/// A server whose fields are about to lapse.
struct Trial {
    server: Server,
    replica: Option<Server>,
    beside: Beside,
    /// The field that stays in each hash.
    staying: Hashes,
    /// The memory with only those.
    empty: f64,
    first_deadline: Instant,
}

impl Trial {
    /// Deadlines are absolute, so the time that filling takes must be guessed beforehand: from a
    /// try with a tenth of the fields, and more generously whenever the guess falls short.
    fn fill(lab: &Lab, side: Side, items: Items, beside: Beside) -> Result<Self> {
        let (_, time) = Self::fill_within(lab, side, items.tenth(), beside, AMPLE)?;
        let guess = time * 13 + WARM_UP * 2;
        for lead in [guess, guess * 2, guess * 4] {
            let (trial, time) = Self::fill_within(lab, side, items, beside, lead)?;
            if time + WARM_UP < lead {
                return Ok(trial);
            }
        }
        bail!("filling never ended before the first deadline");
    }

    /// Also returns how much of `lead` the filling took.
    fn fill_within(
        lab: &Lab,
        side: Side,
        items: Items,
        beside: Beside,
        lead: Duration,
    ) -> Result<(Self, Duration)> {
        let server = lab.start(side)?;
        let mut control = server.control()?;
        let replica = (beside == Beside::Replica).then(|| lab.start(side));
        let replica = replica.transpose()?;
        if let Some(replica) = &replica {
            replica.follow(&server)?;
        } else if beside == Beside::Stream {
            control.run(&["CONFIG", "SET", "ebb.expired-stream", "expired"])?;
            // A longer stream would take the memory that the fields give back.
            control.run(&["CONFIG", "SET", "ebb.expired-stream-maxlen", "1000"])?;
        }
        let staying = items.fill_staying(&server)?;
        let (empty, started) = (data_memory(&mut control)?, Instant::now());
        items.fill_lapsing(&server, now_ms() as i64 + lead.as_millis() as i64)?;
        if replica.is_some() {
            server.await_replica()?;
        }
        let trial = Self {
            server,
            replica,
            beside,
            staying,
            empty,
            first_deadline: started + lead,
        };
        Ok((trial, started.elapsed()))
    }

    /// The seconds until 70% is back, the p99 of PING, and the share of reads that were lost.
    fn watch(self) -> Result<[f64; 3]> {
        let (mut meter, pinger) = (self.server.control()?, self.server.control()?);
        let full = data_memory(&mut meter)?;
        let goal = self.empty + 0.3 * (full - self.empty);
        let sleep_until = |time: Instant| sleep(time.saturating_duration_since(Instant::now()));
        let (done, reads) = (AtomicBool::new(false), AtomicU64::new(0));
        sleep_until(self.first_deadline - WARM_UP);

        thread::scope(|scope| {
            let readers = scope.spawn(|| self.read_until(&done, &reads));
            sleep_until(self.first_deadline - WARM_UP * 4 / 5);
            let counted_from = Instant::now();
            reads.store(0, Relaxed);
            sleep_until(self.first_deadline);
            let usual = reads.swap(0, Relaxed) as f64 / counted_from.elapsed().as_secs_f64();

            let pings = scope.spawn(|| ping_until(pinger, &done));
            let time = time_to_reach(goal, &mut meter, self.first_deadline);
            let pace = reads.load(Relaxed) as f64 / self.first_deadline.elapsed().as_secs_f64();
            done.store(true, Relaxed);
            readers.join().expect("a client panicked")?;
            let pings = pings.join().expect("a client panicked")?;
            if self.replica.is_some() {
                self.server.await_replica()?;
            }
            let ping = percentile(pings, 99).context("no PING was sent")?;
            let time = time?;
            // Where the memory never came back, the reads were mostly counted after the work.
            let lost = if time.is_finite() {
                (1.0 - pace / usual).max(0.0)
            } else {
                f64::NAN
            };
            Ok([time, ping, lost])
        })
    }

    /// Counts rounds of reads of the fields that stay.
    fn read_until(&self, done: &AtomicBool, rounds: &AtomicU64) -> Result<()> {
        let readers = if self.beside == Beside::Reads {
            READERS
        } else {
            0
        };
        let read = |reader: u64| {
            let commands = reader * PIPELINE..(reader + 1) * PIPELINE;
            let script = Script::new(
                self.server.side,
                commands,
                PIPELINE,
                &self.staying.random_reads(),
            );
            let mut socket = self.server.socket()?;
            while !done.load(Relaxed) {
                script.play(&mut socket)?;
                rounds.fetch_add(1, Relaxed);
            }
            Ok(())
        };
        in_parallel(0..readers, read).map(drop)
    }
}

/// `used_memory`, without what waits for a replica.
fn data_memory(control: &mut Control) -> Result<f64> {
    let [used, waiting] =
        control.info("memory", ["used_memory", "mem_total_replication_buffers"])?;
    Ok(used - waiting)
}

/// The seconds from `start` until memory is down to `goal`, which are infinite if it stops short.
fn time_to_reach(goal: f64, meter: &mut Control, start: Instant) -> Result<f64> {
    let (mut least, mut fell) = (f64::INFINITY, start);
    while fell.elapsed() < PATIENCE {
        let memory = data_memory(meter)?;
        if memory <= goal {
            return Ok(start.elapsed().as_secs_f64());
        } else if memory < least * 0.999 {
            (least, fell) = (memory, Instant::now());
        }
        sleep(POLL_EVERY);
    }
    Ok(f64::INFINITY)
}

pub fn ping_until(mut client: Control, done: &AtomicBool) -> Result<Vec<f64>> {
    let mut seconds = Vec::new();
    while !done.load(Relaxed) {
        let sent = Instant::now();
        client.run(&["PING"])?;
        seconds.push(sent.elapsed().as_secs_f64());
        sleep(PING_EVERY);
    }
    Ok(seconds)
}
