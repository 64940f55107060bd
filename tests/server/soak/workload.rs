//! The writes that go on during a fault, and the record of which were confirmed.
//!
//! A batch has the replication tests' random writes, for which only equal copies can vouch, and
//! writes whose outcome is modelled: to what is [`Kept`], and for the stream's tag to the ledger.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, ScopedJoinHandle, sleep};
use std::time::Duration;

use super::arena::Arena;
use super::kept::{Kept, Type};
use crate::replication::ledger::{self, Ledger};
use crate::replication::writes::{NEAR_MILLIS, Writes, check_reply};
use crate::support::{Outcome, Receipt, Reply, Router, Setup, now_ms, wait_until};

/// What any write may be told while nodes fail and slots move.
const TURMOIL: &[&str] = &[
    "MOVED ",
    "ASK ",
    "TRYAGAIN",
    "CLUSTERDOWN",
    "EXECABORT",
    "LOADING",
    "READONLY",
];

/// Leaves the servers of all arenas their share of two cores.
const REST: Duration = Duration::from_millis(4);
const RANDOM_WRITES_IN_A_BATCH: usize = 4;
const LEASES: usize = 4;
/// Shorter than a slot's snapshot takes, so an importing node sees leases that seem to have lapsed.
const LEASE_MILLIS: u32 = NEAR_MILLIS;
/// A server reads its clock a little before it runs a command.
const CLOCK_SLACK_MILLIS: i64 = 5;

pub struct Workload {
    pub writes: Writes,
    pub kept: Vec<(&'static str, [Kept; 5])>,
    /// The ledger's fields that are being renewed.
    leases: [Option<usize>; LEASES],
    /// This round's writes that gave one of the ledger's fields a deadline, in order.
    promises: Vec<Promise>,
    /// How many renewals have been confirmed.
    pub renewals: usize,
}

struct Promise {
    field: usize,
    earliest_deadline: i64,
    is_renewal: bool,
    receipt: Receipt,
}

impl Workload {
    pub fn new<A: Arena>(setup: &Setup, arena: &A) -> Self {
        let kept = |&tag| {
            let home = &arena.nodes()[arena.home(tag)];
            let types = [
                Type::Hash,
                Type::Set,
                Type::DatedSet,
                Type::Native,
                Type::Control,
            ];
            (tag, types.map(|kind| Kept::new(kind, tag, home)))
        };
        let kept = A::TAGS.iter().map(kept).collect();
        arena.heal();
        Self {
            writes: A::writes(setup),
            kept,
            leases: [None; LEASES],
            promises: Vec::new(),
            renewals: 0,
        }
    }

    /// Writes on another thread for as long as `fault` runs. All leases are then left to lapse.
    pub fn during(&mut self, mut router: Router, fault: impl FnOnce(&Writer)) {
        let progress = Progress {
            is_over: AtomicBool::new(false),
            batches: AtomicUsize::new(0),
            confirmed: self.kept.iter().map(|_| AtomicUsize::new(0)).collect(),
        };
        let write = || {
            // Every other batch is for the stream's tag.
            for n in (1..progress.confirmed.len()).flat_map(|n| [0, n]).cycle() {
                if progress.is_over.load(Relaxed) {
                    break;
                }
                let is_confirmed = self.send_batch(&mut router, n);
                progress.confirmed[n].fetch_add(is_confirmed.into(), Relaxed);
                progress.batches.fetch_add(1, Relaxed);
                sleep(REST);
            }
        };
        thread::scope(|scope| {
            let name = format!("{} writer", thread::current().name().unwrap());
            let thread = thread::Builder::new().name(name).spawn_scoped(scope, write);
            fault(&Writer {
                thread: &thread.unwrap(),
                progress: &progress,
            });
        });
        self.leases = [None; LEASES];
        for promise in self
            .promises
            .drain(..)
            .filter(|it| it.receipt.is_confirmed())
        {
            self.writes
                .ledger
                .confirm(promise.field, promise.earliest_deadline);
            self.renewals += usize::from(promise.is_renewal);
        }
    }

