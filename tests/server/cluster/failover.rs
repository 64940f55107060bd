//! A cluster's replica takes over.

use std::time::Instant;

use crate::replication::copies::{Visible, check_replicas, settle, while_frozen};
use crate::replication::writes::Writes;
use crate::replication::{wait_for_role, with_aof, with_routing, with_stream};
use crate::support::{Cluster, Server, each_threading, wait_until};

/// Asks until it happens, since the nodes give up on a failover after five seconds.
pub fn promote(replica: &Server, how: &str) {
    let mut c = replica.client();
    let mut asked = None::<Instant>;
    wait_until("the replica has taken over", || {
        if asked.is_none_or(|asked| asked.elapsed().as_secs() > 6) {
            c.call(format!("CLUSTER FAILOVER {how}"));
            asked = Some(Instant::now());
        }
        c.info("replication").text("role") == "master"
    });
}

#[test]
fn deadlines_survive_a_planned_failover_and_the_death_of_a_primary() {
    each_threading(|setup| {
        let setup = with_routing(with_aof(with_stream(setup)));
        let mut cluster = Cluster::with_replicas(&setup);
        let (first, second) = (&cluster.primaries[2], &mut cluster.replicas[2]);
        let mut writes = Writes::in_slots(&setup, &["{a}", "{d}", "{e}"]);
        writes.send(first, 100);
        promote(second, "");
        wait_for_role(first, "slave");
        writes.send(second, 100);
        check_replicas(second, &[first]);

        writes.send(second, 50);
        let mut visible = None;
        while_frozen(second, |_| {
            first.catch_up_with(second);
            visible = Some(Visible::on(second));
            first.stall();
        });
        second.kill();
        first.resume();
        promote(first, "TAKEOVER");
        writes.ledger.check(first);
        settle(first);
        visible.unwrap().check(first);

        // The dead node comes back believing that it is a primary, and reclaims from its AOF.
        second.restart();
        wait_for_role(second, "slave");
        check_replicas(first, &[second]);
    });
}
