//! What a Sentinel group and a cluster have in common. A node is known by its place in the arena.
//!
//! The timeouts for a failover are long, except from a primary's death until it is replaced. So a
//! loaded machine or the audit's pause starts none. Roles are asked for all the same.

use fastrand::Rng;

use super::faults::Fault;
use super::moves::Move;
use super::workload::Writer;
use crate::replication::writes::Writes;
use crate::support::{Router, Server, Setup};

/// How long a primary may be silent before it is replaced, while one is dead and at other times.
pub const SHORT_TIMEOUT_MILLIS: u32 = 1000;
pub const LONG_TIMEOUT_MILLIS: u32 = 30_000;

pub struct Shard {
    pub primary: usize,
    pub replicas: Vec<usize>,
}

pub trait Arena {
    /// The hash tags of all keys. The first is the expired stream's.
    const TAGS: &[&str];
    /// Nodes that are never killed, so that a leak adds up in them.
    const ELDERS: &[usize];

    fn start(setup: &Setup) -> Self;

    fn writes(setup: &Setup) -> Writes;

    fn faults(&self) -> Vec<Fault>;

    fn nodes(&self) -> &[Server];

    fn node_mut(&mut self, node: usize) -> &mut Server;

    fn shards(&self) -> Vec<Shard>;

    /// The primary that serves a tag.
    fn home(&self, tag: &str) -> usize;

    fn router(&self) -> Router;

    /// Waits until a timeout has replaced a dead primary, and starts that again from its files.
    fn replace(&mut self, dead: usize);

    /// Waits until all agree on who serves what.
    fn wait_for_agreement(&self);

    /// Brings about a [`Fault::Move`]. With `of_stream`, the slot is the expired stream's.
    fn move_slot(&mut self, how: Move, of_stream: bool, writer: &Writer, rng: &mut Rng);

    /// Waits until any node can be lost with no loss of data.
    fn heal(&self) {
        self.wait_for_agreement();
        let nodes = self.nodes();
        for Shard { primary, replicas } in self.shards() {
            for replica in replicas {
                nodes[replica].catch_up_with(&nodes[primary]);
            }
        }
        for node in nodes {
            node.client().wait_for_saves();
        }
    }
}

/// Every other node has I/O threads. Valkey's spin while they wait, so there only one node has.
pub fn node_setup(setup: &Setup, node: usize) -> Setup {
    if node == 1 || node % 2 == 1 && !setup.host.is_valkey() {
        setup.clone().with_io_threads()
    } else {
        setup.clone()
    }
}
