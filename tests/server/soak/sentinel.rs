//! A primary and two replicas, watched by three Sentinels.

use fastrand::Rng;

use super::arena::{Arena, LONG_TIMEOUT_MILLIS, SHORT_TIMEOUT_MILLIS, Shard, node_setup};
use super::faults::Fault;
use super::moves::Move;
use super::workload::Writer;
use crate::replication::ledger;
use crate::replication::writes::Writes;
use crate::support::{Reply, Router, Server, Setup, wait_until};

/// Sentinel's own periods, of up to 30 seconds, would leave time for few failovers.
const HASTE: &str =
    "SENTINEL DEBUG info-period 500 publish-period 250 ask-period 200 tilt-period 500";

pub struct SentinelArena {
    sentinels: [Server; 3],
    nodes: [Server; 3],
}

impl SentinelArena {
    fn set_timeout(&self, millis: u32) {
        for sentinel in &self.sentinels {
            let command = format!("SENTINEL SET soak down-after-milliseconds {millis}");
            sentinel.client().run(command);
        }
    }

    /// The port of the primary, if all Sentinels name the same and none is replacing it.
    fn agreed_port(&self) -> Option<i64> {
        let [first, second, third] = self.sentinels.each_ref().map(|sentinel| {
            let primary = sentinel.client().run("SENTINEL MASTER soak");
            let is_settled = primary.get("flags").text() == "master"
                && primary.get("role-reported").text() == "master"
                && primary.get("num-other-sentinels").int() == 2;
            is_settled.then(|| primary.get("port").int())
        });
        first.filter(|_| first == second && first == third)
    }
}

impl Arena for SentinelArena {
    const TAGS: &[&str] = &[ledger::TAG, "{c}"];
    const ELDERS: &[usize] = &[2];

    fn start(setup: &Setup) -> Self {
        let primary = node_setup(setup, 0).start();
        let replica = primary.replica_with(node_setup(setup, 1));
        let elder = primary.replica_with(node_setup(setup, 2).config("replica-priority 0"));
        let watch = Setup::new(setup.host)
            .without_module()
            .with_default_user("off")
            .config(format!(
                "sentinel monitor soak 127.0.0.1 {} 2",
                primary.port()
            ))
            // After a split vote, the next election comes in twice this time.
            .config("sentinel failover-timeout soak 2000");
        let arena = Self {
            sentinels: std::array::from_fn(|_| watch.start()),
            nodes: [primary, replica, elder],
        };
        for sentinel in &arena.sentinels {
            sentinel.client().run(HASTE);
        }
        arena.set_timeout(LONG_TIMEOUT_MILLIS);
        arena.heal();
        arena
    }

    fn writes(setup: &Setup) -> Writes {
        Writes::new(setup)
    }

    fn faults(&self) -> Vec<Fault> {
        Fault::ANYWHERE.into()
    }

    fn nodes(&self) -> &[Server] {
        &self.nodes
    }

    fn node_mut(&mut self, node: usize) -> &mut Server {
        &mut self.nodes[node]
    }

    fn shards(&self) -> Vec<Shard> {
        let primary = self.home(ledger::TAG);
        let replicas = (0..self.nodes.len()).filter(|&n| n != primary).collect();
        vec![Shard { primary, replicas }]
    }

    fn home(&self, _: &str) -> usize {
        let primary = self.sentinels[0].client().run("SENTINEL MASTER soak");
        let is_primary = |node: &Server| i64::from(node.port()) == primary.get("port").int();
        self.nodes.iter().position(is_primary).unwrap()
    }

    fn router(&self) -> Router {
        Router::new(&self.nodes, [].into(), 2).guided_by(&self.sentinels[0])
    }

    fn replace(&mut self, dead: usize) {
        let old = i64::from(self.nodes[dead].port());
        self.set_timeout(SHORT_TIMEOUT_MILLIS);
        wait_until("the Sentinels have replaced the primary", || {
            self.agreed_port().is_some_and(|port| port != old)
        });
        self.set_timeout(LONG_TIMEOUT_MILLIS);
        self.nodes[dead].restart();
    }

    /// A Sentinel drops a node's clients as it sets its role. It is done once it sees the result.
    fn wait_for_agreement(&self) {
        wait_until("each Sentinel sees two replicas of one primary", || {
            let port = self.agreed_port();
            let follows = |replica: &&Reply| {
                replica.get("flags").text() == "slave"
                    && replica.get("role-reported").text() == "slave"
                    && replica.get("master-link-status").text() == "ok"
                    && Some(replica.get("master-port").int()) == port
            };
            self.sentinels.iter().all(|sentinel| {
                let replicas = sentinel.client().run("SENTINEL REPLICAS soak");
                replicas.items().iter().filter(follows).count() == 2
            })
        });
    }

    fn move_slot(&mut self, _: Move, _: bool, _: &Writer, _: &mut Rng) {
        unreachable!("there are no slots outside a cluster");
    }
}
