//! Three primaries with a replica each. Nodes `n` and `n + 3` are a shard.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::arena::{Arena, LONG_TIMEOUT_MILLIS, SHORT_TIMEOUT_MILLIS, Shard, node_setup};
use super::faults::Fault;
use super::moves::{self, Move};
use super::workload::Writer;
use crate::replication::writes::Writes;
use crate::replication::{ledger, wait_for_role};
use crate::support::{Cluster, Router, Server, Setup, wait_until};

/// The tags whose slots move. The others stay, one in each shard.
pub const MOVING_TAGS: [&str; 2] = [ledger::TAG, "{e}"];

pub struct ClusterArena {
    nodes: Vec<Server>,
}

impl ClusterArena {
    pub fn partner(node: usize) -> usize {
        (node + 3) % 6
    }

    /// The primary of the shard that a node is in.
    pub fn primary_of(&self, node: usize) -> usize {
        match self.nodes[node].client().info("replication").text("role") {
            "master" => node,
            _ => Self::partner(node),
        }
    }

    fn set_timeout(&self, nodes: impl Iterator<Item = usize>, millis: u32) {
        for node in nodes {
            let command = format!("CONFIG SET cluster-node-timeout {millis}");
            self.nodes[node].client().run(command);
        }
    }
}

impl Arena for ClusterArena {
    const TAGS: &[&str] = &[MOVING_TAGS[0], MOVING_TAGS[1], "{b}", "{c}", "{d}"];
    const ELDERS: &[usize] = &[0, 3];

    fn start(setup: &Setup) -> Self {
        let setup = setup
            .clone()
            .config("cluster-require-full-coverage no")
            .config("cluster-allow-replica-migration no")
            .config("cluster-replica-validity-factor 0")
            // A short timeout is for the dead primary's replica alone to act on.
            .config("cluster-replica-no-failover yes");
        let Cluster {
            primaries,
            replicas,
        } = Cluster::mixed(|node| node_setup(&setup, node));
        let nodes = primaries.into_iter().chain(replicas).collect();
        let arena = Self { nodes };
        arena.set_timeout(0..6, LONG_TIMEOUT_MILLIS);
        arena.heal();
        arena
    }

    fn writes(setup: &Setup) -> Writes {
        Writes::in_slots(setup, Self::TAGS)
    }

    fn faults(&self) -> Vec<Fault> {
        let moves = Move::all_on(self.nodes[0].host()).into_iter();
        moves.map(Fault::Move).chain(Fault::ANYWHERE).collect()
    }

    fn nodes(&self) -> &[Server] {
        &self.nodes
    }

    fn node_mut(&mut self, node: usize) -> &mut Server {
        &mut self.nodes[node]
    }

    fn shards(&self) -> Vec<Shard> {
        let shard = |primary| Shard {
            primary,
            replicas: vec![Self::partner(primary)],
        };
        (0..3).map(|n| shard(self.primary_of(n))).collect()
    }

    fn home(&self, tag: &str) -> usize {
        let slot = self.nodes[0].slot_of(tag);
        let ranges = self.nodes[0].client().run("CLUSTER SLOTS");
        let mut ranges = ranges.items().iter().map(|range| range.items());
        let range = ranges.find(|range| (range[0].int()..=range[1].int()).contains(&slot));
        let port = range.expect("the slot is served")[2].items()[1].int();
        let is_home = |node: &Server| i64::from(node.port()) == port;
        self.nodes.iter().position(is_home).unwrap()
    }

    fn router(&self) -> Router {
        let home = |&tag| (tag, self.nodes[self.home(tag)].port());
        Router::new(&self.nodes, Self::TAGS.iter().map(home).collect(), 1)
    }

    fn replace(&mut self, dead: usize) {
        self.set_timeout((0..6).filter(|&n| n != dead), SHORT_TIMEOUT_MILLIS);
        let heir = &self.nodes[Self::partner(dead)];
        let mut c = heir.client();
        c.run("CONFIG SET cluster-replica-no-failover no");
        wait_for_role(heir, "master");
        c.run("CONFIG SET cluster-replica-no-failover yes");
        self.nodes[dead].restart();
        // The timeout paces gossip too.
        self.set_timeout(0..6, SHORT_TIMEOUT_MILLIS);
        // If one of its slots has left the shard meanwhile, Redis can leave it a primary of none.
        let follow = format!(
            "CLUSTER REPLICATE {}",
            self.nodes[Self::partner(dead)].node_id()
        );
        let mut c = self.nodes[dead].client();
        wait_until("the old primary is a replica", || {
            c.info("replication").text("role") == "slave" || !c.call(&follow).is_error()
        });
        self.wait_for_agreement();
        self.set_timeout(0..6, LONG_TIMEOUT_MILLIS);
    }

    fn wait_for_agreement(&self) {
        wait_until("all nodes have one view of a sound cluster", || {
            let views: BTreeSet<_> = self.nodes.iter().map(sound_view).collect();
            views.len() == 1 && !views.contains(&None)
        });
    }

    fn move_slot(&mut self, how: Move, of_stream: bool, writer: &Writer, rng: &mut Rng) {
        let tag = MOVING_TAGS[usize::from(!of_stream)];
        moves::perform(self, how, tag, writer, rng);
    }
}

/// Each node with its primary or its slots, as one node sees them, if that finds nothing amiss.
fn sound_view(node: &Server) -> Option<BTreeSet<String>> {
    let mut c = node.client();
    let lines = c.run("CLUSTER NODES").text();
    let is_sound = c.run("CLUSTER INFO").text().contains("cluster_state:ok")
        && lines.matches("slave").count() == 3
        && !lines.replace("nofailover", "").contains("fail")
        && !lines.contains("disconnected");
    let entry = |line: &str| {
        let words: Vec<_> = line.split(' ').collect();
        // Only the two ends of a move list its open slot, in brackets.
        let slots = words[8..].iter().filter(|word| !word.starts_with('['));
        format!("{} {} {:?}", words[0], words[3], Vec::from_iter(slots))
    };
    is_sound.then(|| lines.lines().map(entry).collect())
}
