//! Deep pipelines that make many keys, each with one field or member that soon lapses.
//!
//! The workload's batches are short and keep to a few keys. Here one turn of the event loop runs
//! hundreds of writes, the schedule swells and drains, and keys fall due faster than one at a time.

use std::collections::BTreeMap;
use std::thread;

use fastrand::Rng;

use super::arena::Arena;
use crate::replication::ledger::{self, STREAM};
use crate::support::{Reply, Server, wait_until};

/// In the name of each key.
const MARK: &str = "flood";
/// To each of two tags: the expired stream's, which is also its prefix, and another.
const CONNECTIONS: usize = 3;
/// A connection's second pipeline meets the reclaiming of its first.
const PIPELINES: usize = 2;
const DEPTH: usize = 400;
const MOST_MILLIS: u32 = 20;

pub fn pour<A: Arena>(arena: &A, rng: &mut Rng) {
    let other = *rng.choice(&A::TAGS[1..]).unwrap();
    thread::scope(|scope| {
        for tag in [ledger::TAG, other].repeat(CONNECTIONS) {
            let (home, rng) = (&arena.nodes()[arena.home(tag)], rng.fork());
            scope.spawn(move || send_pipelines(home, tag, rng));
        }
    });
}

fn send_pipelines(home: &Server, tag: &str, mut rng: Rng) {
    let mut c = home.client();
    for _ in 0..PIPELINES {
        // The random writes switch it off at times.
        c.run("CONFIG SET ebb.active-expire yes");
        let commands = Vec::from_iter((0..DEPTH).map(|_| write(tag, &mut rng)));
        for (reply, command) in c.pipeline(&commands).iter().zip(&commands) {
            assert_eq!(*reply, Reply::Int(1), "{command}");
        }
    }
}

/// No name comes twice, so what is left behind for a key adds up from flood to flood.
fn write(tag: &str, rng: &mut Rng) -> String {
    let (key, millis) = (
        format!("{tag}{MARK}{:x}", rng.u64(..)),
        rng.u32(1..=MOST_MILLIS),
    );
    if rng.bool() {
        format!("EBB.HSETEX {key} PX {millis} FIELDS 1 f v")
    } else {
        format!("EBB.SADDEX {key} PX {millis} MEMBERS 1 {}", rng.i64(..))
    }
}

/// Waits until all the keys are gone unread, and asserts that the stream names each of its own once.
pub fn check(arena: &impl Arena) {
    for shard in arena.shards() {
        let mut c = arena.nodes()[shard.primary].client();
        wait_until("the flood's keys are gone", || {
            c.run(format!("KEYS *{MARK}*")).items().is_empty()
        });
    }
    let mut c = arena.nodes()[arena.home(ledger::TAG)].client();
    let mut counts = BTreeMap::<_, usize>::new();
    for entry in c.run(format!("XRANGE {STREAM} - +")).items() {
        let key = entry.items()[1].get("key").text();
        if key.contains(MARK) {
            *counts.entry(key).or_default() += 1;
        }
    }
    for (key, &count) in &counts {
        assert!(
            key.starts_with(ledger::TAG) && count == 1,
            "{key} is in the stream {count} times"
        );
    }
    assert_eq!(
        counts.len(),
        CONNECTIONS * PIPELINES * DEPTH,
        "the flood's keys in the stream"
    );
}
