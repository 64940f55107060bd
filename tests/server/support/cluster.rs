//! A real cluster of three primaries, on loopback.

use redis::cluster::{ClusterClient, ClusterConnection};

use super::{Server, Setup, wait_until};

const SLOT_RANGES: [&str; 3] = ["0 5460", "5461 10922", "10923 16383"];

/// A hash tag that begins on each of [`Cluster::primaries`], in their order.
pub const TAGS: [&str; 3] = ["{b}", "{c}", "{a}"];

/// The fields keep the roles in which the nodes started.
pub struct Cluster {
    pub primaries: [Server; 3],
    /// None, or one for each primary.
    pub replicas: Vec<Server>,
}

impl Cluster {
    pub fn start(setup: &Setup) -> Self {
        Self::form(|_| setup.clone(), 0)
    }

    pub fn with_replicas(setup: &Setup) -> Self {
        Self::form(|_| setup.clone(), 3)
    }

    /// With replicas, and a set-up for each node by its place in [`Cluster::nodes`].
    pub fn mixed(setup_of: impl Fn(usize) -> Setup) -> Self {
        Self::form(setup_of, 3)
    }

    fn form(setup_of: impl Fn(usize) -> Setup, replicas: usize) -> Self {
        // No node is taken for dead on a loaded machine: a test that wants a failover asks for one.
        let start = |n| {
            setup_of(n)
                .config("cluster-enabled yes")
                .config("cluster-node-timeout 120000")
                .start()
        };
        let cluster = Self {
            primaries: std::array::from_fn(start),
            replicas: (3..3 + replicas).map(start).collect(),
        };
        for (primary, range) in cluster.primaries.iter().zip(SLOT_RANGES) {
            primary
                .client()
                .run(format!("CLUSTER ADDSLOTSRANGE {range}"));
        }
        for (n, node) in cluster.nodes().enumerate() {
            node.client()
                .run(format!("CLUSTER SET-CONFIG-EPOCH {}", n + 1));
        }
        cluster.meet();
        if replicas > 0 {
            cluster.wait_for_shard_ids();
        }
        let known_as: Vec<_> = (cluster.primaries.iter().take(replicas))
            .map(|primary| format!("slave {}", primary.node_id()))
            .collect();
        for (replica, primary) in cluster.replicas.iter().zip(&cluster.primaries) {
            let command = format!("CLUSTER REPLICATE {}", primary.node_id());
            replica.client().wait_for(command, "OK");
        }
        for node in cluster.nodes() {
            let mut c = node.client();
            wait_until("the node knows the whole cluster", || {
                // A node can know a replica before it knows whose, and then denies it a vote.
                let nodes = c.run("CLUSTER NODES").text().replace(",nofailover", "");
                c.run("CLUSTER INFO").text().contains("cluster_state:ok")
                    && known_as.iter().all(|replica| nodes.contains(replica))
            });
        }
        for (replica, primary) in cluster.replicas.iter().zip(&cluster.primaries) {
            replica.catch_up_with(primary);
        }
        cluster
    }

    /// Introduces each pair, which is quicker than gossip.
    fn meet(&self) {
        for (n, node) in self.nodes().enumerate() {
            let others = self.nodes().take(n);
            let meet = |other: &Server| format!("CLUSTER MEET 127.0.0.1 {}", other.port());
            node.client().run_all(others.map(meet));
        }
    }

    /// A Valkey node that learns of a replica before it has the id of the primary's shard keeps a
    /// wrong one, and fails an assertion at the next failover.
    fn wait_for_shard_ids(&self) {
        let valkeys = || self.nodes().filter(|node| node.host().is_valkey());
        let ids =
            Vec::from_iter(valkeys().map(|node| node.client().run("CLUSTER MYSHARDID").text()));
        let ping_every = |millis| {
            let command = format!("CONFIG SET cluster-ping-interval {millis}");
            valkeys().for_each(|node| drop(node.client().run(&command)));
        };
        ping_every(100);
        for node in valkeys() {
            let mut c = node.client();
            wait_until("the node knows each shard's id", || {
                let shards = c.run("CLUSTER SHARDS").to_string();
                ids.iter().all(|id| shards.contains(id))
            });
        }
        ping_every(0);
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Server> {
        self.primaries.iter().chain(&self.replicas)
    }

    /// A client that finds each key's node by itself.
    pub fn client(&self) -> ClusterConnection {
        let node = &self.primaries[0];
        let login = node
            .login()
            .spell(|user, password| format!("{user}:{password}@"));
        let seed = format!("redis://{login}127.0.0.1:{}", node.port());
        let client = ClusterClient::new([seed]).unwrap();
        client.get_connection().expect("the cluster is up")
    }
}

impl Server {
    pub fn node_id(&self) -> String {
        self.client().run("CLUSTER MYID").text()
    }

    pub fn slot_of(&self, key: &str) -> i64 {
        self.client().run(format!("CLUSTER KEYSLOT {key}")).int()
    }
}

/// A slot that is being resharded key by key.
pub struct Reshard<'a> {
    slot: i64,
    source: &'a Server,
    target: &'a Server,
}

impl<'a> Reshard<'a> {
    /// Opens the slot of `tag` on both nodes.
    pub fn begin(tag: &str, source: &'a Server, target: &'a Server) -> Self {
        let reshard = Self {
            slot: source.slot_of(tag),
            source,
            target,
        };
        reshard.set_slot(target, "IMPORTING", source);
        reshard.set_slot(source, "MIGRATING", target);
        reshard
    }

    /// The keys of the slot that are still on the source.
    pub fn keys_left(&self) -> Vec<String> {
        let command = format!("CLUSTER GETKEYSINSLOT {} 100000", self.slot);
        self.source.client().run(command).texts()
    }

    #[track_caller]
    pub fn move_key(&self, key: &str) {
        let (port, login) = (self.target.port(), self.target.login());
        let auth = login.spell(|user, password| format!("AUTH2 {user} {password}"));
        self.source
            .client()
            .run(format!("MIGRATE 127.0.0.1 {port} {key} 0 60000 {auth}"));
    }

    /// Moves the keys that are left, and hands the slot over.
    #[track_caller]
    pub fn finish(self) {
        while let Some(key) = self.keys_left().first() {
            self.move_key(key);
        }
        self.set_slot(self.target, "NODE", self.target);
        self.set_slot(self.source, "NODE", self.target);
    }

    fn set_slot(&self, on: &Server, state: &str, node: &Server) {
        // Valkey waits for its replicas here, and gives up after two seconds.
        let command = format!("CLUSTER SETSLOT {} {state} {}", self.slot, node.node_id());
        on.client().wait_for(command, "OK");
    }
}
