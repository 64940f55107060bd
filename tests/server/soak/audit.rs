//! The checks on the data after each fault, while nothing is written.

use super::arena::{Arena, Shard};
use super::faults::Fault;
use super::flood;
use super::workload::Workload;
use crate::replication::copies::{Snapshot, check_replicas, check_schedule, settle};
use crate::replication::ledger::{self, STREAM};
use crate::support::Server;

/// How many confirmed writes to what is kept, and confirmed expiries, an audit has found.
#[derive(Default)]
pub struct Checked {
    pub writes: usize,
    pub expiries: usize,
}

/// Ends by emptying the stream, so that it does not grow from round to round.
pub fn check(
    arena: &impl Arena,
    workload: &mut Workload,
    fault: Fault,
    with_aofs: bool,
) -> Checked {
    let nodes = arena.nodes();
    for node in nodes {
        node.client().run("CONFIG SET ebb.active-expire yes");
    }
    let (mut wrong, mut writes) = (Vec::new(), 0);
    for (tag, kept) in &mut workload.kept {
        let home = &nodes[arena.home(tag)];
        for kept in kept {
            writes += kept.audit(home, &mut wrong);
        }
    }
    assert!(
        wrong.is_empty(),
        "confirmed writes are lost:\n{}",
        wrong.join("\n")
    );

    let home = &nodes[arena.home(ledger::TAG)];
    workload.writes.ledger.check(home);
    if fault == Fault::Flood {
        flood::check(arena);
    }

    for Shard { primary, replicas } in arena.shards() {
        let (primary, replicas) = (&nodes[primary], replicas.iter().map(|&n| &nodes[n]));
        settle(primary);
        check_schedule(primary);
        check_replicas(primary, &replicas.collect::<Vec<_>>());
        if with_aofs {
            check_aof(primary);
        }
    }
    empty_streams(home);
    arena.heal();
    let expiries = workload.writes.ledger.turn_page();
    Checked { writes, expiries }
}

/// A restart cannot show this, since the node comes back as a replica and syncs.
fn check_aof(primary: &Server) {
    let snapshot = Snapshot::of(primary);
    primary.client().run("DEBUG LOADAOF");
    snapshot.check(primary);
}

fn empty_streams(home: &Server) {
    let mut c = home.client();
    for db in c.info("keyspace").0.keys() {
        c.run(format!("SELECT {}", db.trim_start_matches("db")));
        c.run(format!("XTRIM {STREAM} MAXLEN 0"));
    }
}
