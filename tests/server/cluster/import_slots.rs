//! Redis's CLUSTER MIGRATION, which copies a slot, streams its writes, and then hands it over.

use super::check_reclaims_only_its_own;
use crate::replication::copies::{check_replicas, settle};
use crate::replication::ledger::{STREAM, TAG};
use crate::replication::writes::Writes;
use crate::replication::{
    let_cron_run, reclaimed, wait_for_role, with_aof, with_routing, with_stream,
};
use crate::support::{Cluster, FAR, Host, Server, Setup, wait_until};

/// A tag in the last slot, which follows that of [`TAG`] in a snapshot.
const LAST: &str = "{apX}";

fn setup() -> Setup {
    with_routing(with_aof(with_stream(Setup::new(Host::Redis810))))
}

/// Starts to move the slot of [`TAG`]. Once its keys have arrived, the move lasts `seconds` more,
/// during which the writes to them are held back.
fn begin(source: &Server, target: &Server, seconds: usize) {
    let (mut c, slot, last) = (source.client(), source.slot_of(TAG), source.slot_of(LAST));
    assert!(slot < last);
    c.run_all((0..seconds * 20).map(|n| format!("SET {LAST}{n} filler")));
    c.run(format!(
        "CONFIG SET rdb-key-save-delay {}",
        50_000 * seconds.min(1)
    ));
    target.client().run(format!(
        "CLUSTER MIGRATION IMPORT {slot} {slot} {last} {last}"
    ));
}

/// Starts a move that no test sees the end of, of fields that have lapsed and that the source keeps.
fn begin_with_lapsed_fields(source: &Server, target: &Server) {
    let mut c = source.client();
    c.run("CONFIG SET ebb.active-expire no");
    c.fill_lapsed("{a}k", 0..10);
    begin(source, target, 600);
    wait_until("the hash has arrived", || target.client().scheduled() == 1);
}

fn has_completed(node: &Server) -> bool {
    let tasks = node.client().run("CLUSTER MIGRATION STATUS ALL");
    let latest = tasks.items().first();
    latest.is_some_and(|task| task.get("state").text() == "completed")
}

#[track_caller]
fn check_forgets(node: &Server) {
    let mut c = node.client();
    wait_until("the keys that left are forgotten", || c.scheduled() == 0);
    assert_eq!(c.info("ebb").int("ebb_oldest_due_ms"), 0);
}

#[test]
fn leases_that_are_renewed_during_a_move_arrive() {
    let cluster = Cluster::start(&setup());
    let [target, _, source] = &cluster.primaries;
    let (mut s, mut t) = (source.client(), target.client());
    let names: String = (0..200).map(|n| format!(" f{n}")).collect();
    s.fill("{a}leases", "PX 3000", 0..200);
    begin(source, target, 4);
    wait_until("the hash has arrived", || {
        s.run(format!("EBB.HPEXPIRE {{a}}leases 3000 FIELDS 200{names}"));
        t.scheduled() == 1
    });
    let renewed = s.run(format!(
        "EBB.HPEXPIREAT {{a}}leases {FAR} FIELDS 200{names}"
    ));
    assert_eq!(renewed.ints(), [1; 200]);

    wait_until("the slot has moved", || has_completed(target));
    t.check("EBB.HLEN {a}leases", 200);
    t.check(format!("EXISTS {STREAM}"), 0);
}

#[test]
fn a_slot_arrives_whole_amid_writes_and_its_old_holders_forget_it() {
    for setup in [setup(), setup().with_io_threads()] {
        let cluster = Cluster::with_replicas(&setup);
        let [target, _, source] = &cluster.primaries;
        let mut writes = Writes::in_slots(&setup, &[TAG]);
        writes.send(source, 100);
        source.client().fill("{a}later", "EX 9000", 0..3);
        // The source cannot hand the slot over to a node that stands still.
        begin(source, target, 3);
        wait_until("keys arrive", || target.client().scheduled() > 0);
        target.stall();
        writes.send(source, 300);
        target.resume();

        wait_until("the slot has moved", || has_completed(target));
        writes.ledger.check(target);
        settle(target);
        check_replicas(target, &[&cluster.replicas[0]]);
        check_forgets(source);
        check_forgets(&cluster.replicas[2]);
    }
}

#[test]
fn an_importing_node_reclaims_only_its_own_slots_and_a_cancel_leaves_nothing() {
    let cluster = Cluster::with_replicas(&setup());
    let [target, _, source] = &cluster.primaries;
    begin_with_lapsed_fields(source, target);
    let mut t = target.client();
    check_reclaims_only_its_own(&mut t);

    t.run("CLUSTER MIGRATION CANCEL ALL");
    check_forgets(target);
    check_forgets(&cluster.replicas[0]);
    assert_eq!(reclaimed(&mut t), 1);

    wait_until("the source has given up", || {
        source
            .client()
            .info("persistence")
            .int("rdb_bgsave_in_progress")
            == 0
    });
    begin(source, target, 0);
    t.wait_for(format!("XLEN {STREAM}"), 10);
}

#[test]
fn a_replica_that_takes_over_in_mid_move_decides_nothing_about_the_slot() {
    let cluster = Cluster::with_replicas(&setup());
    let ([target, _, source], replica) = (&cluster.primaries, &cluster.replicas[0]);
    begin_with_lapsed_fields(source, target);
    let mut r = replica.client();
    wait_until("the replica has the hash", || r.scheduled() == 1);
    // So the keys stay for as long as the test needs.
    r.run("DEBUG ASM-TRIM-METHOD none");
    target.stall();
    r.run("CLUSTER FAILOVER TAKEOVER");
    wait_for_role(replica, "master");
    let_cron_run(&mut r);
    assert_eq!((reclaimed(&mut r), r.scheduled()), (0, 1));

    r.run("DEBUG ASM-TRIM-METHOD default");
    check_forgets(replica);
    let mut s = source.client();
    s.run("CONFIG SET ebb.active-expire yes");
    s.wait_for(format!("XLEN {STREAM}"), 10);
}

#[test]
fn a_job_waits_on_both_nodes_until_the_move_is_cancelled() {
    let cluster = Cluster::start(&setup());
    let [target, _, source] = &cluster.primaries;
    super::store_natives(&mut source.client());
    begin_with_lapsed_fields(source, target);
    for node in [source, target] {
        super::check_job_waits(&mut node.client());
    }
    for node in [source, target] {
        node.client().run("CLUSTER MIGRATION CANCEL ALL");
    }
    let converted =
        [source, target].map(|node| node.client().finished_job().get("converted").int());
    assert_eq!(converted, [100, 0]);
}
