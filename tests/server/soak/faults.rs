//! The faults, and how those that need no cluster come about.

use fastrand::Rng;

use super::arena::{Arena, Shard};
use super::flood;
use super::moves::Move;
use super::workload::Writer;
use crate::replication::ledger;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    StallReplica,
    /// A stalled replica loses its link and its place in the history, and needs a full sync.
    ResyncReplica,
    RewriteAof,
    /// Deep pipelines make thousands of keys that lapse at once.
    Flood,
    KillPrimary,
    /// The primary dies with writes and expiries that have reached no replica.
    KillCutOffPrimary,
    Move(Move),
}

impl Fault {
    pub const ANYWHERE: [Self; 6] = [
        Self::StallReplica,
        Self::ResyncReplica,
        Self::RewriteAof,
        Self::Flood,
        Self::KillPrimary,
        Self::KillCutOffPrimary,
    ];

    /// Mostly strikes where the expired stream is, and with `at_stream` whenever it can.
    pub fn strike<A: Arena>(self, arena: &mut A, writer: &Writer, rng: &mut Rng, at_stream: bool) {
        let at_stream = rng.u8(..4) > 0 || at_stream;
        let mut shards = arena.shards();
        if matches!(self, Self::KillPrimary | Self::KillCutOffPrimary) {
            shards.retain(|shard| !A::ELDERS.contains(&shard.primary));
        }
        let home = arena.home(ledger::TAG);
        rng.shuffle(&mut shards);
        shards.sort_by_key(|shard| at_stream && shard.primary == home);
        let Shard { primary, replicas } = shards.pop().unwrap();
        let nodes = arena.nodes();
        let mut c = nodes[primary].client();

        match self {
            Self::StallReplica | Self::ResyncReplica => {
                let replica = &nodes[rng.choice(replicas).unwrap()];
                replica.stall();
                if self == Self::ResyncReplica {
                    c.run_all(["DEBUG CHANGE-REPL-ID", "CLIENT KILL TYPE replica"]);
                }
                writer.wait_for_batches(rng.usize(30..90));
                replica.resume();
            }
            Self::RewriteAof => {
                for node in replicas.into_iter().chain([primary]) {
                    let (mut c, preamble) = (nodes[node].client(), rng.choice(["yes", "no"]));
                    c.run(format!(
                        "CONFIG SET aof-use-rdb-preamble {}",
                        preamble.unwrap()
                    ));
                    c.rewrite_aof();
                }
            }
            Self::Flood => flood::pour(arena, rng),
            Self::KillPrimary => {
                arena.node_mut(primary).kill();
                arena.replace(primary);
            }
            Self::KillCutOffPrimary => {
                replicas.iter().for_each(|&n| nodes[n].stall());
                c.run("CLIENT KILL TYPE replica");
                writer.wait_for_batches(rng.usize(10..40));
                arena.node_mut(primary).kill();
                replicas.iter().for_each(|&n| arena.nodes()[n].resume());
                arena.replace(primary);
            }
            Self::Move(how) => arena.move_slot(how, at_stream, writer, rng),
        }
    }
}
