//! Valkey's CLUSTER MIGRATESLOTS, which copies a slot, streams its writes, and then hands it over.

use super::check_reclaims_only_its_own;
use super::failover::promote;
use crate::replication::copies::{Visible, check_replicas, outwait_near_deadlines, settle};
use crate::replication::ledger::{Ledger, TAG};
use crate::replication::writes::Writes;
use crate::replication::{reclaimed, wait_for_role, with_aof, with_routing, with_stream};
use crate::support::{Cluster, Command, Host, Reshard, Server, Setup, wait_until};

fn setup() -> Setup {
    with_routing(with_aof(with_stream(Setup::new(Host::Valkey9))))
}

fn migrate(source: &Server, target: &Server) {
    let (slot, id) = (source.slot_of(TAG), target.node_id());
    source.client().run(format!(
        "CLUSTER MIGRATESLOTS SLOTSRANGE {slot} {slot} NODE {id}"
    ));
}

/// While held, a migration streams writes and never hands the slot over.
fn hold(source: &Server, is_held: bool) {
    source.client().run(format!(
        "DEBUG SLOTMIGRATION PREVENT-PAUSE {}",
        u8::from(is_held)
    ));
}

/// The state of a node's latest migration.
fn state(node: &Server) -> Option<String> {
    let jobs = node.client().run("CLUSTER GETSLOTMIGRATIONS");
    jobs.items().first().map(|job| job.get("state").text())
}

#[track_caller]
fn wait_for_state(node: &Server, wanted: &str) {
    wait_until(&format!("the migration's state is {wanted}"), || {
        state(node).is_some_and(|state| state == wanted)
    });
}

/// Starts a held migration of a hash whose fields have lapsed, and which the source leaves alone.
fn begin_with_lapsed_fields(source: &Server, target: &Server) {
    let mut c = source.client();
    c.run("CONFIG SET ebb.active-expire no");
    c.fill_lapsed("{a}k", 0..10);
    hold(source, true);
    migrate(source, target);
    wait_for_state(target, "waiting-for-paused");
}

/// Asserts that the owner of the slot reclaims a new field in it, unread.
#[track_caller]
fn check_reclaims(owner: &Server) {
    let mut c = owner.client();
    c.wait_for("EBB.HSETEX {a}probe PX 1 FIELDS 1 f v", 1);
    c.wait_for("EXISTS {a}probe", 0);
}

#[test]
fn a_slot_arrives_whole_though_fields_fall_due_and_writes_go_on() {
    let cluster = Cluster::with_replicas(&setup());
    let [target, _, source] = &cluster.primaries;
    let mut writes = Writes::in_slots(&setup(), &[TAG]);
    writes.send(source, 100);
    hold(source, true);
    migrate(source, target);
    wait_until("the copy is made", || {
        writes.send(source, 10);
        state(target).is_some_and(|state| state == "waiting-for-paused")
    });
    writes.send(source, 300);
    outwait_near_deadlines();
    let visible = Visible::on(source);
    assert_eq!(reclaimed(&mut target.client()), 0);

    hold(source, false);
    wait_for_state(source, "success");
    visible.check(target);
    writes.ledger.check(target);
    settle(target);
    check_replicas(target, &[&cluster.replicas[0]]);
    cluster.replicas[2].catch_up_with(source);
    for mut c in [source.client(), cluster.replicas[2].client()] {
        c.wait_for("DBSIZE", 0);
        assert_eq!(c.scheduled(), 0);
    }
}

#[test]
fn each_expiry_appears_once_while_the_slot_goes_back_and_forth() {
    let cluster = Cluster::with_replicas(&setup());
    let [mut target, _, mut source] = cluster.primaries.each_ref();
    let (mut smart, mut ledger) = (cluster.client(), Ledger::default());
    let mut millis = (1..=100).cycle();
    for _ in 0..3 {
        migrate(source, target);
        wait_until("the slot has moved", || {
            for millis in millis.by_ref().take(50) {
                ledger.entry(millis).to_cmd().exec(&mut smart).unwrap();
            }
            state(source).is_some_and(|state| state == "success")
        });
        std::mem::swap(&mut source, &mut target);
    }
    ledger.check(source);
    source.client().run("EBB.SADD {a}set 1");
    check_replicas(source, &[&cluster.replicas[0]]);
}

