//! The soak: random writes go on while servers are killed and stalled, and slots move.
//!
//! A Sentinel group and a cluster run side by side on each host, in rounds. In a round the
//! [`workload`] writes, one of the [`faults`] strikes, the [`arena`] heals, and the [`audit`]
//! checks the data. The seed fixes the order of the faults and the dice, but not the timing.

mod arena;
mod audit;
mod cluster;
mod faults;
mod flood;
mod kept;
mod moves;
mod sentinel;
mod tally;
mod workload;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, thread};

use fastrand::Rng;

use self::arena::Arena;
use self::cluster::ClusterArena;
use self::faults::Fault;
use self::sentinel::SentinelArena;
use self::tally::Tally;
use self::workload::Workload;
use crate::replication::{with_aof, with_routing, with_stream};
use crate::support::{Host, Setup, each_of};

#[test]
fn confirmed_writes_and_expiries_survive_one_fault_of_each_kind() {
    soak(&[Host::Redis810, Host::Valkey9], Duration::ZERO);
}

#[test]
#[ignore = "`make soak` runs it"]
fn confirmed_writes_and_expiries_survive_minutes_of_faults_in_level_memory() {
    let setting = |name| env::var(name).unwrap_or_else(|_| panic!("{name} is not set"));
    let hosts = Host::list(&setting("EBB_SOAK_HOSTS"));
    let minutes: f64 = setting("EBB_SOAK_MINUTES").parse().expect("minutes");
    soak(&hosts, Duration::from_secs_f64(minutes * 60.0));
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Sentinel,
    Cluster,
}

/// Runs each fault once, and then more of them until the time is up or an arena has failed.
fn soak(hosts: &[Host], length: Duration) {
    println!("seed {}", env::var("EBB_SEED").unwrap_or("1".into()));
    let (end, has_failed) = (Instant::now() + length, AtomicBool::new(false));
    let cases = hosts
        .iter()
        .flat_map(|&host| [(host, Kind::Sentinel), (host, Kind::Cluster)]);
    each_of(cases, |(host, kind)| {
        let run = Run {
            name: format!("{host:?} {kind:?}"),
            setup: setup(host),
            end,
            has_failed: &has_failed,
            round: None,
        };
        match kind {
            Kind::Sentinel => run.play::<SentinelArena>(),
            Kind::Cluster => run.play::<ClusterArena>(),
        }
    });
}

fn setup(host: Host) -> Setup {
    let setup = with_routing(with_aof(with_stream(Setup::new(host))))
        // As on a hardened server. It is also the user as whom an AOF is replayed.
        .with_default_user("off")
        // Snapshots of so few keys would be over before a write or a deadline met them.
        .config("rdb-key-save-delay 15000")
        // At that pace, a rewrite that a flood set off would take minutes.
        .config("auto-aof-rewrite-percentage 0")
        // These take memory bit by bit, as a leak does.
        .config("ebb.compress-values yes")
        .config("latency-tracking no")
        .config("slowlog-max-len 0");
    if host.is_valkey() {
        return setup.config("cluster-slot-migration-log-max-len 8");
    }
    setup
}

/// One arena's share of a soak. If it fails, it says in which round and stops the others.
struct Run<'a> {
    name: String,
    setup: Setup,
    end: Instant,
    has_failed: &'a AtomicBool,
    round: Option<(usize, Fault)>,
}

impl Run<'_> {
    fn play<A: Arena>(mut self) {
        let mut arena = A::start(&self.setup);
        let mut workload = Workload::new(&self.setup, &arena);
        let (mut rng, mut tally) = (Rng::with_seed(self.setup.seed()), Tally::default());
        let mut faults = arena.faults();
        for round in 0.. {
            let is_first_pass = round < faults.len();
            if self.has_failed.load(Relaxed) || !is_first_pass && Instant::now() >= self.end {
                break;
            }
            if round % faults.len() == 0 {
                rng.shuffle(&mut faults);
            }
            let fault = faults[round % faults.len()];
            self.round = Some((round, fault));
            workload.during(arena.router(), |writer| {
                writer.wait_for_confirmations();
                fault.strike(&mut arena, writer, &mut rng.fork(), is_first_pass);
                arena.heal();
                writer.wait_for_confirmations();
            });
            let with_aofs = matches!(fault, Fault::RewriteAof | Fault::Flood)
                || !is_first_pass && rng.u8(..4) == 0;
            let checked = audit::check(&arena, &mut workload, fault, with_aofs);
            tally.add_round(fault, &checked, &arena);
        }
        self.round = None;
        println!("{}: {}", self.name, tally.summary(workload.renewals));
        tally.check_memory();
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.has_failed.store(true, Relaxed);
            if let Some((round, fault)) = self.round {
                eprintln!("{} failed in round {round}: {fault:?}", self.name);
            }
        }
    }
}