    /// Writes to the `n`th tag, and says whether its home confirmed the writes at once.
    fn send_batch(&mut self, router: &mut Router, n: usize) -> bool {
        let (tag, kept) = &mut self.kept[n];
        let (tag, mut commands) = (*tag, vec!["SELECT 0".into()]);
        commands.extend(kept.iter_mut().map(Kept::write));
        let (first_of_ledger, mut fields) = (commands.len(), Vec::new());
        if tag == ledger::TAG {
            for (field, command) in self.ledger_writes() {
                fields.push(field);
                commands.push(command);
            }
        }
        commands.extend(self.writes.prelude());
        let mut writes: Vec<_> = commands.into_iter().map(|command| vec![command]).collect();
        writes.extend((0..RANDOM_WRITES_IN_A_BATCH).map(|_| self.writes.write(tag)));

        let sent_at = now_ms() - CLOCK_SLACK_MILLIS;
        let outcomes = router.send(tag, &writes);
        for (write, outcome) in writes.iter().zip(&outcomes) {
            for (command, reply) in write.iter().zip(&outcome.replies) {
                check_reply(reply, command, TURMOIL);
            }
        }
        for ((field, millis), outcome) in fields.into_iter().zip(&outcomes[first_of_ledger..]) {
            self.record_in_ledger(field, sent_at + i64::from(millis), outcome);
        }
        for (kept, outcome) in self.kept[n].1.iter_mut().zip(&outcomes[1..]) {
            kept.record(outcome);
        }
        outcomes[1].receipt.is_confirmed() && !outcomes[1].replies[0].is_error()
    }

    /// A field that is left to lapse, and a write for each lease, with their numbers and lives.
    fn ledger_writes(&mut self) -> Vec<((usize, u32), String)> {
        let millis = self.writes.near();
        let (field, command) = self.writes.ledger.attempt(millis);
        // Now and then a lease is given up.
        if let Some(lease) = self.leases.get_mut(field % 100) {
            *lease = None;
        }
        let leases = self.leases.iter_mut().map(|lease| {
            let (field, command) = match *lease {
                Some(field) => (field, Ledger::renewal(field, LEASE_MILLIS)),
                None => self.writes.ledger.attempt(LEASE_MILLIS),
            };
            *lease = Some(field);
            ((field, LEASE_MILLIS), command)
        });
        leases.chain([((field, millis), command)]).collect()
    }

    fn record_in_ledger(&mut self, field: usize, deadline: i64, outcome: &Outcome) {
        let (result, is_renewal) = match outcome.replies.as_slice() {
            [Reply::Int(result)] => (*result, false),
            [Reply::Array(results)] => (results[0].int(), true),
            _ => return,
        };
        if result == 1 {
            self.promises.push(Promise {
                field,
                earliest_deadline: deadline,
                is_renewal,
                receipt: outcome.receipt.clone(),
            });
        } else {
            self.leases = self.leases.map(|lease| lease.filter(|&it| it != field));
        }
    }
}

struct Progress {
    is_over: AtomicBool,
    batches: AtomicUsize,
    /// The confirmed batches of each tag.
    confirmed: Vec<AtomicUsize>,
}

/// The thread that writes, by whose progress a fault keeps time. It stops when this is dropped.
pub struct Writer<'a> {
    thread: &'a ScopedJoinHandle<'a, ()>,
    progress: &'a Progress,
}

impl Writer<'_> {
    #[track_caller]
    pub fn wait_for_batches(&self, count: usize) {
        self.wait_for_more("more writes are sent", &self.progress.batches, count);
    }

    /// Waits until each tag has had a write confirmed.
    #[track_caller]
    pub fn wait_for_confirmations(&self) {
        for confirmed in &self.progress.confirmed {
            self.wait_for_more("all replicas confirm a write", confirmed, 1);
        }
    }

    #[track_caller]
    fn wait_for_more(&self, what: &str, counter: &AtomicUsize, count: usize) {
        let goal = counter.load(Relaxed) + count;
        wait_until(what, || {
            assert!(!self.thread.is_finished(), "the writer has failed");
            counter.load(Relaxed) >= goal
        });
    }
}

impl Drop for Writer<'_> {
    fn drop(&mut self) {
        self.progress.is_over.store(true, Relaxed);
    }
}