#[test]
fn the_importing_node_reclaims_its_own_slots_but_not_the_new_one_until_it_owns_it() {
    let cluster = Cluster::start(&setup());
    let [target, _, source] = &cluster.primaries;
    begin_with_lapsed_fields(source, target);
    let mut t = target.client();
    check_reclaims_only_its_own(&mut t);

    hold(source, false);
    wait_until("the new owner reclaims", || reclaimed(&mut t) == 11);
    t.check("XLEN {a}expired", 10);
}

#[test]
fn a_cancelled_import_leaves_nothing_behind() {
    let cluster = Cluster::with_replicas(&setup());
    let ([target, _, source], replica) = (&cluster.primaries, &cluster.replicas[0]);
    begin_with_lapsed_fields(source, target);
    source.client().run("CLUSTER CANCELSLOTMIGRATIONS");
    wait_for_state(target, "failed");
    replica.catch_up_with(target);
    for mut c in [target.client(), replica.client()] {
        assert_eq!((reclaimed(&mut c), c.scheduled()), (0, 0));
    }

    // The slot then comes by the other way, of which no event tells.
    Reshard::begin(TAG, source, target).finish();
    check_reclaims(target);
}

#[test]
fn a_replica_that_missed_the_end_of_an_import_reclaims_the_slot_once_promoted() {
    let cluster = Cluster::with_replicas(&setup());
    let ([target, _, source], replica) = (&cluster.primaries, &cluster.replicas[0]);
    begin_with_lapsed_fields(source, target);
    wait_for_state(replica, "occurring-on-primary");
    replica.stall();
    target
        .client()
        .run_all(["CLIENT KILL TYPE replica", "DEBUG CHANGE-REPL-ID"]);
    hold(source, false);
    wait_for_state(source, "success");
    replica.resume();
    replica.catch_up_with(target);
    replica.client().wait_for_saves();

    let mut r = replica.client();
    r.run("READONLY");
    r.wait_for("XLEN {a}expired", 10);
    r.run("CLUSTER FAILOVER TAKEOVER");
    wait_for_role(replica, "master");
    check_reclaims(replica);
}

/// The host announces no import that it learns of from a snapshot.
#[test]
fn a_replica_that_synced_in_mid_import_and_takes_over_reclaims_none_of_the_slot() {
    let cluster = Cluster::with_replicas(&setup());
    let ([target, _, source], replica) = (&cluster.primaries, &cluster.replicas[0]);
    begin_with_lapsed_fields(source, target);
    target
        .client()
        .transaction(["DEBUG CHANGE-REPL-ID", "CLIENT KILL TYPE replica"]);
    replica.catch_up_with(target);
    let mut r = replica.client();
    r.wait_for_saves();
    assert_eq!(r.scheduled(), 1);

    target.stall();
    promote(replica, "FORCE");
    wait_until("the copies are gone", || r.scheduled() == 0);
    assert_eq!(reclaimed(&mut r), 0);
}

#[test]
fn a_job_waits_on_both_nodes_until_the_slot_has_moved() {
    let cluster = Cluster::start(&setup());
    let [target, _, source] = &cluster.primaries;
    super::store_natives(&mut source.client());
    target.client().run("CONFIG SET ebb.route-hashes *");
    hold(source, true);
    migrate(source, target);
    wait_for_state(target, "waiting-for-paused");
    for node in [source, target] {
        super::check_job_waits(&mut node.client());
    }
    hold(source, false);
    let converted =
        [source, target].map(|node| node.client().finished_job().get("converted").int());
    assert_eq!(converted, [0, 100]);
}
